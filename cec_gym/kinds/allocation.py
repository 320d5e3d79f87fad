"""The agent splits the rate among versions, and the network routes it as a steady flow."""

import numpy as np
from gymnasium.spaces import Box

from ..fluid.batch import FluidSimulation
from ..settings.config import Config
from ..simulation.batch import AnySimulation
from ..simulation.observation import AllocationLayout
from .kind import TaskKind


class AllocationKind(TaskKind):
    name = "allocation"
    layout: AllocationLayout
    min_share = 0.0  # a live system may keep every version's share above this

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.layout = AllocationLayout(config.versions, config.feedback)

    @property
    def noise(self) -> float:
        """The standard deviation of a measured utility."""
        return self.config.noise

    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (self.config.versions,), np.float32)

    def simulation_class(self) -> type[AnySimulation]:
        return FluidSimulation
