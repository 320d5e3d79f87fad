"""Any number of instances, stepped together. A single environment is a batch of one."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NoReturn

import numpy as np
from gymnasium.error import ResetNeeded

from ..arrays import Flags, Floats
from ..compiled import without_dispatch
from ..config import Config
from ..routing.optimal import SOLVED
from . import callables
from . import record as r
from .dynamics import AT_RESET, OPTIMUM, REPORT, ROUTE, WHOLE_STEP, World, advance
from .episode import Episode
from .shelves import new_shelves, put
from .threads import sum_over_threads


def _needs_reset(*_: int) -> NoReturn:
    raise ResetNeeded("call reset() first: the instance is drawn there")


class Simulation:
    """Write `actions`, call a step, and read `observations` and `records`."""

    def __init__(self, config: Config, count: int = 1, threads: int = 1) -> None:
        self.config, self._count, self._threads = config, count, threads
        versions = config.versions
        size = 2 * versions + 3 if config.feedback == "per_version" else versions + 2
        self.actions = np.zeros((count, versions))
        self.observations = np.zeros((count, size), np.float32)
        self.records = np.zeros((count, r.SCALARS + r.VECTORS * versions))
        self.info = r.InfoReader(versions, config.optimum)
        self._episodes: dict[int, Episode] = {}
        self._seeds: dict[int, tuple[int, int]] = {}
        self._attention = np.zeros(count)
        self._functions = callables.user_functions(config)
        self._shelved: dict[int, World] = {}  # keeps alive what the shelves borrow
        self._run: Callable[[int, int, int], int] = _needs_reset

    def episode(self, index: int = 0) -> Episode:
        if index not in self._episodes:
            _needs_reset()
        return self._episodes[index]

    def reset(self, seeds: Mapping[int, int | None], rng: np.random.Generator) -> None:
        """For each index, draw the instance of its seed, or the next one after its last seed."""
        skip = np.ones(self._count, np.bool_)
        for index, seed in seeds.items():
            self._draw(index, seed, rng)
            skip[index] = False
        self._run_all(skip, AT_RESET)

    def _draw(self, index: int, seed: int | None, rng: np.random.Generator) -> None:
        if seed is not None:
            key = (seed, 0)
        elif index in self._seeds:
            key = (self._seeds[index][0], self._seeds[index][1] + 1)
        else:
            key = (int(rng.integers(2**63)), 0)
        self._seeds[index] = key
        episode = self._episodes[index] = Episode(self.config, *key)
        self._install(index, episode.world)
        self._attention[index] = episode.next_attention
        self.actions[index] = self.records[index] = 0.0
        self.records[index, r.OPTIMUM_RATE] = -1.0

    def apply_events(self, index: int) -> None:
        """Bring an instance up to its next step. Stepping does this if it has not been done."""
        episode = self.episode(index)
        world = episode.world
        episode.attend(self.records[index])
        self._attention[index] = episode.next_attention
        if episode.world is not world:
            self._install(index, episode.world)

    def next_optimal_allocation(self, index: int) -> Floats:
        self.apply_events(index)
        self._update_optimum(index)
        return self.records[index, r.vector(r.OPTIMAL_ALLOCATION, self.config.versions)].copy()

    def _update_optimum(self, index: int) -> None:
        solve = partial(self._insist, index, OPTIMUM)
        if self._functions and self.config.optimum:
            callables.update_optimum(
                self._functions, self._episodes[index], self.records[index], solve
            )
        else:
            solve()

    def step_one(self) -> None:
        """The short way for a batch of one."""
        if self.records[0, r.STEP] >= self._attention[0]:
            self.apply_events(0)
        if self._functions or self._run(0, 1, WHOLE_STEP):
            self._step_carefully(0)

    def step_all(self, skip: Flags) -> None:
        if len(self._shelved) < self._count:
            _needs_reset()
        for index in np.flatnonzero((self.records[:, r.STEP] >= self._attention) & ~skip).tolist():
            self.apply_events(index)
        self._run_all(skip, 0)

    def _run_all(self, skip: Flags, at_reset: int) -> None:
        def run_share(thread: int) -> int:
            first, stop = (self._count * end // threads for end in (thread, thread + 1))
            return self._run(first, stop, WHOLE_STEP | at_reset)

        threads = self._threads if 2 * skip.sum() < self._count else 1
        self.records[:, r.STATUS] = np.where(skip, r.SKIPPED, SOLVED)
        if self._functions:
            left = ~skip
        elif sum_over_threads(run_share, threads):
            left = self.records[:, r.STATUS] > SOLVED
        else:
            return
        for index in np.flatnonzero(left).tolist():
            self._step_carefully(index, at_reset)

    def _insist(self, index: int, parts: int) -> None:
        """Run parts of a step, giving the solver what it asks for."""
        self.records[index, r.STATUS] = SOLVED
        while self._run(index, index + 1, parts):
            self._episodes[index].help_solver(self.records[index, r.STATUS])
            self._install(index, self._episodes[index].world)

    def _step_carefully(self, index: int, at_reset: int = 0) -> None:
        """A step with Python's help: more room for the solver, and users' utility functions."""
        if not self._functions:
            self._insist(index, WHOLE_STEP | at_reset)
            return
        record, versions = self.records[index], self.config.versions
        self._update_optimum(index)
        self._insist(index, ROUTE | at_reset)
        allocation = record[r.vector(r.ALLOCATION, versions)]
        values = callables.evaluate(self._functions, self._episodes[index], allocation)
        record[r.vector(r.VERSION_UTILITY, versions)][list(self._functions)] = values
        self._insist(index, REPORT | at_reset)

    def _install(self, index: int, world: World) -> None:
        if not self._shelved:
            world_type, self._shelves = new_shelves(world, self._count)
            fixed = (world_type, self._shelves, self.actions, self.records, self.observations)
            self._run = partial(without_dispatch(advance, *fixed, 0, 0, 0), *fixed)
        put(self._shelves[index], world)
        self._shelved[index] = world

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_shelved": {}, "_shelves": None, "_run": _needs_reset}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for index, episode in self._episodes.items():
            self._install(index, episode.world)
