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
        """None is added to single requests, but their mean is about this noisy."""
        return 0.5
