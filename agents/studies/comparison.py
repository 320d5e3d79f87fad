"""Comparing agents on the same instances, and the result in each of its forms."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cec_gym import InputError
from cec_gym.errors import require, warn
from cec_gym.files.writing import csv_text, json_text, write_atomically
from cec_gym.support import checks

from .. import registry
from ..evaluation.episodes import Outcome, check_outcomes_fit, joined, play, with_note
from ..evaluation.seeds import evaluation_seeds
from ..evaluation.statistics import summarise
from ..evaluation.tasks import Task
from ..reports import tables

FORMAT_VERSION = 1
SUFFIXES = (".csv", ".json", ".md", ".tex", ".html", ".png", ".pdf", ".svg")


class Comparison:
    """`rows` has one mapping of statistics per agent; docs/agents.md defines them.

    `regrets` maps each agent to its regret by episode and step. In a pooled row, all of the first
    model's episodes come first. Printing gives the table.
    """

    def __init__(
        self, task: Task, seeds: range, outcomes: Sequence[Outcome], reference: str | None = ""
    ) -> None:
        """`reference` names a row, or is None for none. By default it goes by the rows' names."""
        self.task, self._seeds = task, seeds
        by_name = {outcome.agent: outcome for outcome in outcomes}
        if reference == "":
            reference = find_reference({name: registry.AGENTS.get(name) for name in by_name}, task)
        self.reference = reference
        self.rows = [summarise(outcome, by_name.get(self.reference or "")) for outcome in outcomes]
        self.regrets = {outcome.agent: outcome.regret for outcome in outcomes}
        served = any(outcome.service is not None for outcome in outcomes)
        measure = (
            "gap per request to a fluid bound, not to a reachable optimum,"
            if served
            else "regret per step"
        )
        self.title = f"{task.name}: {measure} on {len(seeds)} episodes from seed {seeds[0]}"
        self.title += _part_of_trace(task)

    def __str__(self) -> str:
        return tables.terminal(self.title, self._cells(), notes=tables.notes(self.rows))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return tables.html(self.title, self._cells(), tables.notes(self.rows))

    def _cells(self) -> tables.Cells:
        return tables.cells(self.rows, self.reference)

    def plot(self) -> Any:
        """A Matplotlib figure of the regret over time and overall. A notebook shows it."""
        from ..reports.plots import regret_figure  # Matplotlib is slow to import

        return regret_figure(self)

    def to_dataframe(self) -> Any:
        return require("pandas", "dataframe").DataFrame(self.rows).set_index("agent")

    def to_csv(self) -> str:
        return csv_text(self.rows)

    def to_json(self) -> str:
        return json_text(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            **self.task.to_json(),
            "episodes": len(self._seeds),
            "seed": self._seeds[0],
            "reference": self.reference,
            "agents": [
                row | {"episode_regrets": self.regrets[row["agent"]].mean(1).tolist()}
                for row in self.rows
            ],
        }

    def to_markdown(self) -> str:
        return tables.markdown(self._cells(), tables.notes(self.rows))

    def to_latex(self) -> str:
        return tables.latex(self._cells(), tables.notes(self.rows))

    def to_html(self) -> str:
        """One self-contained page, with the plots."""
        from ..reports.html import html_report  # Matplotlib is slow to import

        return html_report([self])

    def render(self, suffix: str) -> str | bytes:
        texts = (self.to_csv, self.to_json, self.to_markdown, self.to_latex, self.to_html)
        position = SUFFIXES.index(checks.choice("file type", suffix.lower(), SUFFIXES))
        if position < len(texts):
            return texts[position]()
        from cec_gym.rendering.style import figure_bytes

        return figure_bytes(self.plot(), suffix[1:].lower())

    def save(self, path: str | os.PathLike[str]) -> None:
        """The suffix chooses: .csv, .json, .md, .tex, .html, or the plot as .png, .pdf or .svg."""
        write_atomically(path, self.render(Path(path).suffix))


def compare(
    agents: Iterable[Any] | Mapping[str, Any],
    env_id: str = "CEC-v0",
    episodes: int = 200,
    seed: int = 0,
    reference: str | None = None,
    **env_kwargs: Any,
) -> Comparison:
    """Run each agent on the episodes `seed`, `seed + 1`, ..., which no training or tuning draws.

    `agents` holds whatever `make` takes; a mapping names the rows. A list in a mapping is one
    method trained with several seeds, and gives one pooled row. Each agent runs with the
    routing that it is defined with, unless `routing` is given or the id has its own.
    Ratios are to the row that `reference` names, or else to GS-OMA's (OMD-RT's for routing).
    """
    return compare_on(agents, Task.of(env_id, env_kwargs), episodes, seed, reference=reference)


def compare_on(
    agents: Any,
    task: Task,
    episodes: int,
    seed: int,
    on_progress: Callable[[str, int, int], None] | None = None,
    reference: str | None = None,
) -> Comparison:
    seeds = evaluation_seeds(seed, episodes)
    agents = named(agents)
    if reference is not None:
        checks.choice("reference", reference, agents)
    pooled = {name: members(name, agent) for name, agent in agents.items()}
    if any(registry.was_fitted(agent) for pool in pooled.values() for agent in pool):
        task = task.on_part("test")
    # All are built first, so a mistake costs no wait.
    entries = [
        (name, *registry.prepare(agent, task)) for name, pool in pooled.items() for agent in pool
    ]
    if task.on_part("test") is not task and any(
        getattr(e[1], "fitted", None) is True for e in entries
    ):
        return compare_on(agents, task.on_part("test"), episodes, seed, on_progress, reference)
    check_outcomes_fit(len(entries), len(seeds), task.horizon)
    for name, actor, _ in entries:
        warn_if_seen(name, actor, task, seeds)
    reference = reference or find_reference(
        {name: registry.kind_of(actor) for name, actor, _ in entries}, task
    )
    outcomes: list[Outcome] = []
    for name, actor, env in entries:
        if on_progress:
            on_progress("agents", len(outcomes), len(entries))
        outcomes.append(with_note(play(name, actor, env, seeds), actor, env))
    rows = [
        joined(name, [outcome for outcome in outcomes if outcome.agent == name], len(pool))
        for name, pool in pooled.items()
    ]
    return Comparison(task, seeds, rows, reference)


def members(name: str, agent: Any) -> list[Any]:
    """The agents of one row."""
    if not isinstance(agent, list | tuple):
        return [agent]
    if not agent:
        raise InputError(f"the list of agents for {name} is empty")
    return list(agent)


def papers_algorithm(task: Task) -> str:
    return {"routing": "omd-rt", "joint": "omad"}.get(task.kind, "gs-oma")


def find_reference(kinds: Mapping[str, type | None], task: Task) -> str | None:
    """The row that is the paper's algorithm for the task. Of several, the one under its name."""
    name = papers_algorithm(task)
    rows = [row for row, kind in kinds.items() if kind is registry.AGENTS[name]]
    return name if name in rows else next(iter(rows), None)


def warn_if_seen(name: str, actor: Any, task: Task, seeds: range) -> None:
    trained_on = getattr(actor, "trained_on", None)
    if trained_on is None:
        return
    if seen := sorted(seed for seed in trained_on.seeds if seed in seeds):
        warn(
            f"{name} was seeded to train on test episodes {seen[0]} to {seen[-1]}. Compare from "
            f"seed {max(seen) + 1}, or train with a seed far above the test seeds"
        )
    if trained_on.whole_trace and (task.trace or {}).get("part") == "test":
        warn(f'{name} trained on the test part of a trace too; give its trace the part "train"')


def _part_of_trace(task: Task) -> str:
    if task.trace is None:
        return ""
    part = task.trace.get("part") or "all"
    if isinstance(part, str):
        return ", on the whole trace" if part == "all" else f", on the {part} part of the trace"
    return f", on the trace from {part[0]:.0%} to {part[1]:.0%}"


def rivals(task: Task) -> list[str]:
    """The best untrained rules, the paper's algorithms and the even split."""
    if task.kind == "routing":
        return ["omd-rt", "sgp", "uniform"]
    if task.kind == "joint":
        return ["omad", "thompson+omd-rt", "thompson+sgp", "uniform"]
    if task.kind == "serving":
        telemetry = task.make().unwrapped.config.feedback == "telemetry"
        return [
            *["marginal", "headroom"] * telemetry,
            "backoff",
            "thompson",
            "gs-oma",
            "omad",
            "uniform",
        ]
    return ["thompson", "bayes-probe", "gs-oma", "omad", "omd-rt", "uniform"]


def named(agents: Any) -> dict[str, Any]:
    if isinstance(agents, Mapping):
        result = {str(name): agent for name, agent in agents.items()}
    else:
        result = {}
        single = isinstance(agents, str) or not isinstance(agents, Iterable)
        for agent in [agents] if single else agents:
            if isinstance(agent, list | tuple):
                raise InputError('a pooled row needs a name: give {"mine": [model_1, model_2]}')
            name = first = registry.label(agent)
            while name in result:
                name = f"{first} ({len(result) + 1})" if name == first else f"{name}'"
            result[name] = agent
    if not result:
        raise InputError("there are no agents to compare")
    return result
