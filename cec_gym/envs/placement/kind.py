"""The agent chooses which version each device holds, and a dispatcher sends it requests."""

from collections.abc import Callable
from functools import partial

from gymnasium.spaces import MultiDiscrete

from ...interface.actions import check_choices
from ...settings.config import Config
from ...support.arrays import Floats
from ..queue_kind import QueueKind
from .arguments import PlacementArguments
from .observation import FleetLayout


class PlacementKind(QueueKind):
    episode = f"{__package__}.episode:PlacementEpisode"
    name, arguments = "placement", PlacementArguments
    sizes_follow = ("the number of devices and `versions`",) * 2
    layout: FleetLayout

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.router = "dispatcher"
        self.layout = FleetLayout(len(config.topology.devices), config.versions)

    def action_space(self) -> MultiDiscrete:
        return MultiDiscrete([self.layout.versions] * self.layout.devices)

    def action_check(self) -> Callable[[Floats], None]:
        return partial(check_choices, count=self.config.versions, what="each device's version")
