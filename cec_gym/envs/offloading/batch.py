"""Any number of offloading networks, stepped together."""

import numpy as np

from ...queues.batch import QueueSimulation
from ...settings.config import Config
from ...simulation.batch import Info
from ...support.jit import BoundKernel, PackedInstances
from .arguments import OffloadingConfig
from .dynamics import Instance, advance
from .episode import OffloadingEpisode
from .observation import SiteLayout


class OffloadingSimulation(QueueSimulation):
    episode_class, step_time = OffloadingEpisode, 3

    def __init__(self, config: Config, count: int = 1, threads: int = 1) -> None:
        self._site_rewards = np.zeros((count, self.sizes(config)[0]))
        super().__init__(config, count, threads)

    @staticmethod
    def sizes(config: Config) -> tuple[int, int]:
        assert isinstance(config, OffloadingConfig)
        sites = len(config.site_devices)
        return sites, SiteLayout(sites, config.candidates).size

    def first_info(self) -> Info:
        return super().first_info() | {"site_rewards": self._site_rewards[0].copy()}

    def infos(self) -> Info:
        return super().infos() | {"site_rewards": self._site_rewards.copy()}

    def _bind(self, packed: PackedInstances) -> BoundKernel:
        return packed.bind(advance, self.records)

    def _instance(self, index: int) -> tuple[object, ...]:
        episode = self.episode(index)
        assert isinstance(episode, OffloadingEpisode)
        sites = episode.sites._replace(rewards=self._site_rewards[index])
        return Instance(episode.world, episode.queues, sites, *self._rows(index))
