"""The same comparison at each value of one argument."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cec_gym import CECError, InputError
from cec_gym.support import checks
from cec_gym.support.writing import printable

from ..core.argument_values import plain
from ..core.task import Task
from ..evaluation.seeds import evaluation_seeds
from ..evaluation.statistics import Row
from ..reports import tables
from ..reports.report import Report
from ..reports.tables import Columns
from .benchmark import Benchmark
from .comparison import FORMAT_VERSION, Comparison
from .runner import Agents, Runner, named_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep(Report):
    """`comparisons` has one for each of `values`. `rows` has all their rows, each with its value
    under the argument's name. Its table has each agent's IQM, unless `columns` are chosen."""

    def __init__(
        self, title: str, argument: str, values: Sequence[object], comparisons: Sequence[Comparison]
    ) -> None:
        self.title, self.argument = title, argument
        self.values, self.comparisons = list(values), list(comparisons)
        self.rows = self._rows_with(None)

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of each agent's IQM, with its 95% interval."""
        from ..reports.plots import sweep_figure

        return sweep_figure(self.title, self.argument, self.values, self.comparisons)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "argument": self.argument,
            "values": plain(self.values),
            "provenance": self.comparisons[0].provenance,
            "comparisons": [comparison.to_dict() for comparison in self.comparisons],
        }

    def to_html(self, columns: Columns = None) -> str:
        """Return one self-contained page with every comparison."""
        from ..reports.html import html_report  # Matplotlib is slow to import

        return html_report(self.comparisons, columns=columns)

    def _rows_with(self, columns: Columns) -> list[Row]:
        # Where `routing` is swept, the rows' own is the same thing.
        pairs = zip(self.values, self.comparisons, strict=True)
        return [
            {self.argument: plain(v)} | row for v, at in pairs for row in at._rows_with(columns)
        ]

    def _cells(self, columns: Columns) -> tables.Cells:
        lines = []
        for value, comparison in zip(self.values, self.comparisons, strict=True):
            cells = comparison._cells(["IQM"] if columns is None else columns)
            if columns is None:  # a column for each agent
                cells = [list(column[1:]) for column in zip(*cells, strict=True)]
            lines += [[printable(tables.value_label(value)), *line] for line in cells[1:]]
        return [[printable(self.argument), *cells[0]], *lines]


def sweep(
    agents: Agents,
    argument: str,
    values: Iterable[object],
    env_id: str = "CEC-v0",
    episodes: int = 200,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    ray: str | None = None,
    reference: str | None = None,
    metric: str = "regret",
    **env_kwargs: object,
) -> Sweep:
    """Run `compare` at each value of one of the environment's arguments, which may be nested, as in
    "trace.mean_rate".

    With `out`, finished work is kept in that folder, and the same call resumes. `workers` and `ray`
    are those of `cec benchmark`. All three need agents that are names, files or "module:Class",
    and arguments without functions. Each worker imports the calling script, so with several the
    call belongs under `if __name__ == "__main__":`.
    """
    if argument in env_kwargs:
        raise InputError(f"{argument} is both swept and set")
    folder = Path(out).expanduser() if out else None
    runner = Runner(folder=folder, workers=checks.integer("workers", workers, 1), ray_address=ray)
    task, seeds = Task.of(env_id, env_kwargs, metric), evaluation_seeds(seed, episodes)
    return sweep_on(runner, agents, task, argument, values, seeds, reference)


def sweep_on(
    runner: Runner,
    agents: Agents,
    task: Task,
    argument: str,
    values: Iterable[object],
    seeds: range,
    reference: str | None,
) -> Sweep:
    rows = named_rows(agents, reference)
    values = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    labels = [tables.value_label(value) for value in values]
    if not values or len(set(map(repr, values))) < len(values):
        raise InputError("a sweep needs a list of different values")
    tasks = [
        replace(
            task.with_values([(argument, value)]),
            name=f"{task.name}, {argument}={label}" + "'" * labels[:place].count(label),
        )
        for place, (value, label) in enumerate(zip(values, labels, strict=True))
    ]
    for one in tasks:
        one.make().reset(seed=0)  # compiles once for all workers, and meets any fault early
    portable = all(isinstance(one, str | os.PathLike) for pool in rows.values() for one in pool)
    if portable and not any(one.has_functions for one in tasks):
        with tempfile.TemporaryDirectory() as scratch:
            runner.folder = runner.folder or Path(scratch)
            comparisons = Benchmark(runner, rows, tasks, seeds, reference).run()
        if runner.failures:
            raise CECError("; ".join(runner.failure_notes()))
    elif runner.folder or runner.ray_address or runner.workers > 1:
        raise InputError(
            'out, workers and ray need agents that are names, files or "module:Class", and '
            "arguments without functions"
        )
    else:
        comparisons = runner.compare([(one, rows) for one in tasks], seeds, reference)
    title = task.name + comparisons[0].title.removeprefix(tasks[0].name)
    return Sweep(title, argument, values, comparisons)
