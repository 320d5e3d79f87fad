"""What all figures share. They are drawn without pyplot, so they need no display."""

import io
from pathlib import Path

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.typing import ColorType

from ..support.writing import printable, write_atomically

# Okabe and Ito's palette, which colour-blind readers can tell apart, then Matplotlib's.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c564b")


def colour(index: int) -> ColorType:
    return _COLOURS[index] if index < len(_COLOURS) else colormaps["tab20b"](index * 7 % 20)


def literal(text: object) -> str:
    """Return users' text, safe from Matplotlib, which reads $...$ as mathematics and hides
    _names."""
    shown = printable(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.6)
    axes.set_axisbelow(True)


def plain_log_ticks(axis: Axis) -> None:
    """Label few ticks. Over a narrow range Matplotlib labels every minor one, and they collide."""
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(4))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,), numticks=7))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def figure_bytes(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_atomically(path, figure_bytes(figure, path.suffix[1:].lower()))
