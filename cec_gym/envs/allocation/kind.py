"""The agent splits the rate among versions, and the network routes it as a steady flow."""

import numpy as np
from gymnasium.spaces import Box

from ...errors import InputError
from ...fluid.batch import FluidSimulation
from ...interface.actions import BoxCheck
from ...interface.kind import TaskKind
from ...settings.config import Config
from ...simulation.batch import AnySimulation
from ...simulation.observation import AllocationLayout
from .assisted_observation import AssistedLayout
from .assisted_simulation import AssistedSimulation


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

    def simulation(self, count: int = 1, threads: int = 1) -> AnySimulation:
        return FluidSimulation(self.config, count, threads)

    def with_assistance(self) -> TaskKind:
        if not self.config.optimum:
            raise InputError("assisted needs optimum=True, as its reward comes from the regret")
        return AssistedKind(self)


class AssistedKind(TaskKind):
    """The agent steers a split from running statistics. `allocation` is the plain task."""

    name = "assisted"
    layout: AssistedLayout

    def __init__(self, allocation: AllocationKind) -> None:
        super().__init__(allocation.config)
        self.allocation, self.layout = allocation, AssistedLayout(self.config.versions)
        self.changing, self.simulated = allocation.changing, allocation.simulated

    @property
    def plain_task(self) -> TaskKind:
        return self.allocation

    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (self.config.versions + 1,), np.float32)

    def action_check(self) -> BoxCheck:
        return BoxCheck("parts of the largest move, and then the size of the probe")

    def simulation(self, count: int = 1, threads: int = 1) -> AnySimulation:
        return AssistedSimulation(self.config, count, threads)
