"""Copies of a policy's Gymnasium wrappers, on a relay in place of the environment.

They see what any agent sees: the truth in `info` is NaN.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorWrapper

from cec_gym import InputError
from cec_gym.envs.allocation.kind import AllocationKind
from cec_gym.simulation.batch import Info
from cec_gym.support.arrays import Floats32, Values

from ...core.agent import Agent, Step
from ...core.environments import Env, StandIn, VectorEnv, Wrapper, kind_of, spaces_of, wrappers_of
from ..wrappers.features import FeatureWrapper, VectorFeatureWrapper
from .relay import RelayedAgent

WrapperFactory = Callable[[Env], Env]  # puts one wrapper on an environment


class _Hidden(Info):
    """An `info` that answers every key with NaN."""

    def __init__(self, *shape: int) -> None:
        self._shape = shape

    def __missing__(self, key: str) -> object:
        return np.full(self._shape, math.nan)[()]

    def get(self, key: str, default: object = None) -> Any:
        return self[key]

    def copy(self) -> "_Hidden":
        return _Hidden(*self._shape)


class _Relay(StandIn):
    first: Floats32
    pass_on: Step

    def __init__(self, env: Env) -> None:
        super().__init__(kind := kind_of(env), env)
        self.action_space, self.observation_space = spaces_of(env)
        own = kind if kind.config.assisted else kind.plain_task
        self._layout = own.layout if isinstance(own, AllocationKind) else None

    def reset(self, **_: object) -> tuple[Floats32, Info]:
        return self.first, _Hidden()

    def step(self, action: object) -> tuple[Floats32, float, bool, bool, Info]:
        observation = self.pass_on(action)
        reward = float(self._layout.unpack(observation).utility) if self._layout else math.nan
        return observation, reward, False, False, _Hidden()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"pass_on": None}


class _Episode:
    def __init__(self, env: Env, wrappers: Sequence[WrapperFactory]) -> None:
        self._relay = _Relay(env)
        self.wrapped: Env = self._relay
        for wrapper in wrappers:
            self.wrapped = wrapper(self.wrapped)

    def __call__(self, first: Floats32, choose: Callable[[Any], object], step: Step) -> NoReturn:
        self._relay.first, self._relay.pass_on = first, step
        seen, space = self.wrapped.reset()[0], self.wrapped.observation_space
        while not np.isnan(np.asarray(gym.spaces.flatten(space, seen))).any():
            seen = self.wrapped.step(choose(seen))[0]
        raise InputError(
            "a wrapper shows the policy something from info, or a reward made of it. "
            "Agents are compared on observations alone"
        )


def wrapped_agent(
    env: Env, wrappers: Sequence[WrapperFactory], policy: Callable[[Env], Agent]
) -> Agent:
    """`policy(wrapped env)` gives what acts on the wrappers' observations."""
    episode = _Episode(env, wrappers)
    if any(map(_lacks_statistics, wrappers_of(episode.wrapped))):
        raise InputError(
            "the policy's NormalizeObservation has no statistics. Give cec_agents.Policy the "
            "environment that it was trained in, or one whose obs_rms you have restored"
        )
    return RelayedAgent(env, episode, policy(episode.wrapped))


def copier_of(wrapper: Wrapper | VectorWrapper) -> WrapperFactory:
    """Return a copy of a wrapper as it now is, with its running statistics frozen."""
    if type(wrapper) in (FeatureWrapper, VectorFeatureWrapper):
        return FeatureWrapper  # it reads the noise and the versions off the new environment

    def copy_onto(env: Env) -> Env:
        inner = _Repeated(env, wrapper.num_envs) if isinstance(wrapper, VectorWrapper) else env
        swaps = {id(wrapper.unwrapped): inner.unwrapped, id(wrapper.env): inner}
        try:
            twin = copy.deepcopy(wrapper, swaps)
        except (TypeError, RuntimeError) as error:
            raise InputError(f"cannot copy the wrapper {type(wrapper).__name__}: {error}") from None
        if hasattr(twin, "update_running_mean"):
            twin.update_running_mean = False
        return _FirstOf(twin, env) if isinstance(twin, VectorWrapper) else twin

    return copy_onto


def _lacks_statistics(wrapper: object) -> bool:
    statistics = vars(wrapper.many if isinstance(wrapper, _FirstOf) else wrapper).get("obs_rms")
    return statistics is not None and statistics.count < 1


class _Repeated(VectorEnv):
    """Shows one environment as many times as a vector wrapper has rows."""

    def __init__(self, env: Env, count: int) -> None:
        self._env, self.num_envs = env, count
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_action_space, self.single_observation_space = spaces_of(env)
        self.action_space = gym.vector.utils.batch_space(env.action_space, count)
        self.observation_space = gym.vector.utils.batch_space(env.observation_space, count)

    def reset(self, **_: object) -> tuple[Values, Info]:
        return _repeat(self._env.reset()[0], self.num_envs), _Hidden(self.num_envs)

    def step(self, actions: Values) -> tuple[Values, Values, Values, Values, Info]:
        seen, reward, *ends = (_repeat(x, self.num_envs) for x in self._env.step(actions[0])[:4])
        return seen, reward, ends[0], ends[1], _Hidden(self.num_envs)


class _FirstOf(Wrapper):
    """Shows the first row of a vector wrapper over `_Repeated(env)`."""

    def __init__(self, many: VectorEnv, env: Env) -> None:
        super().__init__(env)
        self.many = many
        self.action_space, self.observation_space = spaces_of(many)

    def reset(self, **_: object) -> tuple[Values, Info]:
        return self.many.reset()[0][0], _Hidden()

    def step(self, action: object) -> tuple[Values, SupportsFloat, bool, bool, Info]:
        observations, rewards = self.many.step(_repeat(action, self.many.num_envs))[:2]
        return observations[0], rewards[0], False, False, _Hidden()


def _repeat(value: object, count: int) -> Values:
    return np.repeat(np.asarray(value)[None], count, 0)
