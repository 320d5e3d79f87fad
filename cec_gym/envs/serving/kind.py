"""The agent splits the rate among versions, and single requests wait in queues."""

from ...interface.kind import TaskKind
from ...settings.config import Config
from ...simulation.batch import AnySimulation
from ..allocation.kind import AllocationKind
from .arguments import ServingArguments


class ServingKind(AllocationKind):
    """Its methods import the queues' kernels, so that fluid environments start sooner."""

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

    def simulation(self, count: int = 1, threads: int = 1) -> AnySimulation:
        from ...queues.batch import QueueSimulation
        from .episode import ServingEpisode

        return QueueSimulation(self.config, count, threads, ServingEpisode)
