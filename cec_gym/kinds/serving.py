"""The agent splits the rate among versions, and single requests wait in queues."""

from ..settings.config import Arguments, Config, make_config
from ..simulation.batch import AnySimulation
from .allocation import AllocationKind


class ServingKind(AllocationKind):
    name = "serving"

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        assert config.serving
        self.queues = config.serving

    @classmethod
    def configure(cls, arguments: Arguments, defaults: Arguments | None = None) -> Config:
        return make_config(arguments, defaults, serving=True)

    @property
    def noise(self) -> float:
        """None is added to single requests, but their mean is about this noisy."""
        return 0.5

    def simulation_class(self) -> type[AnySimulation]:
        from ..queues.batch import ServingSimulation  # whoever needs none loads none of its kernels

        return ServingSimulation
