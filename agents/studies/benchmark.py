"""Agents × scenarios × seeds, in cells that are saved as they finish, so a killed run resumes."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from cec_gym import CECError
from cec_gym.files.writing import csv_text, json_text, write_atomically

from ..evaluation.outcomes import Outcome, check_outcomes_fit, joined
from ..resolving import resolve
from ..tasks.task import Task
from .cells import SCORING, Cell, Training, fingerprint, read_cell, write_cell
from .comparison import FORMAT_VERSION, Comparison, OnProgress, find_reference
from .jobs import Failure
from .workers import run_jobs

EPISODES_PER_CELL = 25


@dataclass
class Benchmark:
    agents: Mapping[str, list[str]]  # those of each row
    tasks: Sequence[Task]
    seeds: range
    folder: Path
    workers: int = 1
    ray_address: str | None = None
    algorithms: Sequence[str] = ()  # each is trained on every task with every training seed
    training_seeds: Sequence[int] = (0,)
    training_steps: int | None = None
    reference: str | None = None
    failures: dict[tuple[str, str], str] = field(default_factory=dict)  # by task and agent

    def run(self, on_progress: OnProgress) -> list[Comparison]:
        rows = sum(map(len, self.agents.values())) + len(self.algorithms) * len(self.training_seeds)
        longest = max(task.horizon for task in self.tasks)
        check_outcomes_fit(rows * len(self.tasks), len(self.seeds), longest)
        entrants = {task.name: dict(self.agents) for task in self.tasks}
        for (name, label), folders in self._train(on_progress).items():
            entrants[name][label] = folders
        paths, pending = self._plan(entrants)
        for done, (path, result) in enumerate(run_jobs(pending, self.workers, self.ray_address), 1):
            if isinstance(result, Failure):
                self.failures |= {key: result.reason for key, own in paths.items() if path in own}
            else:
                write_cell(path, result)
            on_progress("cells", done, len(pending))
        comparisons = []
        for task in self.tasks:
            finished = {
                label: pool
                for label, pool in entrants[task.name].items()
                if (task.name, label) not in self.failures
            }
            if finished:
                outcomes = [
                    joined(label, _read_all(label, paths[task.name, label]), len(pool))
                    for label, pool in finished.items()
                ]
                kinds = {label: resolve(pool[0]).algorithm for label, pool in finished.items()}
                reference = (
                    self.reference if self.reference in finished else find_reference(kinds, task)
                )
                comparisons.append(
                    Comparison(self._for_testing(task), self.seeds, outcomes, reference)
                )
        self._write(comparisons)
        return comparisons

    def failure_notes(self) -> list[str]:
        return [f"{agent} failed on {task}: {why}" for (task, agent), why in self.failures.items()]

    def _for_testing(self, task: Task) -> Task:
        fitted = self.algorithms or any(map(_was_fitted, chain(*self.agents.values())))
        return task.on_part("test") if fitted else task

    def _train(self, on_progress: OnProgress) -> dict[tuple[str, str], list[str]]:
        """The run folders of each task's rows: one for each seed, and one that pools them."""
        planned = {}
        for task in self.tasks:
            for algorithm in self.algorithms:
                for seed in self.training_seeds:
                    name = f"{algorithm}-{seed}-{fingerprint(task, (), self.training_steps)}"
                    folder = self.folder.absolute() / "runs" / name
                    job = Training(algorithm, task, seed, self.training_steps, folder)
                    planned[task.name, f"{algorithm} trained with seed {seed}"] = job
        pending = {key: job for key, job in planned.items() if not job.is_done()}
        for done, (key, result) in enumerate(run_jobs(pending, self.workers, self.ray_address), 1):
            if isinstance(result, Failure):
                self.failures[key] = result.reason
            on_progress("training runs", done, len(pending))
        finished = {key: job for key, job in planned.items() if key not in self.failures}
        pools: dict[tuple[str, str], list[str]] = {}
        for job in finished.values():
            pools.setdefault((job.task.name, f"{job.algorithm} trained"), []).append(
                str(job.folder)
            )
        pools = {key: folders for key, folders in pools.items() if len(folders) > 1}
        return pools | {key: [str(job.folder)] for key, job in finished.items()}

    def _plan(
        self, entrants: dict[str, dict[str, list[str]]]
    ) -> tuple[dict[tuple[str, str], list[Path]], dict[Path, Cell]]:
        """The files of each task and agent, and the cells that have no file yet."""
        paths: dict[tuple[str, str], list[Path]] = {}
        pending = {}
        for task in map(self._for_testing, self.tasks):
            pools = entrants[task.name].items()
            for label, agent in ((label, agent) for label, pool in pools for agent in pool):
                try:
                    stem = fingerprint(task, resolve(agent).files, _name_of(agent), SCORING)
                except Exception as error:  # importing a user's agent can raise anything
                    self.failures[task.name, label] = f"{type(error).__name__}: {error}"
                    continue
                for first in range(0, len(self.seeds), EPISODES_PER_CELL):
                    seeds = self.seeds[first : first + EPISODES_PER_CELL]
                    path = self.folder / "cells" / f"{stem}-{seeds[0]}-{len(seeds)}.npz"
                    paths.setdefault((task.name, label), []).append(path)
                    if read_cell(path) is None:
                        pending[path] = Cell(agent, task, seeds)
        return paths, pending

    def _write(self, comparisons: Sequence[Comparison]) -> None:
        from ..reports.html import html_report  # Matplotlib is slow to import

        notes = self.failure_notes()
        documents = [comparison.to_dict() for comparison in comparisons]
        outputs = {
            "results.json": json_text(
                {"format_version": FORMAT_VERSION, "comparisons": documents, "failures": notes}
            ),
            "results.csv": csv_text(
                {"scenario": c.task.name, **row} for c in comparisons for row in c.rows
            ),
            "report.html": html_report(comparisons, notes),
        }
        for name, text in outputs.items():
            write_atomically(self.folder / name, text)


def _name_of(agent: str) -> str:
    """A run is known by its files, so that its benchmark's folder may be moved."""
    return os.path.basename(agent) if os.path.isdir(agent) else agent


def _was_fitted(agent: str) -> bool:
    try:
        return resolve(agent).fitted
    except Exception:  # its cells report that
        return False


def _read_all(label: str, paths: Sequence[Path]) -> list[Outcome]:
    parts = [part for part in map(read_cell, paths) if part is not None]
    if len(parts) < len(paths):
        raise CECError(f"cells of {label} vanished from {paths[0].parent}; run the benchmark again")
    return parts
