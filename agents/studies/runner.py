"""Playing agents on tasks, for comparisons, sweeps and benchmarks alike."""

import contextlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from cec_gym import CECError, InputError
from cec_gym.planning.plan import OnProgress
from cec_gym.support import checks

from ..core.task import Task
from ..evaluation.outcomes import Outcome, check_outcomes_fit, joined
from ..evaluation.seeds import evaluation_seeds
from ..resolving import AgentSpec, label_of, resolve
from . import provenance
from .cells import SCORING, Cell, read_cell, write_cell
from .comparison import Comparison
from .fingerprints import fingerprint
from .jobs import Failure
from .ray_workers import set_ray_switches
from .workers import run_jobs

Agents = Iterable[object] | Mapping[str, object]
Rows = Mapping[str, Sequence[object]]  # the agents of each row. Several are pooled
Match = tuple[Task, Rows]

EPISODES_PER_CELL = 25


@dataclass
class Runner:
    """Without a `folder`, agents play in this process, and an error ends the run.

    With one, they must be names or paths. Their cells run on `workers` or on Ray, and are saved as
    they finish, so that a killed run resumes. A row that fails is left out, and is in `failures`.
    """

    on_progress: OnProgress = lambda what, done, total: None
    folder: Path | None = None
    workers: int = 1
    ray_address: str | None = None
    failures: dict[tuple[str, str], str] = field(default_factory=dict)  # by task and row
    is_strict: bool = False  # as in a suite: see `Cell`. No failure then ends the run
    _specs: dict[object, tuple[object, AgentSpec]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.ray_address:
            set_ray_switches(self.ray_address)  # before a user's module can import Ray

    def compare(
        self, matches: Sequence[Match], seeds: range, reference: str | None = None
    ) -> list[Comparison]:
        """Return a comparison for each task. Where an agent was fitted, all meet the test part of
        the traces."""
        matches = [(self._for_testing(task, rows), rows) for task, rows in matches]
        return [
            Comparison(
                task,
                seeds,
                [*own.values()],
                reference if reference in own else "",
                self.provenance(rows),
            )
            for (task, rows), own in zip(matches, self.play(matches, seeds), strict=True)
            if own
        ]

    def play(self, matches: Sequence[Match], seeds: range) -> list[dict[str, Outcome]]:
        """Return the outcomes for each task, by row."""
        agents = sum(len(pool) for _, rows in matches for pool in rows.values())
        check_outcomes_fit(agents, len(seeds), max(task.horizon for task, _ in matches))
        size = EPISODES_PER_CELL if self.folder else len(seeds)
        cells = [
            Cell(label, agent, task, seeds[first : first + size], self.is_strict)
            for task, rows in matches
            for label, pool in rows.items()
            for agent in pool
            for first in range(0, len(seeds), size)
        ]
        parts: dict[tuple[str, str], list[Outcome]] = {}
        for cell, outcome in self._run_saved(cells) if self.folder else self._run_here(cells):
            parts.setdefault((cell.task.name, cell.label), []).append(outcome)
        return [
            {
                label: joined(label, parts[task.name, label], len(pool))
                for label, pool in rows.items()
                if (task.name, label) not in self.failures
            }
            for task, rows in matches
        ]

    def provenance(self, rows: Rows) -> dict[str, object]:
        """Return what makes the results of these rows. An agent in memory has no `source`."""
        agents = {}
        for label, pool in rows.items():
            with contextlib.suppress(Exception, SystemExit):  # its cells report that
                source = self._spec(pool[0]).source if len(pool) == 1 else None
                agents[label] = {"source": source, "sha256": self.digest(pool)}
        return provenance.of_this_process() | {"agents": agents}

    def digest(self, pool: Sequence[object]) -> str:
        return provenance.digest([self._spec(agent) for agent in pool])

    def failure_notes(self) -> list[str]:
        return [f"{agent} failed on {task}: {why}" for (task, agent), why in self.failures.items()]

    def _run_here(self, cells: Sequence[Cell]) -> Iterable[tuple[Cell, Outcome]]:
        if self.is_strict:
            for place, result in run_jobs(dict(enumerate(cells)), 1, None):
                if isinstance(result, Failure):
                    self.failures[cells[place].task.name, cells[place].label] = result.reason
                else:
                    yield cells[place], result
            return
        # All are built first, so that a mistake costs no wait.
        cells = [replace(cell, agent=self._spec(cell.agent)) for cell in cells]
        prepared = [cell.prepare() for cell in cells]
        for done, cell in enumerate(cells):
            self.on_progress("agents", done, len(cells))
            yield cell, cell.play(*prepared[done])

    def _run_saved(self, cells: Sequence[Cell]) -> Iterable[tuple[Cell, Outcome]]:
        filed = list(self._with_paths(cells))
        pending = {path: cell for cell, path in filed if read_cell(path) is None}
        for done, (path, result) in enumerate(run_jobs(pending, self.workers, self.ray_address), 1):
            if isinstance(result, Failure):
                failed = [(cell.task.name, cell.label) for cell, own in filed if own == path]
                self.failures |= dict.fromkeys(failed, result.reason)
            else:
                write_cell(path, result)
            self.on_progress("cells", done, len(pending))
        for cell, path in filed:
            if outcome := read_cell(path):
                yield cell, outcome
            elif (cell.task.name, cell.label) not in self.failures:
                raise CECError(f"cells of {cell.label} vanished from {path.parent}; run it again")

    def _with_paths(self, cells: Sequence[Cell]) -> Iterable[tuple[Cell, Path]]:
        assert self.folder
        stems: dict[tuple[str, str], str] = {}
        for cell in cells:
            key = cell.task.name, (agent := str(cell.agent))
            # A run is known by its files, so that its benchmark's folder may be moved.
            name = os.path.basename(agent) if os.path.isdir(agent) else agent
            try:
                if key not in stems:
                    strict = [self.digest([agent])] if self.is_strict else []
                    stems[key] = fingerprint(
                        cell.task, self._spec(agent).files, name, SCORING, *strict
                    )
            except Exception as error:  # importing a user's agent can raise anything
                self.failures[cell.task.name, cell.label] = f"{type(error).__name__}: {error}"
                continue
            yield (
                cell,
                self.folder / "cells" / f"{stems[key]}-{cell.seeds[0]}-{len(cell.seeds)}.npz",
            )

    def _spec(self, agent: object) -> AgentSpec:
        """Resolve an agent once, as that may load a model or import a user's module."""
        key = agent if isinstance(agent, str) else id(agent)
        if key not in self._specs:
            self._specs[key] = agent, resolve(agent)  # keeping the agent keeps its id
        return self._specs[key][1]

    def _for_testing(self, task: Task, rows: Rows) -> Task:
        def was_fitted(agent: object) -> bool:
            try:
                return (spec := self._spec(agent)).fitted or spec.prepare(task)[0].fitted is True
            except (Exception, SystemExit):  # its cells report that
                return False

        tested = task.on_part("test")
        return (
            tested if tested is not task and any(map(was_fitted, chain(*rows.values()))) else task
        )


def compare(
    agents: Agents,
    env_id: str = "CEC-v0",
    episodes: int = 200,
    seed: int = 0,
    reference: str | None = None,
    metric: str = "regret",
    **env_kwargs: object,
) -> Comparison:
    """Run each agent on the episodes `seed`, `seed + 1`, ..., which no training or tuning draws.

    `agents` holds whatever `make` takes; a mapping names the rows. A list in a mapping is one
    method trained with several seeds, and gives one pooled row. Each agent runs with the
    routing that it is defined with, unless `routing` is given or was registered.
    Ratios are to the row that `reference` names, or else to GS-OMA's (OMD-RT's for routing).
    `metric="reward"` ranks by the environment's own reward, which a wrapper may have changed.
    """
    return compare_on(
        agents, Task.of(env_id, env_kwargs, metric), episodes, seed, reference=reference
    )


def compare_on(
    agents: Agents,
    task: Task,
    episodes: int,
    seed: int,
    on_progress: OnProgress | None = None,
    reference: str | None = None,
) -> Comparison:
    seeds, rows = evaluation_seeds(seed, episodes), named_rows(agents, reference)
    runner = Runner(on_progress) if on_progress else Runner()
    return runner.compare([(task, rows)], seeds, reference)[0]


def named_rows(agents: Agents, reference: str | None = None) -> dict[str, list[object]]:
    """Return the agents of each row, and check that `reference` names one."""
    rows: dict[str, list[object]] = {}
    if isinstance(agents, Mapping):
        for name, pool in agents.items():
            rows[str(name)] = list(pool) if isinstance(pool, list | tuple) else [pool]
            if not rows[str(name)]:
                raise InputError(f"the list of agents for {name} is empty")
    else:
        single = isinstance(agents, str) or not isinstance(agents, Iterable)
        for agent in [agents] if single else agents:
            if isinstance(agent, list | tuple):
                raise InputError('a pooled row needs a name: give {"mine": [model_1, model_2]}')
            name = first = label_of(agent)
            while name in rows:
                name = f"{first} ({len(rows) + 1})" if name == first else f"{name}'"
            rows[name] = [agent]
    if not rows:
        raise InputError("there are no agents to compare")
    if reference is not None:
        checks.choice("reference", reference, rows)
    return rows
