"""The agent splits the rate among versions, and single requests wait in queues."""

from typing import Any, ClassVar

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ...interface.kind import Plan, TaskKind
from ...settings.config import Arguments, Config
from ...simulation.batch import AnySimulation
from ..allocation.kind import AllocationKind
from .arguments import ServingArguments, pinned_arguments


class ServingKind(AllocationKind):
    """Its methods import the queues' kernels, so that fluid environments start sooner."""

    name, arguments = "serving", ServingArguments
    planned_with: ClassVar[Arguments] = {"optimum": True}
    with_assistance = TaskKind.with_assistance

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        assert config.queues
        self.queues = config.queues

    @property
    def noise(self) -> float:
        """None is added to single requests, but their mean is about this noisy."""
        return 0.5

    def simulation_class(self) -> type[AnySimulation]:
        from ...queues.batch import QueueSimulation

        return QueueSimulation

    def plan(self, env: gym.Env[Any, Any], seed: int) -> Plan:
        from .planning import plan_shares

        return plan_shares(self.config, seed, env.spec, self.changing)

    def serving_scenario(self, spec: EnvSpec | None, seed: int) -> Arguments:
        return pinned_arguments(self.config, seed)
