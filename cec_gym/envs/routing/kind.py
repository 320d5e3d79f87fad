"""The agent sets every device's forwarding fractions, under an even split."""

from collections.abc import Callable
from typing import Any, ClassVar

from gymnasium.spaces import Box

from ...errors import InputError
from ...interface.actions import refuse_nan
from ...interface.kind import TaskKind
from ...settings.arguments import TaskArguments
from ...settings.config import Config
from ...settings.effects import Effects
from ...simulation.batch import AnySimulation
from ...support.arrays import Floats
from .device_views import DeviceViews
from .simulation import RoutingSimulation
from .slots import Slots


class ForwardingArguments(TaskArguments):
    """The arguments of a task in which the agent is the router."""

    refused: ClassVar[tuple[str, ...]] = (
        "routing",
        "routing_rounds",
        "routing_step",
        "sgp_scaling",
    )

    def applicable(self, given: dict[str, Any]) -> dict[str, Any]:
        if name := next(filter(given.__contains__, self.refused), None):
            raise InputError(f"{name} does not apply to this task: the agent is the router")
        return super().applicable(given)


class _RoutingArguments(ForwardingArguments):
    refused = (*ForwardingArguments.refused, "optimum", "gradient", "feedback_delay")

    def applicable(self, given: dict[str, Any]) -> dict[str, Any]:
        return super().applicable(given) | {"optimum": False}

    def effects(self, config: Config) -> Effects:
        none = False, "a router is scored by its cost, and measures no utility"
        return super().effects(config) | dict.fromkeys(("utility", "noise", "feedback"), none)


class RoutingKind(TaskKind):
    name, arguments = "routing", _RoutingArguments
    agent_is_router = True
    parallel_env: ClassVar[str | None] = f"{__package__}.multiagent:CECParallelEnv"
    sizes_follow = ("`versions` and the topology",) * 2
    layout: Slots

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.layout = Slots(config)
        self.attributes = {"slots": self.layout}

    def action_space(self) -> Box:
        return self.layout.spaces()[0]

    def action_check(self) -> Callable[[Floats], None]:
        return refuse_nan

    def simulation(self, count: int = 1, threads: int = 1) -> AnySimulation:
        return RoutingSimulation(self.config, count, threads)

    def agent_views(self, env: Any) -> DeviceViews:
        return DeviceViews(env.unwrapped)
