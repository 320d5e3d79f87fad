"""The agent chooses which version each device holds, and a dispatcher sends it requests."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import MultiDiscrete

from ...interface.actions import check_choices
from ...interface.kind import Plan, TaskKind
from ...settings.config import Arguments, Config
from ...simulation.batch import AnySimulation
from ...support.arrays import Floats
from .arguments import PlacementArguments, PlacementConfig
from .observation import FleetLayout


class PlacementKind(TaskKind):
    """Its methods import the fleet's kernels, so that other environments start sooner."""

    name, arguments = "placement", PlacementArguments
    planned_with: ClassVar[Arguments] = {"optimum": True}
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

    def simulation_class(self) -> type[AnySimulation]:
        from .batch import PlacementSimulation

        return PlacementSimulation

    def plan(self, env: gym.Env[Any, Any], seed: int) -> Plan:
        from .planning import plan_placement

        return plan_placement(self.config, seed, env.spec)

    def serving_scenario(self, spec: EnvSpec | None, seed: int) -> Arguments:
        from .fixed_weights import serving_scenario

        assert isinstance(self.config, PlacementConfig)
        return serving_scenario(self.config, seed, spec)
