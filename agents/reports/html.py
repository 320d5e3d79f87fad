"""Comparisons as one HTML page that needs no other file, no script and no network."""

import base64
from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure

from cec_gym.rendering.style import figure_bytes
from cec_gym.support.writing import printable

from ..evaluation import statistics
from . import tables
from .plots import regret_figure
from .results import Results

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; margin: 2rem auto; max-width: 78rem; padding: 0 1rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { border-bottom: 1px solid #ddd; padding: .3rem .6rem; text-align: left; }
img { margin-top: 1rem; max-width: 100%; }
dt { font-weight: 600; }
"""
_HEAD = (
    '<!doctype html><html lang="en"><meta charset="utf-8"><title>cec-gym report</title>\n'
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    f'<link rel="icon" href="data:,"><style>{_STYLE}</style><h1>cec-gym report</h1>'
)
_MEANINGS = {
    "IQM": "The mean of the middle half of the episodes. Brackets hold 95% bootstrap intervals.",
    "ratio, wins": "Paired with the reference on the same instances and noise: the ratio of the "
    "IQMs, and the share of episodes with less regret.",
    "seeds": "The number of models in a pooled row. Its intervals resample them too.",
    "sees": "Whether the agent reads the telemetry, or only the utility and the rate.",
    "steps": "The mean length of an episode, where a wrapper ends some early.",
    "final": "The IQM over the last tenth of the steps.",
    "worst 10%": "The mean of the worst tenth of the episodes.",
    "recovery": f"Steps after an event until the regret over {statistics.RECOVERY_WINDOW} steps is "
    f"back under {statistics.RECOVERY_FACTOR} times its earlier level "
    f"plus {statistics.RECOVERY_SLACK}.",
    "rounds": "Rounds of the iterative router in an episode.",
}


def html_report(
    comparisons: Sequence[Results],
    notes: Sequence[str] = (),
    columns: tables.Columns = None,
    curves: Figure | None = None,
) -> str:
    parts = [
        _HEAD,
        *(f"<p><strong>{escape(printable(note))}</strong></p>" for note in notes),
    ]
    for comparison in comparisons:
        parts += [
            f'<h2>{escape(printable(comparison.title))}</h2><div class="scroll">',
            tables.html("", tables.cells(comparison, columns), tables.notes(comparison.rows)),
            "</div>",
            _image("Regret of each agent", regret_figure(comparison)),
        ]
    if curves:
        parts += ["<h2>Learning curves</h2>", _image("The score in training", curves)]
    parts.append("<h2>The columns</h2><dl>")
    meanings = dict(_MEANINGS)
    for methodology in (comparison._methodology for comparison in comparisons):
        meanings = {methodology.measure: methodology.meaning} | meanings
        meanings |= {metric.heading: metric.meaning for metric in methodology.metrics}
    parts += [f"<dt>{escape(term)}</dt><dd>{escape(text)}</dd>" for term, text in meanings.items()]
    return "\n".join([*parts, "</dl></html>\n"])


def html_page(table: str, description: str, figure: Figure) -> str:
    """Return a page with one table, which is HTML already, and one figure."""
    return f'{_HEAD}\n<div class="scroll">{table}</div>\n{_image(description, figure)}</html>\n'


def _image(description: str, figure: Figure) -> str:
    png = figure_bytes(figure, "png")
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
