"""Any number of fleets, stepped together."""

import numpy as np

from ...queues.batch import QueueSimulation
from ...settings.config import Config
from ...simulation.batch import Info
from ...support.jit import BoundKernel, PackedInstances
from .dynamics import Instance, advance
from .episode import PlacementEpisode
from .fleet import Fleet
from .observation import FleetLayout


class PlacementSimulation(QueueSimulation):
    episode_class, step_time = PlacementEpisode, 60
    info_keys = (*QueueSimulation.info_keys, "changes")

    @staticmethod
    def sizes(config: Config) -> tuple[int, int]:
        devices = len(config.topology.devices)
        return devices, FleetLayout(devices, config.versions).size

    def first_info(self) -> Info:
        return super().first_info() | {"placement": self._fleet(0).devices["version"].copy()}

    def infos(self) -> Info:
        held = np.zeros(self.actions.shape, np.int64)
        for index in self._episodes:
            held[index] = self._fleet(index).devices["version"]
        return super().infos() | {"placement": held}

    def _fleet(self, index: int) -> Fleet:
        episode = self.episode(index)
        assert isinstance(episode, PlacementEpisode)
        return episode.fleet

    def _bind(self, packed: PackedInstances) -> BoundKernel:
        return packed.bind(advance, self.records)

    def _instance(self, index: int) -> tuple[object, ...]:
        episode = self.episode(index)
        return Instance(episode.world, episode.queues, self._fleet(index), *self._rows(index))
