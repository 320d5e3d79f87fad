"""Reading the truth off an environment, under whatever wrappers an id puts on it."""

from array import array
from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from cec_gym.simulation.batch import Info

from ..core.environments import Env, Wrapper
from ..core.methodology import Steps


class Recorder(Wrapper):
    """Keeps some keys of each step's `info`. Being innermost, it sees every step, though outer
    wrappers may repeat actions or change `info`."""

    has_regret: bool
    steps: int
    total_reward: float

    def __init__(self, env: Env, keys: Sequence[str]) -> None:
        super().__init__(env)
        self._keys = keys

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.has_regret, self.steps, self.total_reward = "regret" in info, 0, 0.0
        self._values = array("d")
        return observation, info

    def step(self, action: object) -> tuple[Any, SupportsFloat, bool, bool, Info]:
        result = self.env.step(action)
        self._values.extend([result[4].get(key, 0.0) for key in self._keys])
        self.total_reward += float(result[1])
        self.steps += 1
        return result

    def columns(self, steps: int) -> Steps:
        table = np.frombuffer(self._values).reshape(self.steps, -1)[:steps]
        return dict(zip(self._keys, table.T, strict=True))

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        return self.env.spec


def recorder_in(env: Env, keys: Sequence[str]) -> Recorder:
    """Return the environment's recorder, putting one in unless it has one."""
    assert isinstance(env, gym.Wrapper)  # a time limit, at least
    while isinstance(env.env, gym.Wrapper):
        env = env.env
    if isinstance(env, Recorder):
        return env
    env.env = recorder = Recorder(env.env, keys)
    return recorder
