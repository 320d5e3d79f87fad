"""Any number of instances, stepped together. A single environment is a batch of one."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Generic, NoReturn, Self, TypeVar

import numpy as np
from gymnasium.error import ResetNeeded

from ..changes.state import NEVER
from ..errors import warn
from ..routing.optimal import SOLVED
from ..settings.config import Config
from ..support.arrays import Flags, Floats, Floats32, new_records
from ..support.copying import Copier
from ..support.jit import BoundKernel, PackedInstances
from ..support.threads import shrinking_ranges, sum_over_threads
from .changing import change_worlds
from .delay import DelayLine
from .episode import AnyEpisode
from .observation import AllocationLayout
from .record import SKIPPED, StepRecord, VersionRecord, new_version_record
from .world import Phase

Info = dict[str, Any]
Record = TypeVar("Record", bound=StepRecord, covariant=True)
OwnEpisode = TypeVar("OwnEpisode", bound=AnyEpisode, covariant=True)

_WHOLE_STEP = int(Phase.WHOLE_STEP)


def _needs_reset(*_: int) -> NoReturn:
    raise ResetNeeded("call reset() first: the instance is drawn there")


class Simulation(Generic[Record, OwnEpisode]):
    """Write `actions`, call a step, and read `observations`, `records` and the infos."""

    record_class: type[Record]
    episode_class: type[OwnEpisode]
    info_keys: tuple[str, ...]  # the fields of the record that are in `info`
    step_time = 1  # roughly, as a multiple of a fluid step's
    _needs_python = False  # in the middle of every step
    _steps_when_copied: list[int] | None = None  # until the copy's first reset

    def __init__(
        self, config: Config, count: int = 1, threads: int = 1, sizes: tuple[int, int] | None = None
    ) -> None:
        """`sizes` are those of an action and an observation, by default those of allocation."""
        self.config, self._count, self._threads = config, count, threads
        layout, delay = AllocationLayout(config.versions, config.feedback), config.feedback_delay
        action_size, observation_size = sizes or (config.versions, layout.size)
        self.actions = np.zeros((count, action_size))
        self.observations = np.zeros((count, observation_size), np.float32)
        # What the kernels read and write. A subclass may show agents something else.
        self._played, self._measured = self.actions, self.observations
        self.records = new_records(self.record_class, count)
        self.by_version = new_version_record(count, config.versions)
        self.own_configs: dict[int, Config] = {}  # of instances that differ, with the same spaces
        self._episodes: dict[int, OwnEpisode] = {}
        self._seeds: dict[int, tuple[int, int]] = {}
        self._next_event_step = np.zeros(count, np.int64)
        self._delay = DelayLine(delay, count, layout) if delay else None
        self._packings: dict[type, PackedInstances] = {}  # that forks start from
        self._keys = (*self.info_keys, "optimal_utility") if config.optimum else self.info_keys
        self._attach()

    def _attach(self) -> None:
        """Set up what points into our arrays, and so does not survive a copy."""
        self.steps, self.rewards = self.records["step"], self.records["reward"]
        self._reported = np.asarray(self.records)[list(self._keys)]
        self._first_versions = self.by_version.of(0)
        self._packed: PackedInstances | None = None
        self._run: BoundKernel = _needs_reset
        self._changing: PackedInstances | None = None
        self._change: BoundKernel | None = None  # until an instance has changes
        for index in self._episodes:
            self._pack(index)

    def first_info(self) -> Info:
        """Return the `info` of a batch of one."""
        figures = self._reported.item(0)
        return self._completed(dict(zip(self._keys, figures)), self._first_versions)  # noqa: B905 (slow)

    def infos(self) -> Info:
        return self._completed(
            {key: self.records[key].copy() for key in self._keys}, self.by_version
        )

    def _completed(self, info: Info, by_version: VersionRecord) -> Info:
        """Add the figures by version, for one instance or for all. Arrays are copied, so that it
        never changes."""
        info["allocation"] = by_version.allocation.copy()
        info["unreachable"] = by_version.unreachable.copy()
        if self.config.optimum:
            info["optimal_allocation"] = by_version.optimal_allocation.copy()
            info["regret"] = info["optimal_utility"] - info["utility"]
        if self.config.gradient:
            info["utility_gradient"] = by_version.utility_gradient.copy()
        return info

    def episode(self, index: int = 0) -> OwnEpisode:
        if index not in self._episodes:
            _needs_reset()
        return self._episodes[index]

    def last_seed(self, index: int) -> int | None:
        return self._seeds[index][0] if index in self._seeds else None

    def reset(
        self, seeds: Mapping[int, int | None], rng: np.random.Generator, rng_seed: int
    ) -> None:
        """For each index, draw the instance of its seed, or the next one after its last seed.

        `rng` and `rng_seed` are Gymnasium's. That seed stands in for one that was never given. It
        is −1 where the user has assigned a generator, which then draws the seeds.
        """
        is_unused_copy = self._steps_when_copied == self.steps.tolist()
        if is_unused_copy and None in seeds.values() and self._seeds:
            warn(
                "this environment is a copy of one that had been reset, so it plays the same "
                "episodes as every other copy. Copy it before its first reset, or seed each copy"
            )
        self._steps_when_copied = None
        skip, keys = np.ones(self._count, np.bool_), {}
        for index, seed in seeds.items():
            if seed is not None:
                keys[index] = seed, 0
            elif rng_seed == -1:
                keys[index] = int(rng.integers(2**63)), 0
            else:
                last, resets = self._seeds.get(index, (rng_seed + index, -1))
                keys[index] = last, resets + 1
            skip[index] = False
        self._run_all(
            skip, int(Phase.AT_RESET), ~skip, lambda index: self._draw(index, keys[index])
        )

    def _draw(self, index: int, key: tuple[int, int]) -> None:
        self._seeds[index] = key
        episode = self.episode_class(self.own_configs.get(index, self.config), *key)
        self._episodes[index] = episode
        self._pack(index)
        self._played[index] = self.by_version.optimal_allocation[index] = 0.0
        self.records[index] = 0
        self.records[index].next_change = 0 if episode.changes else NEVER
        self._note_next_event(index)

    def apply_events(self, index: int) -> None:
        """Bring an instance up to its next step. Stepping does this if it has not been done."""
        episode, record = self.episode(index), self.records[index]
        world, changes = episode.world, episode.changes
        episode.draw_ahead(record)
        if episode.world is not world or episode.changes is not changes:
            self._pack(index)
        if self._change and self._change(index, index + 1, True):
            episode.after_change(world.network, record)
            if episode.world is not world:
                self._pack(index)
        self._note_next_event(index)

    def add_event(self, index: int, event: object) -> None:
        self.episode(index).add_event(event, self.records[index])
        self._pack(index)
        self._note_next_event(index)

    def _note_next_event(self, index: int) -> None:
        """Note the next step that needs Python. Other changes are applied in compiled code."""
        episode = self._episodes[index]
        step = episode.next_event_step
        if episode.follows_changes or self._needs_python:
            step = min(step, self.records[index].next_change)
        self._next_event_step[index] = step

    def next_optimal_allocation(self, index: int) -> Floats:
        raise NotImplementedError

    def step_one(self) -> None:
        """Step a batch of one instance, without the threads and masks of `step_all`."""
        if self.steps.item(0) >= self._next_event_step.item(0):
            self.apply_events(0)
        elif self._change:
            self._change(0, 1, True)
        if self._needs_python or self._run(0, 1, _WHOLE_STEP):
            self._step_with_python(0)
        if self._delay:
            self._delay.exchange(np.zeros(1, np.int64), self._measured, self.records)

    def step_all(self, skip: Flags) -> None:
        if len(self._episodes) < self._count:
            _needs_reset()
        self._run_all(skip, 0, (self.steps >= self._next_event_step) & ~skip, self.apply_events)

    def _run_all(
        self, skip: Flags, at_reset: int, due: Flags, prepare: Callable[[int], None]
    ) -> None:
        """Step every instance that is not skipped. This thread first calls `prepare` for each
        that is `due`, while the other threads step those that are ready."""
        threads = self._threads if 2 * np.count_nonzero(skip) < self._count else 1
        waiting = np.flatnonzero(due).tolist()[::-1]

        def ready_ranges() -> Iterator[tuple[int, int, int]]:
            for first, stop in shrinking_ranges(self._count, threads):
                while waiting and waiting[-1] < stop:
                    prepare(waiting.pop())
                if self._episodes and not self._needs_python:
                    yield first, stop, _WHOLE_STEP | at_reset

        self.records["status"] = np.where(skip, SKIPPED, SOLVED)
        failures = sum_over_threads(self._run_range, ready_ranges(), threads)
        if failures or self._needs_python:
            left = ~skip if self._needs_python else self.records["status"] > SOLVED
            for index in np.flatnonzero(left).tolist():
                self._step_with_python(index, at_reset)
        if self._delay:
            self._delay.exchange(np.flatnonzero(~skip), self._measured, self.records)

    def _run_range(self, call: tuple[int, int, int]) -> int:
        first, stop, phases = call
        if self._change and phases == _WHOLE_STEP:
            self._change(first, stop, False)
        return self._run(first, stop, phases)

    def _run_until_done(self, index: int, phases: int) -> None:
        """Run phases of a step, with larger buffers whenever the kernel asks for them."""
        self.records["status"][index] = SOLVED
        while self._run(index, index + 1, int(phases)):
            self._episodes[index].grow_buffers(self.records[index])
            self._pack(index)

    def _step_with_python(self, index: int, at_reset: int = 0) -> None:
        """Finish the step of an instance whose kernel stopped, or needs a user's function."""
        self._run_until_done(index, _WHOLE_STEP | at_reset)

    def _bind(self, packed: PackedInstances) -> BoundKernel:
        """Return what runs phases of a step on a range of instances, and counts those that must
        stop."""
        raise NotImplementedError

    def _instance(self, index: int) -> tuple[object, ...]:
        """Return all the arrays that the kernel needs of that instance."""
        raise NotImplementedError

    def _rows(self, index: int) -> tuple[Floats, Floats32, VersionRecord]:
        return self._played[index], self._measured[index], self.by_version.of(index)

    def _pack(self, index: int) -> None:
        instance = self._instance(index)
        if self._packed is None:
            packed = self._room_for(instance)
            self._packed, self._run = packed, self._bind(packed)
        self._packed.put(index, instance)
        if changing := self._episodes[index].changing_world():
            if self._changing is None:
                self._changing = self._room_for(changing)
                self._change = self._changing.bind(change_worlds, self.records)
            self._changing.put(index, changing)

    def _room_for(self, example: tuple[object, ...]) -> PackedInstances:
        if type(example) not in self._packings:
            self._packings[type(example)] = PackedInstances(self._count, example)
        return self._packings[type(example)].emptied()

    def fork(self, seed: int) -> Self:
        """Return a batch of one in the present state, whose future is drawn from the seed."""
        episode, copier = self.episode(), Copier()
        twin = copier.of_object(self)
        twin._delay = self._delay and copier.of_object(self._delay)
        twin._episodes[0] = episode.fork(copier, seed, twin.records[0])
        twin._seeds[0] = twin._episodes[0].key
        twin._attach()
        twin._note_next_event(0)
        return twin

    def __getstate__(self) -> dict[str, object]:
        views = "steps", "rewards", "_reported", "_first_versions"
        packed = dict.fromkeys([*views, "_packed", "_run", "_changing", "_change"])
        return vars(self) | packed | {"_packings": {}}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._attach()
        self._steps_when_copied = self.steps.tolist()


AnySimulation = Simulation[StepRecord, AnyEpisode]
