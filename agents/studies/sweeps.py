"""The same comparison at each value of one argument."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cec_gym import CECError, InputError
from cec_gym.files.writing import csv_text, json_text, write_atomically
from cec_gym.support import checks

from ..evaluation.seeds import evaluation_seeds
from ..reports import tables
from ..tasks.task import Task, plain
from .benchmark import Benchmark
from .comparison import FORMAT_VERSION, Agents, Comparison, OnProgress, compare_on, named_rows
from .ray_workers import set_ray_switches

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Sweep:
    """`comparisons` has one for each of `values`. `rows` has all their rows, each with its value
    under the argument's name. Printing gives the table."""

    def __init__(
        self, title: str, argument: str, values: Sequence[object], comparisons: Sequence[Comparison]
    ) -> None:
        self.title, self.argument = title, argument
        self.values, self.comparisons = list(values), list(comparisons)
        # The rows' own `routing` is then the same thing.
        self.rows = [
            {argument: plain(value)} | row
            for value, comparison in zip(values, comparisons, strict=True)
            for row in comparison.rows
        ]

    def __str__(self) -> str:
        return tables.terminal(self.title, self._cells(), notes=tables.notes(self.rows))

    def _repr_html_(self) -> str:
        return tables.html(self.title, self._cells(), tables.notes(self.rows))

    def to_dataframe(self) -> "DataFrame":
        return tables.dataframe(self.rows)

    def plot(self) -> "Figure":
        """A Matplotlib figure of each agent's IQM, with its 95% interval."""
        from ..reports.plots import sweep_figure

        return sweep_figure(self.title, self.argument, self.values, self.comparisons)

    def save(self, path: str | os.PathLike[str]) -> None:
        """The suffix chooses: .csv, .json, .md, .tex, or the plot as .png, .pdf or .svg."""
        from cec_gym.rendering.style import figure_bytes

        document = {
            "format_version": FORMAT_VERSION,
            "argument": self.argument,
            "values": plain(self.values),
        }
        forms: dict[str, Callable[[], str | bytes]] = {
            ".csv": lambda: csv_text(self.rows),
            ".json": lambda: json_text(
                document | {"comparisons": [c.to_dict() for c in self.comparisons]}
            ),
            ".md": lambda: tables.markdown(self._cells(), tables.notes(self.rows)),
            ".tex": lambda: tables.latex(self._cells(), tables.notes(self.rows)),
        }
        suffix = checks.choice(
            "file type", Path(path).suffix.lower(), [*forms, ".png", ".pdf", ".svg"]
        )
        write_atomically(
            path, forms[suffix]() if suffix in forms else figure_bytes(self.plot(), suffix[1:])
        )

    def _cells(self) -> tables.Cells:
        return tables.sweep_cells(self.argument, self.values, [c.rows for c in self.comparisons])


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
    """`compare` at each value of one of the environment's arguments, which may be nested, as in
    "trace.mean_rate".

    With `out`, finished work is kept in that folder, and the same call resumes. `workers` and `ray`
    are those of `cec benchmark`. All three need agents that are names, files or "module:Class",
    and arguments without functions. Each worker imports the calling script, so with several the
    call belongs under `if __name__ == "__main__":`.
    """
    if argument in env_kwargs:
        raise InputError(f"{argument} is both swept and set")
    task = Task.of(env_id, env_kwargs, metric)
    return sweep_on(
        agents, task, argument, values, episodes, seed, out, workers, ray, reference=reference
    )


def sweep_on(
    agents: Agents,
    task: Task,
    argument: str,
    values: Iterable[object],
    episodes: int,
    seed: int,
    out: str | os.PathLike[str] | None,
    workers: int,
    ray: str | None,
    on_progress: OnProgress = lambda *_: None,
    reference: str | None = None,
) -> Sweep:
    if ray:
        set_ray_switches(ray)
    pools, seeds = named_rows(agents), evaluation_seeds(seed, episodes)
    values = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    labels = [tables.value_label(value) for value in values]
    if not values or len(set(map(repr, values))) < len(values):
        raise InputError("a sweep needs a list of different values")
    if reference is not None:
        checks.choice("reference", reference, pools)
    tasks = [
        replace(
            task.with_values([(argument, value)]),
            name=f"{task.name}, {argument}={label}" + "'" * labels[:place].count(label),
        )
        for place, (value, label) in enumerate(zip(values, labels, strict=True))
    ]
    for one in tasks:
        one.make().reset(seed=0)  # compiles once for all workers, and meets any fault early
    names = {
        row: [os.fspath(agent) for agent in pool if isinstance(agent, str | os.PathLike)]
        for row, pool in pools.items()
    }
    portable = all(len(names[row]) == len(pool) for row, pool in pools.items())
    if portable and not any(one.has_functions for one in tasks):
        with contextlib.ExitStack() as stack:
            folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory())).expanduser()
            benchmark = Benchmark(
                names,
                tasks,
                seeds,
                folder,
                checks.integer("workers", workers, 1),
                ray,
                reference=reference,
            )
            comparisons = benchmark.run(on_progress)
        if benchmark.failures:
            raise CECError("; ".join(benchmark.failure_notes()))
    elif out or ray or workers != 1:
        raise InputError(
            'out, workers and ray need agents that are names, files or "module:Class", and '
            "arguments without functions"
        )
    else:
        comparisons = [compare_on(pools, one, episodes, seed, reference=reference) for one in tasks]
    title = task.name + comparisons[0].title.removeprefix(tasks[0].name)
    return Sweep(title, argument, values, comparisons)
