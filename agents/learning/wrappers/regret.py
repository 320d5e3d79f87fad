"""Wrappers that let training and model selection go by regret.

Returns differ far more between instances than between agents, so they are a poor guide to either.
"""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from cec_gym import InputError
from cec_gym.simulation.batch import Info
from cec_gym.support import checks
from cec_gym.support.arrays import Flags, Floats

from ...core.environments import Env, VectorEnv, Wrapper
from ...evaluation.seeds import tuning_seeds
from .features import ModeKeepingWrapper


def _reward(info: Info, compress: bool) -> Floats:
    try:
        regret: Floats = info["regret"]
    except KeyError:
        raise InputError(
            "there is no regret to reward: the environment needs optimum=True"
        ) from None
    return -np.sign(regret) * np.log1p(np.abs(regret)) if compress else -regret


class RegretReward(Wrapper, gym.utils.RecordConstructorArgs):
    """The reward is minus the regret. That is fair in training: a policy never sees its reward.

    With `compress` it is −ln(1 + regret), so that no overloaded instance outweighs the rest.
    """

    def __init__(self, env: Env, compress: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, compress=compress)
        super().__init__(env)
        self._compress = checks.flag("compress", compress)

    def step(self, action: object) -> tuple[Any, float, bool, bool, Info]:
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, float(_reward(info, self._compress)), terminated, truncated, info


class VectorRegretReward(ModeKeepingWrapper):
    """`RegretReward` for a vector environment, in any autoreset mode."""

    def __init__(self, env: VectorEnv, compress: bool = False) -> None:
        super().__init__(env)
        self._compress = checks.flag("compress", compress)
        self._ended = np.zeros(env.num_envs, np.bool_)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        self._ended = self._ended & ~np.asarray((options or {}).get("reset_mask", True), np.bool_)
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: object) -> tuple[Any, Floats, Flags, Flags, Info]:
        observations, _, terminated, truncated, info = self.env.step(actions)
        rewards = _reward(info, self._compress)
        restarted, self._ended = self._ended, terminated | truncated
        if self.autoreset_mode != AutoresetMode.SAME_STEP:
            rewards = np.where(restarted, 0.0, rewards)
        elif self._ended.any():
            rewards = np.where(self._ended, _reward(info["final_info"], self._compress), rewards)
        return observations, rewards, terminated, truncated, info


class FixedSeeds(Wrapper, gym.utils.RecordConstructorArgs):
    """Plays the same `episodes` instances round and round, whatever seed `reset` is given.

    They are tuning seeds, so choosing a model on them leaves the test episodes unseen. Evaluate on
    exactly as many episodes each time.
    """

    def __init__(self, env: Env, episodes: int = 16) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, episodes=episodes)
        super().__init__(env)
        self._seeds, self._played, self._stepped = tuning_seeds(episodes), 0, False

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        # An evaluation ends on an automatic reset and begins with another, which must skip nothing.
        self._played, self._stepped = self._played + self._stepped, False
        return self.env.reset(seed=self._seeds[self._played % len(self._seeds)], options=options)

    def step(self, action: object) -> tuple[Any, SupportsFloat, bool, bool, Info]:
        self._stepped = True
        return self.env.step(action)
