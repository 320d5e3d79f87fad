"""Any number of instances with queues, stepped together."""

import copy

import numpy as np

from ..settings.config import Config
from ..simulation.batch import Info, Simulation
from ..simulation.world import BLOCK
from ..support.arrays import Floats
from ..support.jit import BoundKernel, PackedInstances
from .assignment.interface import Instance
from .bound import fill_by_gain, fill_levels
from .episode import QueueEpisode
from .state import QueueRecord


class QueueSimulation(Simulation[QueueRecord, QueueEpisode]):
    record_class = QueueRecord
    info_keys: tuple[str, ...] = (
        *("utility", "routing_rounds", "max_load", "events"),
        *("arrived", "on_time", "late", "dropped", "in_flight", "earned", "earnable"),
        *("accuracy", "missed", "latency_mean_ms", "latency_median_ms", "latency_p99_ms"),
    )

    def __init__(
        self, config: Config, count: int, threads: int, episode_class: type[QueueEpisode]
    ) -> None:
        self.episode_class, self.step_time = episode_class, episode_class.step_time
        self.info_keys += episode_class.info_keys
        super().__init__(config, count, threads, episode_class.sizes(config))
        self._by_action = np.zeros(self.actions.shape)
        self._records_requests = bool(config.queues and config.queues.record_requests)

    def first_info(self) -> Info:
        info = super().first_info()
        for key, number in self.episode_class.by_action.items():
            info[key] = self._by_action[0].astype(number)
        if self._records_requests:
            info["requests"] = self.episode().requests(self.records[0])
        return info

    def infos(self) -> Info:
        info = super().infos()
        for key, number in self.episode_class.by_action.items():
            info[key] = self._by_action.astype(number)
        if self._records_requests:
            info["requests"] = np.empty(self._count, object)
            for index, episode in self._episodes.items():
                info["requests"][index] = episode.requests(self.records[index])
        return info

    def next_optimal_allocation(self, index: int) -> Floats:
        self.apply_events(index)
        episode, allocation = self.episode(index), np.zeros(self.config.versions)
        cursor, schedule = self.steps[index] % BLOCK, episode.world.schedule
        bound = copy.deepcopy(episode.queues.bound)  # so that asking changes nothing
        network = episode.world.network._replace(site_share=schedule.site_share[cursor])
        fill_levels(bound, network, schedule.rate[cursor])
        fill_by_gain(bound, schedule.rate[cursor], allocation)
        return allocation

    def _draw(self, index: int, key: tuple[int, int]) -> None:
        super()._draw(index, key)
        if self.config.queues and self.config.queues.shares:
            self._played[index] = self.config.queues.shares

    def _bind(self, packed: PackedInstances) -> BoundKernel:
        return packed.bind(self.episode_class.advance, self.records)

    def _instance(self, index: int) -> tuple[object, ...]:
        episode = self.episode(index)
        parts = episode.world, episode.queues, episode.assignment, episode.monitor
        return Instance(*parts, *self._rows(index), self._by_action[index])
