"""An episode of offloading: drawing the sites' rates, and keeping their candidates up to date."""

from collections.abc import Sequence

from ...model.network import Network
from ...queues.episode import QueueEpisode
from ...queues.nearest import new_search
from ...queues.state import QueueRecord
from ...settings.config import Config
from ...settings.sites import Site
from ...simulation.episode import Stream
from ...topologies.topology import Topology
from .arguments import OffloadingConfig
from .candidates import find_candidates
from .sites import new_sites


class OffloadingEpisode(QueueEpisode):
    config: OffloadingConfig
    always_has_fractions = False

    def __init__(self, config: Config, seed: int, number: int) -> None:
        super().__init__(config, seed, number)
        usual = max(self._scale * config.total_rate * self._settings.step_seconds, 1e-9)
        self.sites = new_sites(self.config, self.world.network, self.accuracy, usual)
        self._find_candidates()

    def after_change(self, before: Network, record: QueueRecord) -> None:
        super().after_change(before, record)
        self.sites.accuracy[:] = self.accuracy
        self._find_candidates()

    def _find_candidates(self) -> None:
        network = self.world.network
        find_candidates(network, self.queues, self.sites, new_search(network))

    def _topology_and_sites(self) -> tuple[Topology, list[int]]:
        return self.config.topology, list(self.config.site_devices)

    def _rates_on(self, network: Network) -> tuple[Sequence[Site], float]:
        given, scale = super()._rates_on(network)
        devices, rng = self.config.site_devices, self.stream(Stream.FLEET, of_instance=True)
        weights = rng.uniform(0.5, 1.5, len(devices))
        rates = (self.config.total_rate * weights / weights.sum()).tolist()
        return given or [Site(*pair) for pair in zip(devices, rates, strict=True)], scale

    def _start_of_fractions(self) -> None:
        return None

    def _records(self) -> bool:
        return True  # the sites' rewards come from the log
