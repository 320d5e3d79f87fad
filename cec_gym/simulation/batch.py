"""Any number of instances, stepped together. A single environment is a batch of one."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ..arrays import Flags, Floats
from ..compiled import without_dispatch
from ..config import Config
from ..routing.optimal import SOLVED
from . import callables
from . import record as r
from .dynamics import AT_RESET, REPORT, ROUTE, World, advance, list_of, set_world
from .episode import Episode
from .threads import sum_over_threads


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
        self._worlds: Any = None
        self._advance = advance

    def episode(self, index: int = 0) -> Episode:
        if index not in self._episodes:
            raise ResetNeeded("call reset() first: the instance is drawn there")
        return self._episodes[index]

    def reset(self, index: int, seed: int | None, rng: np.random.Generator) -> None:
        """Draw the instance of `seed`, or the next one after the last seed."""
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
        self._step_carefully(index, AT_RESET)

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
        episode = self._episodes[index]
        world = episode.world
        callables.update_optimum(self._functions, episode, self.records[index])
        if episode.world is not world:
            self._install(index, episode.world)

    def step_one(self) -> None:
        """The short way for a batch of one."""
        if self.records[0, r.STEP] >= self._attention[0]:
            self.apply_events(0)
        if self._functions or self._advance(
            self._worlds, self.actions, self.records, self.observations, 0, 1, ROUTE | REPORT
        ):
            self._step_carefully(0)

    def step_all(self, skip: Flags) -> None:
        for index in np.flatnonzero((self.records[:, r.STEP] >= self._attention) & ~skip).tolist():
            self.apply_events(index)
        self.records[:, r.STATUS] = np.where(skip, r.SKIPPED, SOLVED)
        if self._functions:
            left = ~skip
        elif sum_over_threads(self._advance_share, self._threads):
            left = self.records[:, r.STATUS] > SOLVED
        else:
            return
        for index in np.flatnonzero(left).tolist():
            self._step_carefully(index)

    def _advance_share(self, thread: int) -> int:
        first, stop = (self._count * end // self._threads for end in (thread, thread + 1))
        return self._run(first, stop, ROUTE | REPORT)

    def _run(self, first: int, stop: int, parts: int) -> int:
        return self._advance(
            self._worlds, self.actions, self.records, self.observations, first, stop, parts
        )

    def _step_carefully(self, index: int, at_reset: int = 0) -> None:
        """A step with Python's help: more room for the solver, and users' utility functions."""
        episode, record, versions = self._episodes[index], self.records[index], self.config.versions
        record[r.STATUS] = SOLVED
        if self._functions and self.config.optimum:
            self._update_optimum(index)
        while self._run(index, index + 1, ROUTE | at_reset):
            episode.help_solver(record[r.STATUS])
            self._install(index, episode.world)
        if self._functions:
            values = callables.evaluate(
                self._functions, episode, record[r.vector(r.ALLOCATION, versions)]
            )
            record[r.vector(r.VERSION_UTILITY, versions)][list(self._functions)] = values
        self._run(index, index + 1, REPORT | at_reset)

    def _install(self, index: int, world: World) -> None:
        if self._worlds is None:
            self._worlds = list_of(world, self._count)
            self._advance = without_dispatch(
                advance, self._worlds, self.actions, self.records, self.observations, 0, 1, 0
            )
        set_world(self._worlds, index, world)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_worlds": None, "_advance": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for index, episode in self._episodes.items():
            self._install(index, episode.world)
