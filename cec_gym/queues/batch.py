"""Any number of instances with queues, stepped together."""

from typing import Any, NamedTuple

import numpy as np

from ..simulation.batch import Simulation
from ..simulation.record import VersionRecord
from ..simulation.world import BLOCK
from ..support.arrays import Floats
from ..support.jit import Run, Shelves
from .bound import fill_by_accuracy
from .dynamics import Instance, advance
from .episode import ServingEpisode


class StepRecord(NamedTuple):
    """One instance's counters and figures. `CECServingEnv` says what the public ones mean."""

    status: int
    step: int
    reward: float
    coming_events: int
    optimal_utility: float
    under_way: int  # a step has begun, and waits for more room
    next_arrival: float
    dice: int  # the state of the arrivals' random stream
    in_network: int  # also those that are late
    completed: int  # in the running step
    arrived_before: int  # the running step
    unsettled_earnable: float  # the part of `earnable` that belongs to the requests in flight
    # From here on, all are in `info`.
    utility: float
    routing_rounds: int
    max_load: float
    events: int
    arrived: int
    on_time: int
    late: int
    dropped: int
    in_flight: int
    earned: float
    earnable: float
    accuracy: float
    missed: float
    latency_mean_ms: float
    latency_median_ms: float
    latency_p99_ms: float


_FIRST_PUBLIC = StepRecord._fields.index("utility")


class ServingSimulation(Simulation):
    record_class, episode_class = StepRecord, ServingEpisode

    def next_optimal_allocation(self, index: int) -> Floats:
        self.apply_events(index)
        episode: Any = self.episode(index)
        allocation = np.zeros(self.config.versions)
        rate = episode.world.schedule.rate[self.steps[index] % BLOCK]
        fill_by_accuracy(episode.queues, rate, allocation)
        return allocation

    def _own_info(self, record: Any, by_version: VersionRecord) -> dict[str, Any]:
        return dict(zip(StepRecord._fields[_FIRST_PUBLIC:], record[_FIRST_PUBLIC:], strict=True))

    def _bind(self, shelves: Shelves) -> Run:
        return shelves.bind(advance, self.records)

    def _instance(self, index: int, episode: Any) -> Instance:
        return Instance(episode.world, episode.queues, *self._rows(index))
