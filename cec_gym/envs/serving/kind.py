"""The agent splits the rate among versions, and single requests wait in queues."""

from collections.abc import Callable

from ...interface.actions import IgnoredAction
from ...interface.kind import TaskKind
from ...settings.config import Config
from ...support.arrays import Floats
from ..allocation.kind import AllocationKind
from ..queue_kind import QueueKind
from .arguments import ServingArguments


class ServingKind(QueueKind, AllocationKind):
    name, arguments = "serving", ServingArguments
    with_assistance = TaskKind.with_assistance

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        assert config.queues
        self.queues = config.queues
        episode = "proxy_episode:ProxyEpisode" if self.queues.proxy else "episode:ServingEpisode"
        self.episode = f"{__package__}.{episode}"

    def action_check(self) -> Callable[[Floats], None]:
        if self.queues.proxy:
            return IgnoredAction("the proxy chooses each request's host, so give zeros")
        return super().action_check()

    @property
    def noise(self) -> float:
        """The usual standard deviation of a step's utility, which comes from the requests alone."""
        return 0.5
