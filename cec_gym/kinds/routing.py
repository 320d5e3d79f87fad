"""The agent sets every device's forwarding fractions, under an even split."""

from collections.abc import Callable

from gymnasium.spaces import Box

from ..errors import InputError
from ..fluid.batch import FluidSimulation
from ..fluid.episode import FluidEpisode
from ..model.network import Network
from ..routing.flows import Forwarding
from ..routing.omd_rt import spread_evenly
from ..settings.config import Arguments, Config, given_arguments, make_config
from ..simulation.batch import AnySimulation
from .kind import TaskKind
from .slots import Slots

_ROUTER_ARGUMENTS = ("routing", "routing_rounds", "routing_step", "sgp_scaling")


def without_routers(arguments: Arguments, *also_refused: str) -> dict[str, object]:
    given = given_arguments(arguments)
    for name in {*_ROUTER_ARGUMENTS, *also_refused} & set(given):
        raise InputError(f"{name} does not apply to this task: the agent is the router")
    return given


class _RoutingEpisode(FluidEpisode):
    """The exact router gives the optimum. The agent's fractions are kept beside it."""

    always_has_fractions = True

    def _start_of_fractions(self) -> Callable[[Network, Forwarding], None]:
        return spread_evenly


class _RoutingSimulation(FluidSimulation):
    episode_class = _RoutingEpisode


class RoutingKind(TaskKind):
    name = "routing"
    agent_is_router = True
    layout: Slots

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.layout = Slots(config)

    @classmethod
    def configure(cls, arguments: Arguments, defaults: Arguments | None = None) -> Config:
        given = without_routers(arguments, "optimum", "gradient", "feedback_delay")
        return make_config(given | {"optimum": False}, defaults)

    def action_space(self) -> Box:
        return self.layout.spaces()[0]

    def simulation_class(self) -> type[AnySimulation]:
        return _RoutingSimulation
