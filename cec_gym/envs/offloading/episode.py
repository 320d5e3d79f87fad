"""An episode of offloading: the sites' drawn rates, their choices and their reports."""

from collections.abc import Sequence

from ...model.network import Network
from ...queues.assignment.by_site import by_site
from ...queues.dynamics import advance_range
from ...queues.episode import QueueEpisode
from ...settings.config import Config
from ...settings.sites import Site
from ...simulation.streams import Stream
from ...support.jit import kernel_for
from ...topologies.topology import Topology
from .arguments import site_devices
from .observation import SiteLayout
from .reports import new_reports


class OffloadingEpisode(QueueEpisode):
    advance = kernel_for(__name__, advance_range)
    step_time, always_logs, announces_rate = 3, True, False
    by_action = {"site_rewards": float}  # noqa: RUF012 (a ClassVar)

    def __init__(self, config: Config, seed: int, number: int) -> None:
        super().__init__(config, seed, number)
        network, arguments = self.world.network, config.arguments
        assignment = by_site(network, arguments["candidates"], arguments["dispatcher"])
        self.assignment = assignment.after_change(self.world, self.queues, False)
        self.monitor = new_reports(network, arguments["report_age"], self.usual_requests)

    @staticmethod
    def sizes(config: Config) -> tuple[int, int]:
        sites = len(site_devices(config))
        return sites, SiteLayout(sites, config.arguments["candidates"]).size

    def _topology_and_sites(self) -> tuple[Topology, list[int]]:
        return self.config.topology, site_devices(self.config)

    def _rates_on(self, network: Network) -> tuple[Sequence[Site], float]:
        given, scale = super()._rates_on(network)
        devices, rng = site_devices(self.config), self.stream(Stream.FLEET, of_instance=True)
        weights = rng.uniform(0.5, 1.5, len(devices))
        rates = (self.config.total_rate * weights / weights.sum()).tolist()
        return given or [Site(*pair) for pair in zip(devices, rates, strict=True)], scale
