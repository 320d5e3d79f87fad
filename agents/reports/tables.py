"""The table of a comparison for the terminal, Markdown and LaTeX. Users' names stay text."""

import io
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from html import escape as escape_html
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cec_gym.errors import require
from cec_gym.files.writing import printable

from ..evaluation.statistics import Row
from .results import Results

if TYPE_CHECKING:
    from pandas import DataFrame
from cec_gym.support import checks

Cells = list[list[str]]  # the header, then the rows
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"} | {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "µ": r"$\mu$",
}


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    if abs(value) >= 1e5:
        return f"{value:.1e}"
    decimals = 0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2 if abs(value) >= 1 else 3
    return f"{value:z.{decimals}f}"


def iqm_key(row: Row) -> str:
    return "iqm_regret" if "iqm_regret" in row else "iqm_reward"


def with_interval(row: Row, key: str) -> str:
    low, high = row[f"{key}_low"], row[f"{key}_high"]
    return figure(row[key]) + ("" if low is None else f" [{figure(low)}, {figure(high)}]")


def cells(results: Results) -> Cells:
    """Columns that have nothing to say are left out."""
    rows, reference, measure = results.rows, results.reference, results._methodology.measure
    key = results._methodology.metric
    beside = "ratio" if key == "regret" else "difference"
    metrics = {
        metric.heading: [
            f"{row[metric.key]:.1%}" if metric.is_fraction else figure(row[metric.key])
            for row in rows
        ]
        for metric in results._methodology.metrics
    }
    columns = {
        "agent": [printable(row["agent"]) for row in rows],
        "routing": [row["routing"] for row in rows],
        "seeds": [str(n) if (n := row.get("training_seeds", 1)) > 1 else "-" for row in rows],
        "sees": [row.get("sees", "-") for row in rows],
        f"IQM {measure}": [with_interval(row, f"iqm_{key}") for row in rows],
        f"mean {measure}": [with_interval(row, f"mean_{key}") for row in rows],
        f"{beside} to {reference}": [with_interval(row, beside) for row in rows],
        "wins": ["-" if row["win_rate"] is None else f"{row['win_rate']:.0%}" for row in rows],
        **metrics,
        "final": [figure(row[f"final_{key}"]) for row in rows],
        "worst 10%": [figure(row[f"worst_decile_{key}"]) for row in rows],
        "recovery": [figure(row["recovery_steps"]) for row in rows],
        "rounds": [f"{row['routing_rounds']:.0f}" for row in rows],
        "µs/act": [f"{row['decision_microseconds']:.0f}" for row in rows],
    }
    kept = [
        [name, *values]
        for name, values in columns.items()
        if name == "agent" or set(values) != {"-"}
    ]
    return [list(line) for line in zip(*kept, strict=True)]


def notes(rows: Iterable[Row]) -> list[str]:
    """The lines under a table. Agents with the same note share one."""
    agents: dict[str, dict[str, None]] = {}
    for row in rows:
        if row.get("note"):
            agents.setdefault(row["note"], {})[row["agent"]] = None
    return [printable(f"{', '.join(names)}: {note}.") for note, names in agents.items()]


def dataframe(rows: Sequence[Row]) -> "DataFrame":
    table: DataFrame = require("pandas", "dataframe").DataFrame(rows)
    return table


def value_label(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else getattr(value, "__name__", checks.show.repr(value))


def sweep_cells(argument: str, values: Sequence[object], rows: Sequence[Sequence[Row]]) -> Cells:
    """A line for each value, and each agent's IQM in a column."""
    lines = [
        [value_label(v), *(with_interval(row, iqm_key(row)) for row in at)]
        for v, at in zip(values, rows, strict=True)
    ]
    return [[argument, *(printable(row["agent"]) for row in rows[0])], *lines]


def html(caption: str, table: Cells, notes: Sequence[str] = ()) -> str:
    def line(tag: str, texts: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape_html(text)}</{tag}>" for text in texts) + "</tr>"

    lines = [line("th", table[0]), *(line("td", texts) for texts in table[1:])]
    span = f'<td colspan="{len(table[0])}" style="white-space: normal; text-align: left">'
    lines += [f"<tr>{span}{escape_html(note)}</td></tr>" for note in notes]
    title = f"<caption>{escape_html(caption)}</caption>" if caption else ""
    # The classes keep a notebook from reading the text between two dollar signs as mathematics.
    return "\n".join([f'<table class="tex2jax_ignore mathjax_ignore">{title}', *lines, "</table>"])


def terminal(title: str, table: Cells, split: bool = True, notes: Sequence[str] = ()) -> str:
    """A table too wide for the terminal continues below, so that no figure is cut short."""
    table = [[printable(cell) for cell in line] for line in table]
    widths = [max(len(line[column]) for line in table) + 3 for column in range(len(table[0]))]
    room = shutil.get_terminal_size((200, 24)).columns
    blocks: list[list[int]] = [[0]]
    for column in range(1, len(widths)):
        if (
            split
            and len(blocks[-1]) > 1
            and sum(widths[kept] for kept in blocks[-1]) + widths[column] > room
        ):
            blocks.append([0])
        blocks[-1].append(column)
    console = Console(
        file=io.StringIO(), width=2 * sum(widths), color_system=None, force_jupyter=False
    )
    with console.capture() as captured:
        for block in blocks:
            drawn = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
            for column in block:
                drawn.add_column(Text(table[0][column]))
            for line in table[1:]:
                drawn.add_row(*(Text(printable(line[column])) for column in block))
            console.print(drawn, "")
    lines = [line.rstrip() for line in captured.get().splitlines()]
    text = "\n".join([printable(title), "", *lines]).rstrip()
    text += "\n".join(["\n", *notes]).rstrip()
    # Redirected on Windows, the output is cp1252, and printing anything beyond it would raise.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, plain in (("─", "-"), ("µ", "u")):
        text = text if sign.encode(encoding, "ignore") else text.replace(sign, plain)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def markdown(table: Cells, notes: Sequence[str] = ()) -> str:
    def escape(text: str) -> str:
        return re.sub(r"[\\|*_`<>$&~!]|\](?=[(\[])", r"\\\g<0>", text)

    lines = [table[0], ["---"] * len(table[0]), *table[1:]]
    body = "".join(f"| {' | '.join(map(escape, line))} |\n" for line in lines)
    return body + "".join(f"\nNote on {escape(note)}\n" for note in notes)


def latex(table: Cells, notes: Sequence[str] = ()) -> str:
    """Needs the booktabs package."""

    def escape(cell: str) -> str:
        return re.sub(
            r"[\\~^<>|µ&%$#_{}]", lambda match: _LATEX.get(match[0], "\\" + match[0]), cell
        )

    # The braces keep a name that starts with [ or * from being read as an option of \\.
    header, *body = ("{}" + " & ".join(map(escape, line)) + r" \\" for line in table)
    begin = rf"\begin{{tabular}}{{{'l' * len(table[0])}}}"
    span = rf"\multicolumn{{{len(table[0])}}}{{p{{0.9\linewidth}}}}"
    below = [rf"{span}{{\footnotesize {escape(note)}}} \\" for note in notes]
    rules = [r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([begin, *rules, *below, "\\end{tabular}\n"])
