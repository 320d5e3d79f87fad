"""What agents came to on the same instances."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cec_gym import InputError

from ..core.task import Task
from ..evaluation.outcomes import Outcome
from ..evaluation.statistics import Row, summarise
from ..reports import tables
from ..reports.report import Report
from ..reports.tables import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT_VERSION = 1


class Comparison(Report):
    """`rows` has one mapping of statistics per agent; docs/comparing.md defines them.

    `regrets` maps each agent to its regret by episode and step. In a pooled row, all of the first
    model's episodes come first. With `metric="reward"`, `rewards` takes its place.
    Its table leaves out the columns that say nothing.
    """

    def __init__(
        self,
        task: Task,
        seeds: range,
        outcomes: Sequence[Outcome],
        reference: str | None = "",
        provenance: Mapping[str, object] | None = None,
    ) -> None:
        """`reference` names a row, or is None for none. By default it is the task's own."""
        self.task, self._seeds, self._methodology = task, seeds, task.methodology
        self.provenance = dict(provenance or {})
        self._outcomes = {outcome.agent: outcome for outcome in outcomes}
        if reference == "":
            reference = _find_reference(outcomes, self._methodology.reference)
        self.reference, beside = reference, self._outcomes.get(reference or "")
        self.rows = [summarise(outcome, beside, self._methodology) for outcome in outcomes]
        scores = {outcome.agent: self._methodology.sign * outcome.regret for outcome in outcomes}
        self.regrets, self.rewards = (scores, {}) if task.metric == "regret" else ({}, scores)
        self.title = (
            f"{task.name}: {self._methodology.title} on {len(seeds)} episodes from seed {seeds[0]}"
        )
        self.title += _part_of_trace(task)

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of the regret over time and overall. A notebook shows it."""
        from ..reports.plots import regret_figure  # Matplotlib is slow to import

        return regret_figure(self)

    def plot_latencies(self) -> "Figure":
        """Return a Matplotlib figure of each agent's latency CDF, over all its requests."""
        from ..reports.plots import latency_figure

        return latency_figure(self, deadline_of(self.task))

    def to_dataframe(self, columns: Columns = None) -> "DataFrame":
        return super().to_dataframe(columns).set_index("agent")

    def to_dict(self) -> dict[str, Any]:
        scores, key = self.regrets or self.rewards, f"episode_{self.task.metric}s"
        return {
            "format_version": FORMAT_VERSION,
            **self.task.to_json(),
            "episodes": len(self._seeds),
            "seed": self._seeds[0],
            "reference": self.reference,
            "provenance": self.provenance,
            "agents": [row | {key: scores[row["agent"]].mean(1).tolist()} for row in self.rows],
        }

    def to_html(self, columns: Columns = None) -> str:
        """Return one self-contained page, with the plots."""
        from ..reports.html import html_report  # Matplotlib is slow to import

        return html_report([self], columns=columns)

    def _cells(self, columns: Columns) -> tables.Cells:
        return tables.cells(self, columns)

    def _rows_with(self, columns: Columns) -> list[Row]:
        return tables.with_columns(self, columns)


def _find_reference(outcomes: Sequence[Outcome], name: str) -> str | None:
    """Return the row of the task's reference algorithm. Of several, it is the one of that name."""
    rows = {outcome.agent: outcome.is_reference for outcome in outcomes}
    if name in rows and rows[name] is not False:
        return name
    return next((row for row, is_reference in rows.items() if is_reference), None)


def deadline_of(task: Task) -> float:
    if not (queues := task.kind().config.queues):
        raise InputError("only single requests have latencies: use CECServing-v0")
    return queues.deadline_ms


def _part_of_trace(task: Task) -> str:
    if not task.traces:
        return ""
    part = task.traces[0].get("part") or "all"
    if isinstance(part, str):
        return ", on the whole trace" if part == "all" else f", on the {part} part of the trace"
    return f", on the trace from {part[0]:.0%} to {part[1]:.0%}"
