"""Any number of instances with queues, stepped together."""

import numpy as np

from ..simulation.batch import Simulation
from ..simulation.world import BLOCK
from ..support.arrays import Floats
from ..support.jit import BoundKernel, PackedInstances
from .bound import fill_by_accuracy
from .dynamics import Instance, advance
from .episode import ServingEpisode
from .state import ServingRecord

PLANNED_LOAD = 0.75  # a plan for queues fills capacities this far, if the rate allows


class ServingSimulation(Simulation[ServingRecord, ServingEpisode]):
    record_class, episode_class, step_time = ServingRecord, ServingEpisode, 20
    info_keys = (
        *("utility", "routing_rounds", "max_load", "events"),
        *("arrived", "on_time", "late", "dropped", "in_flight", "earned", "earnable"),
        *("accuracy", "missed", "latency_mean_ms", "latency_median_ms", "latency_p99_ms"),
    )

    def next_optimal_allocation(self, index: int) -> Floats:
        return self._filled(index, 1.0)[0]

    def planned_allocation(self, index: int) -> Floats:
        allocation, rate = self._filled(index, PLANNED_LOAD)
        return np.asarray(rate * allocation / (allocation.sum() or 1.0))

    def _filled(self, index: int, load: float) -> tuple[Floats, float]:
        """The bound's allocation of the coming rate over `load`, and that rate."""
        self.apply_events(index)
        episode, allocation = self.episode(index), np.zeros(self.config.versions)
        rate = episode.world.schedule.rate[self.steps[index] % BLOCK]
        fill_by_accuracy(episode.queues, rate / load, allocation)
        return allocation, rate

    def _bind(self, packed: PackedInstances) -> BoundKernel:
        return packed.bind(advance, self.records)

    def _instance(self, index: int) -> Instance:
        episode = self.episode(index)
        return Instance(episode.world, episode.queues, *self._rows(index))
