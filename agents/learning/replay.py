"""Acting through the Gymnasium wrappers that a policy was trained under.

A wrapper calls its environment's `step`, but an agent is called with observations and returns
actions. So the wrappers stand on a relay in place of the environment, and run in a coroutine that
the relay suspends at each step. They see what any agent sees: the truth in `info` is NaN.
"""

import copy
import math
import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from cec_gym import InputError

from ..agent import Agent, Env, is_routing_task, public, wrappers_of
from .wrappers import FeatureWrapper, VectorFeatureWrapper

Rewrap = Callable[[Env], Env]  # puts one wrapper on an environment


class _Abandoned(BaseException):
    """Unwinds an episode that nobody will continue."""


class _EpisodeThread(threading.Thread):
    """It runs only while its caller waits, so the two never race."""

    def __init__(self, episode: Callable[[Any], None]) -> None:
        super().__init__(name="cec-gym-wrappers", daemon=True)
        self._episode = episode
        self.observations: SimpleQueue[Any] = SimpleQueue()
        self.actions: SimpleQueue[Any] = SimpleQueue()

    def run(self) -> None:
        try:
            self._episode(self.observations.get())
        except BaseException as error:
            self.actions.put(error)


def pause(action: Any) -> Any:
    """Inside a `Coroutine`: hand an action out, and wait for the next observation."""
    thread = threading.current_thread()
    assert isinstance(thread, _EpisodeThread)
    thread.actions.put(action)
    if (observation := thread.observations.get()) is _Abandoned:
        raise _Abandoned
    return observation


class Coroutine:
    """Runs `episode(first observation)`, which calls `pause` and never returns.

    The episode has a thread of its own, so that any thread may continue it.
    """

    def __init__(self, episode: Callable[[Any], None]) -> None:
        self._episode = episode
        self._running: _EpisodeThread | None = None

    def restart(self) -> None:
        if self._running:
            self._running.observations.put(_Abandoned)
        self._running = None

    def send(self, observation: Any) -> Any:
        if self._running is None:
            self._running = _EpisodeThread(self._episode)
            self._running.start()
        self._running.observations.put(observation)
        try:
            if isinstance(action := self._running.actions.get(), BaseException):
                raise action
        except BaseException:  # Ctrl-C too, after which its answer would come a step late
            self.restart()
            raise
        return action

    def __del__(self) -> None:
        self.restart()

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts a new episode."""
        return self.__dict__ | {"_running": None}


class _Hidden(dict[str, Any]):
    """An `info` that answers every key with NaN."""

    def __init__(self, *shape: int) -> None:
        self._shape = shape

    def __missing__(self, key: str) -> Any:
        return np.full(self._shape, math.nan)[()]

    def get(self, key: str, default: Any = None) -> Any:
        return self[key]

    def copy(self) -> "_Hidden":
        return _Hidden(*self._shape)


class Relay(gym.Env[Any, Any]):
    """Has the spaces and public settings of `env`, and passes its steps to whoever is acting."""

    def __init__(self, env: Env) -> None:
        self.action_space = getattr(env, "single_action_space", env.action_space)
        self.observation_space = getattr(env, "single_observation_space", env.observation_space)
        self.spec, self.config = getattr(env, "spec", None), public(env, "config")
        if is_routing_task(env):
            self.slots = public(env, "slots")
        self.first_observation: Any = None

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        return self.first_observation, _Hidden()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation = pause(action)
        allocates = getattr(self.config, "agent_allocates", True)
        versions = getattr(self.config, "versions", len(action))
        reward = float(observation[versions]) if allocates else math.nan
        return observation, reward, False, False, _Hidden()


class _Episode:
    def __init__(self, relay: Relay, wrapped: Env, chooser: Any) -> None:
        self.relay, self.wrapped, self.chooser = relay, wrapped, chooser

    def __call__(self, first_observation: Any) -> None:
        self.relay.first_observation = first_observation
        observation = self.wrapped.reset()[0]
        while True:
            flat: Any = gym.spaces.flatten(self.wrapped.observation_space, observation)
            if np.isnan(flat).any():
                raise InputError(
                    "a wrapper shows the policy something from info, or a reward made of it. "
                    "Agents are compared on observations alone"
                )
            observation = self.wrapped.step(self.chooser.act(observation))[0]


class WrappedAgent(Agent):
    """`chooser(wrapped env)` gives what acts on the wrappers' observations."""

    fitted = True

    def __init__(self, env: Env, rewraps: Sequence[Rewrap], chooser: Callable[[Env], Any]) -> None:
        super().__init__(env)
        wrapped: Env = Relay(env)
        relay = wrapped
        for rewrap in rewraps:
            wrapped = rewrap(wrapped)
        if any(_lacks_statistics(wrapper) for wrapper in wrappers_of(wrapped)):
            raise InputError(
                "the policy's NormalizeObservation has no statistics. Give cec_agents.Policy the "
                "environment that it was trained in, or one whose obs_rms you have restored"
            )
        self._episode = _Episode(relay, wrapped, chooser(wrapped))
        self._coroutine = Coroutine(self._episode)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._coroutine.restart()
        if hasattr(self._episode.chooser, "reset"):
            self._episode.chooser.reset(seed=seed)

    def act(self, observation: Any) -> Any:
        return self._coroutine.send(self.checked(observation).astype(np.float32))


def rewrap_for(wrapper: Any) -> Rewrap:
    """A copy of a wrapper as it now is, with its running statistics frozen."""
    if type(wrapper) in (FeatureWrapper, VectorFeatureWrapper):
        return FeatureWrapper  # it reads the noise and the versions off the new environment

    def rewrap(env: Env) -> Env:
        many = isinstance(wrapper, VectorEnv)
        inner = _Repeated(env, wrapper.num_envs) if many else env
        swaps = {id(wrapper.unwrapped): inner.unwrapped, id(wrapper.env): inner}
        try:
            twin = copy.deepcopy(wrapper, swaps)
        except (TypeError, RuntimeError) as error:
            raise InputError(f"cannot copy the wrapper {type(wrapper).__name__}: {error}") from None
        if hasattr(twin, "update_running_mean"):
            twin.update_running_mean = False
        return _FirstOf(twin, env) if many else twin

    return rewrap


def _lacks_statistics(wrapper: Any) -> bool:
    statistics = vars(getattr(wrapper, "many", wrapper)).get("obs_rms")
    return statistics is not None and statistics.count < 1


class _Repeated(VectorEnv[Any, Any, Any]):
    """One environment, shown as many times as a vector wrapper has rows."""

    def __init__(self, env: Env, count: int) -> None:
        self._env, self.num_envs = env, count
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_action_space, self.single_observation_space = (
            env.action_space,
            env.observation_space,
        )
        self.action_space = gym.vector.utils.batch_space(env.action_space, count)
        self.observation_space = gym.vector.utils.batch_space(env.observation_space, count)

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        return _repeat(self._env.reset()[0], self.num_envs), _Hidden(self.num_envs)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        seen, reward, *ends = (
            _repeat(part, self.num_envs) for part in self._env.step(actions[0])[:4]
        )
        return seen, reward, ends[0], ends[1], _Hidden(self.num_envs)


class _FirstOf(gym.Wrapper[Any, Any, Any, Any]):
    """The first row of a vector wrapper over `_Repeated(env)`."""

    def __init__(self, many: Any, env: Env) -> None:
        super().__init__(env)
        self.many = many
        self.action_space, self.observation_space = (
            many.single_action_space,
            many.single_observation_space,
        )

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        return self.many.reset()[0][0], _Hidden()

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observations, rewards = self.many.step(_repeat(action, self.many.num_envs))[:2]
        return observations[0], rewards[0], False, False, _Hidden()


def _repeat(value: Any, count: int) -> Any:
    return np.repeat(np.asarray(value)[None], count, 0)
