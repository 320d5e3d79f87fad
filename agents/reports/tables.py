"""The table of a comparison for the terminal, Markdown and LaTeX. Users' names stay text."""

import io
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from html import escape as escape_html
from typing import Any, NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cec_gym.support import checks
from cec_gym.support.writing import printable

from ..core.methodology import Methodology
from ..evaluation.statistics import Row
from .results import Results

Cells = list[list[str]]  # the header, then the rows
Columns = Iterable[str] | None  # a choice of them, by name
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


def with_interval(row: Row, key: str) -> str:
    low, high = row[f"{key}_low"], row[f"{key}_high"]
    return figure(row[key]) + ("" if low is None else f" [{figure(low)}, {figure(high)}]")


class _Column(NamedTuple):
    key: str  # in the rows
    heading: str
    show: Callable[[Any], str] = figure
    usual: object = None  # it says nothing if every row has this value

    def text(self, row: Row) -> str:
        if f"{self.key}_low" in row:
            return with_interval(row, self.key)
        return "-" if row.get(self.key) is None else printable(self.show(row[self.key]))


def _columns(methodology: Methodology, reference: str | None = None) -> list[_Column]:
    metric, measure = methodology.metric, methodology.measure
    beside = "ratio" if metric == "regret" else "difference"
    return [
        _Column("agent", "agent", str),
        _Column("routing", "routing", str),
        _Column("training_seeds", "seeds", lambda count: str(count) if count > 1 else "-", usual=1),
        _Column("sees", "sees", str),
        _Column(f"iqm_{metric}", f"IQM {measure}"),
        _Column(f"mean_{metric}", f"mean {measure}"),
        _Column(beside, f"{beside} to {printable(reference)}" if reference else beside),
        _Column("win_rate", "wins", "{:.0%}".format),
        *(
            _Column(own.key, own.heading, "{:.1%}".format if own.is_fraction else figure)
            for own in methodology.metrics
        ),
        _Column("episode_steps", "steps"),
        _Column(f"final_{metric}", "final"),
        _Column(f"worst_decile_{metric}", "worst 10%"),
        _Column("recovery_steps", "recovery"),
        _Column("routing_rounds", "rounds", "{:.0f}".format, usual=0),
        _Column("decision_microseconds", "µs/act", "{:.0f}".format),
    ]


def named_columns(
    names: Iterable[str], methodology: Methodology, reference: str | None = None
) -> list[_Column]:
    """Return the agents' column and these, each by its key, heading or heading's first word."""
    known = {
        name: column
        for column in _columns(methodology, reference)
        for name in (column.key, column.heading, column.heading.split()[0])
    }
    listed = ["agent", *([names] if isinstance(names, str) else names)]
    return list(dict.fromkeys(known[checks.choice("column", name, known)] for name in listed))


def cells(results: Results, columns: Columns = None) -> Cells:
    """Return the chosen columns, or else all that have something to say."""
    rows = results.rows
    if columns is None:
        alike = {key: rows[0].get(key) for key in ("routing", "sees")}
        alike["episode_steps"] = next(iter(results._outcomes.values())).regret.shape[1]
        chosen = []
        for column in _columns(results._methodology, results.reference):
            usual = alike.get(column.key, column.usual)
            if any(row.get(column.key) not in (None, usual) for row in rows):
                chosen.append(column)
    else:
        chosen = named_columns(columns, results._methodology, results.reference)
    header = [column.heading for column in chosen]
    return [header, *([column.text(row) for column in chosen] for row in rows)]


def with_columns(results: Results, columns: Columns) -> list[Row]:
    """Return the rows with only the chosen columns' keys, their intervals and the notes."""
    if columns is None:
        return results.rows
    chosen = named_columns(columns, results._methodology, results.reference)
    kept = [*(column.key + end for column in chosen for end in ("", "_low", "_high")), "note"]
    return [{key: row[key] for key in kept if key in row} for row in results.rows]


def notes(rows: Iterable[Row]) -> list[str]:
    """Return the lines under a table. Agents with the same note share one."""
    agents: dict[str, dict[str, None]] = {}
    for row in rows:
        if row.get("note"):
            agents.setdefault(row["note"], {})[row["agent"]] = None
    return [printable(f"{', '.join(names)}: {note}.") for note, names in agents.items()]


def value_label(value: object) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else getattr(value, "__name__", checks.show.repr(value))


def html(caption: str, table: Cells, notes: Sequence[str] = ()) -> str:
    def line(tag: str, texts: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape_html(text)}</{tag}>" for text in texts) + "</tr>"

    lines = [line("th", table[0]), *(line("td", texts) for texts in table[1:])]
    span = f'<td colspan="{len(table[0])}" style="white-space: normal; text-align: left">'
    lines += [f"<tr>{span}{escape_html(note)}</td></tr>" for note in notes]
    title = f"<caption>{escape_html(printable(caption))}</caption>" if caption else ""
    # The classes keep a notebook from reading the text between two dollar signs as mathematics.
    return "\n".join([f'<table class="tex2jax_ignore mathjax_ignore">{title}', *lines, "</table>"])


def terminal(title: str, table: Cells, split: bool = True, notes: Sequence[str] = ()) -> str:
    """Draw a table. One too wide for the terminal continues below, so that no figure is cut
    short."""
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
                drawn.add_row(*(Text(line[column]) for column in block))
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
    """Return the table as LaTeX, which needs the booktabs package."""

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
