"""What agents scored in the suites, as a table, a picture and a file."""

from collections.abc import Mapping
from itertools import compress
from typing import TYPE_CHECKING, Any

from cec_gym.support import checks
from cec_gym.support.writing import printable

from ..evaluation.statistics import Row
from ..reports import tables
from ..reports.report import Report
from ..reports.tables import Columns
from ..studies.comparison import FORMAT_VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Entries = dict[str, dict[str, Row]]  # by task and agent
_BY_SETTING = ("by_setting", "regrets")


class Scores(Report):
    """`scores` maps each task to each agent's figures, such as its `score`. `rows` has the same in
    a flat list, with each task's best first. `left_out` says which agents did not fit which tasks,
    and `failures` which crashed. docs/leaderboard.md defines the figures."""

    def __init__(
        self,
        version: int,
        scores: Entries,
        provenance: Mapping[str, object],
        left_out: list[str],
        failures: list[str],
    ) -> None:
        self.version, self.scores, self.provenance = version, scores, provenance
        self.left_out, self.failures = left_out, failures
        self.title = f"Suites of version {version}: how many times less regret than the reference"
        self.rows = [
            {"task": task, "agent": agent} | {k: v for k, v in own.items() if k not in _BY_SETTING}
            for task, agents in scores.items()
            for agent, own in sorted(agents.items(), key=lambda item: -item[1]["score"])
        ]

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of each agent's score in each setting."""
        from ..reports.score_grid import score_grid  # Matplotlib is slow to import

        return score_grid(self.scores)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "suite_version": self.version,
            "provenance": self.provenance,
            "scores": self.scores,
            "left_out": self.left_out,
            "failures": self.failures,
        }

    def to_html(self, columns: Columns = None) -> str:
        """Return one self-contained page, with the picture."""
        from ..reports.html import html_page

        notes = [*tables.notes(self.rows), *map(printable, self.left_out + self.failures)]
        table = tables.html(self.title, self._cells(columns), notes)
        return html_page(table, "The score of each agent in each setting", self.plot())

    def _rows_with(self, columns: Columns) -> list[Row]:
        kept = columns and ["task", "agent", *([columns] if isinstance(columns, str) else columns)]
        return [
            {key: row[checks.choice("column", key, row)] for key in kept or row}
            for row in self.rows
        ]

    def _cells(self, columns: Columns) -> tables.Cells:
        lines = [["task", "agent", "score", "worst setting", "worse than naive"]]
        for row in self.rows:
            worst = f"{tables.figure(row['worst_score'])}, {row['worst_setting']}"
            figures = tables.with_interval(row, "score"), worst, f"{row['worse_than_naive']:.0%}"
            lines.append([row["task"], printable(row["agent"]), *figures])
        keys = ["task", "agent", "score", "worst_setting", "worse_than_naive"]
        shown = [key in {*self._rows_with(columns)[0]} for key in keys] if self.rows else keys
        return [list(compress(line, shown)) for line in lines]
