"""Each site chooses among its candidates, and single requests wait in queues."""

from collections.abc import Callable
from functools import partial

from gymnasium.spaces import MultiDiscrete

from ...interface.actions import check_choices
from ...settings.config import Config
from ...support.arrays import Floats
from ..queue_kind import QueueKind
from .arguments import OffloadingArguments, site_devices
from .observation import SiteLayout, SiteViews


class OffloadingKind(QueueKind):
    episode = f"{__package__}.episode:OffloadingEpisode"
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

    def agent_views(self, env: object) -> SiteViews:
        names = self.config.topology.devices
        return SiteViews(self.layout, [f"site_{names[site]}" for site in site_devices(self.config)])
