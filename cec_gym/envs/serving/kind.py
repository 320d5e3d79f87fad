"""The agent splits the rate among versions, and single requests wait in queues."""

from ...interface.kind import TaskKind
from ...settings.config import Config
from ..allocation.kind import AllocationKind
from ..queue_kind import QueueKind
from .arguments import ServingArguments


class ServingKind(QueueKind, AllocationKind):
    episode = f"{__package__}.episode:ServingEpisode"
    name, arguments = "serving", ServingArguments
    with_assistance = TaskKind.with_assistance

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        assert config.queues
        self.queues = config.queues

    @property
    def noise(self) -> float:
        """The usual standard deviation of a step's utility, which comes from the requests alone."""
        return 0.5
