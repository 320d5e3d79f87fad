"""Reading the truth off an environment, under whatever wrappers an id puts on it."""

from array import array
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import TimeLimit

from cec_gym import InputError
from cec_gym.settings.config import Config
from cec_gym.support.arrays import Floats

from ..agent import Env, public, wrappers_of

_KEPT = ("regret", "events", "routing_rounds")
_KEPT_OF_QUEUES = ("arrived", "on_time", "in_flight", "earned", "earnable")


def kept_keys(config: Config) -> tuple[str, ...]:
    return _KEPT + (_KEPT_OF_QUEUES if config.serving else ())


class Recorder(gym.Wrapper[Any, Any, Any, Any]):
    """Keeps what a comparison needs of each step's `info`. Being innermost, it sees every step,
    though outer wrappers may repeat actions or change `info`."""

    steps: int

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        if "regret" not in info:
            raise InputError("with optimum=False there is no regret to compare")
        self.steps, self._values = 0, array("d")
        self._kept = kept_keys(public(self.env, "config"))
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        result = self.env.step(action)
        self._values.extend([result[4][key] for key in self._kept])
        self.steps += 1
        return result

    def columns(self, steps: int) -> dict[str, Floats]:
        table = np.frombuffer(self._values).reshape(self.steps, -1)[:steps]
        return dict(zip(self._kept, table.T, strict=True))

    @property
    def spec(self) -> Any:  # type: ignore[override]
        return self.env.spec


def recorder_in(env: Env) -> Recorder:
    """Puts one in, unless it has one."""
    innermost = wrappers_of(env)[0]
    if isinstance(innermost, Recorder):
        return innermost
    innermost.env = recorder = Recorder(innermost.env)
    return recorder


def horizon_of(env: Env, otherwise: int | None = None) -> int:
    limits = [w._max_episode_steps for w in wrappers_of(env) if isinstance(w, TimeLimit)]
    if not limits and otherwise is None:
        raise InputError("this id's episodes never end: give max_episode_steps")
    return min(limits or [otherwise or 0])


def without_translation(env: Env) -> Env:
    """Up to the first wrapper that changes a space, which the shipped agents could not read."""
    inner: Env = getattr(env, "unwrapped", env)
    for wrapper in wrappers_of(env):
        if (wrapper.action_space, wrapper.observation_space) != (
            inner.action_space,
            inner.observation_space,
        ):
            return TimeLimit(inner, horizon_of(env, 2**62))
        inner = wrapper
    return env
