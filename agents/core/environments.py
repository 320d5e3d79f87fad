"""What agents and comparisons may know of an environment, under whatever wrappers it has."""

from dataclasses import replace
from typing import Any

import gymnasium as gym
from gymnasium.spaces import Space
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from cec_gym import InputError
from cec_gym.envs.allocation.kind import AllocationKind
from cec_gym.interface.env import innermost
from cec_gym.interface.kind import TaskKind
from cec_gym.simulation.observation import AllocationLayout

Env = gym.Env[Any, Any]
Wrapper = gym.Wrapper[Any, Any, Any, Any]
VectorEnv = gym.vector.VectorEnv[Any, Any, Any]


def attribute_of(env: Any, name: str) -> Any:
    """Return the attribute from under all wrappers, or None. Of Gymnasium's or SB3's many
    environments, the first one's."""
    base: Any = innermost(env) if isinstance(env, gym.Env) else getattr(env, "unwrapped", env)
    if hasattr(base, "envs"):
        return attribute_of(base.envs[0], name)
    if hasattr(base, "processes") and not base.closed:  # asking for one that is missing kills them
        is_sb3 = hasattr(base, "has_attr")
        has_it = base.has_attr(name) if is_sb3 else base.call("has_wrapper_attr", name)[0]
        return base.get_attr(name)[0] if has_it else None
    return getattr(base, name, None)


def spaces_of(env: Env | VectorEnv) -> tuple[Space[Any], Space[Any]]:
    """Return one environment's action space and observation space."""
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_action_space, env.single_observation_space
    return env.action_space, env.observation_space


def kind_of(env: Env | VectorEnv) -> TaskKind:
    """An environment that is not ours is taken for an allocation task with its spaces."""
    if isinstance(kind := attribute_of(env, "task_kind"), TaskKind):
        return kind
    actions, observations = spaces_of(env)
    versions = sum((actions.shape or ())[:1])
    has_telemetry = observations.shape == (AllocationLayout(versions, "telemetry").size,)
    return live_kind(AllocationKind, versions, "telemetry" if has_telemetry else "total")


def live_kind(kind_class: type[AllocationKind], versions: int, feedback: str) -> AllocationKind:
    """Return the task of a system that is not simulated. Its other settings are the defaults."""
    defaults = kind_class.arguments({"total_rate": 60.0}).config()
    unknown = replace(defaults, optimum=False, models=None, profile=None, events=())
    kind = kind_class(replace(unknown, versions=versions, feedback=feedback))
    kind.simulated = False
    return kind


class StandIn(Env):
    """Has the spaces and the public settings of a kind of task, but simulates nothing."""

    def __init__(self, kind: TaskKind, original: Env | None = None) -> None:
        self.task_kind, self.config = kind, kind.config
        self.spec = getattr(original, "spec", None)
        self.action_space, self.observation_space = kind.action_space(), kind.layout.space()
        self.unpack = kind.layout.unpack
        vars(self).update(kind.attributes)


def wrappers_of(env: object) -> list[Wrapper | gym.vector.VectorWrapper]:
    """Return the environment's wrappers, the innermost first."""
    chain: list[Wrapper | gym.vector.VectorWrapper] = []
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        chain.insert(0, env)
        env = env.env
    return chain


def horizon_of(env: Env, otherwise: int | None = None) -> int:
    limits = [w._max_episode_steps for w in wrappers_of(env) if isinstance(w, TimeLimit)]
    if not limits and otherwise is None:
        raise InputError("this environment's episodes never end: give max_episode_steps")
    return min(limits or [otherwise or 0])


def may_change_reward(wrapper: object) -> bool:
    harmless = (
        gym.ObservationWrapper,
        gym.ActionWrapper,
        TimeLimit,
        OrderEnforcing,
        PassiveEnvChecker,
    )
    return not isinstance(wrapper, harmless)


def with_plain_spaces(env: Env) -> Env:
    """Return the environment without the wrappers that change a space, or stand outside one."""
    for wrapper in wrappers_of(env):
        if isinstance(wrapper, gym.Wrapper) and spaces_of(wrapper) != spaces_of(wrapper.env):
            return TimeLimit(wrapper.env, horizon_of(env, 2**62))
    return env
