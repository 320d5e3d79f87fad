"""The agent chooses which version each device holds, and a dispatcher sends it requests."""

from gymnasium.spaces import MultiDiscrete

from ..placement.observation import FleetLayout
from ..settings.config import Arguments, Config, make_config
from ..simulation.batch import AnySimulation
from .kind import TaskKind


class PlacementKind(TaskKind):
    name = "placement"
    layout: FleetLayout

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.layout = FleetLayout(len(config.topology.devices), config.versions)

    @classmethod
    def configure(cls, arguments: Arguments, defaults: Arguments | None = None) -> Config:
        return make_config(arguments, defaults, serving=True, placing=True)

    @property
    def router(self) -> str:
        return "dispatcher"

    def action_space(self) -> MultiDiscrete:
        return MultiDiscrete([self.layout.versions] * self.layout.devices)

    def simulation_class(self) -> type[AnySimulation]:
        from ..placement.batch import PlacementSimulation  # whoever needs none loads no kernel

        return PlacementSimulation
