"""Each site chooses among its candidates, and single requests wait in queues."""

from collections.abc import Callable
from functools import partial

from gymnasium.spaces import MultiDiscrete

from ...interface.actions import check_choices
from ...interface.kind import TaskKind
from ...settings.config import Config
from ...simulation.batch import AnySimulation
from ...support.arrays import Floats
from .arguments import OffloadingArguments, OffloadingConfig
from .observation import SiteLayout, SiteViews


class OffloadingKind(TaskKind):
    """It imports its kernels late, so that other environments start sooner."""

    name, arguments = "offloading", OffloadingArguments
    parallel_env = f"{__package__}.multiagent:SitesParallelEnv"
    sizes_follow = ("the number of sites and `candidates`",) * 2
    config: OffloadingConfig
    layout: SiteLayout

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.router = "dispatcher" if self.config.dispatcher else "the sites"
        self.layout = SiteLayout(len(self.config.site_devices), self.config.candidates)

    def action_space(self) -> MultiDiscrete:
        return MultiDiscrete([self.layout.candidates] * self.layout.sites)

    def action_check(self) -> Callable[[Floats], None]:
        return partial(check_choices, count=self.layout.candidates, what="each site's candidate")

    def simulation_class(self) -> type[AnySimulation]:
        from .batch import OffloadingSimulation

        return OffloadingSimulation

    def agent_views(self, env: object) -> SiteViews:
        names = self.config.topology.devices
        return SiteViews(self.layout, [f"site_{names[site]}" for site in self.config.site_devices])
