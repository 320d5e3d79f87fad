"""What every kind of task provides."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Protocol

import gymnasium as gym
from gymnasium.spaces import Space

from ..errors import InputError
from ..settings.arguments import TaskArguments
from ..settings.config import Arguments, Config
from ..simulation.batch import AnySimulation
from ..support.arrays import Floats, Values
from .actions import BoxCheck


class Layout(Protocol):
    """Where the fields stand in a flat observation."""

    def space(self) -> Space[Any]: ...

    def unpack(self, observation: Values) -> tuple[object, ...]: ...


class AgentViews(Protocol):
    """Splits an observation among the agents of `parallel_env`, and joins their actions."""

    names: list[str]
    action_spaces: Mapping[str, Space[Any]]
    observation_spaces: Mapping[str, Space[Any]]

    def observe(self, observation: Values) -> Mapping[str, Values]: ...

    def joined(self, actions: Mapping[str, object]) -> object: ...


class TaskKind:
    """A kind of task, under the settings of one environment. It holds nothing that changes."""

    name: ClassVar[str]
    arguments: ClassVar[type[TaskArguments]] = TaskArguments
    # Whether the agent sets the forwarding fractions, in place of a router.
    agent_is_router: ClassVar[bool] = False
    parallel_env: ClassVar[str | None] = None  # its PettingZoo face, as "module:Class"
    # The settings that the sizes of the actions, and of the observations, follow from.
    sizes_follow: ClassVar[tuple[str, str]] = "`versions`", "`feedback` and `assisted`"
    layout: Layout
    attributes: Mapping[str, object] = {}  # that its environments have besides the usual ones

    def __init__(self, config: Config) -> None:
        self.config = config
        moves = config.topology.wireless and config.topology.wireless.moves
        self.changing = bool(config.events or config.traces or moves)
        self.router = "the agent" if self.agent_is_router else config.routing  # as a table says it
        self.simulated = True  # or else it describes a live system, of which little is known

    @classmethod
    def of(cls, arguments: Arguments, registered: Arguments | None = None) -> "TaskKind":
        """Return the task for the arguments of `gym.make`, and those registered with the id."""
        parser = cls.arguments(arguments, registered)
        kind = cls(parser.config())
        parser.warn_of_unused(kind.config)
        return kind.with_assistance() if kind.config.assisted else kind

    def with_assistance(self) -> "TaskKind":
        raise InputError(
            f"assisted applies to the fluid allocation environments, not to the {self.name} task"
        )

    @property
    def plain_task(self) -> "TaskKind":
        """The task that an agent must have been tuned or trained for, to be at home in this one."""
        return self

    def action_space(self) -> Space[Any]:
        raise NotImplementedError

    def action_check(self) -> Callable[[Floats], None]:
        """Return what refuses a wrong action or a batch of them, for one environment's use."""
        return BoxCheck("shares of the total rate, not rates")

    def simulation(self, count: int = 1, threads: int = 1) -> AnySimulation:
        """Return so many instances of the task, which are stepped on so many threads."""
        raise NotImplementedError

    def agent_views(self, env: gym.Env[Any, Any]) -> AgentViews:
        """Return how the agents of `parallel_env` see one of this task's environments."""
        raise InputError(
            f"the {self.name} task has no agent for each device. CECRouting-v0 and "
            "CECOffloading-v0 have, and so has the router of a pair"
        )
