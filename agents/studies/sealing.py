"""What an agent is handed in a suite: the spaces and the settings, and no way to the episode."""

from collections.abc import Callable
from typing import Any, NoReturn

from cec_gym import InputError
from cec_gym.envs.serving.arguments import OF_ROUTERS

from ..core.agent import Agent, adopted
from ..core.environments import Env, StandIn, attribute_of, kind_of
from ..core.task import Task
from ..resolving import AgentSpec

_OBSERVED = ("action_masks", "exact_observation", "link_slopes")  # they tell nothing more
_ADVICE = "To look ahead, set plans = True and use fork"


class _Sealed(StandIn):
    def __init__(self, env: Env, plans: bool) -> None:
        super().__init__(kind_of(env), env)
        allowed = (*_OBSERVED, "fork") if plans else _OBSERVED
        # A function, as a deep copy of the agent would copy a bound method with its environment.
        self._read: Callable[[str], Any] = lambda name: (
            attribute_of(env, name) if name in allowed else None
        )

    def step(self, action: object) -> NoReturn:
        raise InputError(f"in a suite, an agent cannot step the environment or a copy. {_ADVICE}")

    def __getattr__(self, name: str) -> Any:
        if name == "_read" or (found := self._read(name)) is None:
            raise AttributeError(f"in a suite, an agent cannot read {name}. {_ADVICE}")
        return (lambda *given, **named: found(*given, **named)) if callable(found) else found


def is_told_the_truth(spec: AgentSpec) -> bool:
    """Return whether it is one of our own points of reference that read the hidden state."""
    is_ours = spec.algorithm is not None and spec.algorithm.__module__.startswith("cec_agents.")
    is_told = is_ours and getattr(spec.algorithm, "_is_told_the_truth", False)
    return is_told or any(map(is_told_the_truth, spec.halves))


def prepare_sealed(spec: AgentSpec, task: Task) -> tuple[Agent, Env]:
    """Return the agent, built on a stand-in, and the real environment that it is to play."""
    if is_told_the_truth(spec):
        return spec.prepare(task)
    if other := set(spec.routing).difference(OF_ROUTERS):
        raise InputError(f"in a suite, an agent may choose its router, but not {min(other)}")
    if set(spec.routing).intersection(task.kind().arguments.ignored):
        raise InputError("it is defined with a router, and this task has none")
    env = spec.env_for(task)
    return adopted(spec.make(_Sealed(env, spec.plans))), env
