"""Each site chooses among its candidates, and single requests wait in queues."""

from collections.abc import Callable
from functools import partial

from gymnasium.spaces import MultiDiscrete

from ...interface.actions import check_choices
from ...interface.kind import TaskKind
from ...settings.config import Config
from ...simulation.batch import AnySimulation
from ...support.arrays import Floats
from .arguments import OffloadingArguments, site_devices
from .observation import SiteLayout, SiteViews


class OffloadingKind(TaskKind):
    """It imports its kernels late, so that other environments start sooner."""

    name, arguments = "offloading", OffloadingArguments
    parallel_env = f"{__package__}.multiagent:SitesParallelEnv"
    sizes_follow = ("the number of sites and `candidates`",) * 2
    layout: SiteLayout

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.router = "dispatcher" if config.arguments["dispatcher"] else "the sites"
        self.layout = SiteLayout(len(site_devices(config)), config.arguments["candidates"])

    def action_space(self) -> MultiDiscrete:
        return MultiDiscrete([self.layout.candidates] * self.layout.sites)

    def action_check(self) -> Callable[[Floats], None]:
        return partial(check_choices, count=self.layout.candidates, what="each site's candidate")

    def simulation(self, count: int = 1, threads: int = 1) -> AnySimulation:
        from ...queues.batch import QueueSimulation
        from .episode import OffloadingEpisode

        return QueueSimulation(self.config, count, threads, OffloadingEpisode)

    def agent_views(self, env: object) -> SiteViews:
        names = self.config.topology.devices
        return SiteViews(self.layout, [f"site_{names[site]}" for site in site_devices(self.config)])
