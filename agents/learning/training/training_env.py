"""The vector environment that training runs on: one scenario or several, with its reward."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from cec_gym import InputError
from cec_gym.simulation.batch import Info
from cec_gym.support.arrays import Flags, Floats, Floats32, Values

from ...core.environments import VectorEnv, kind_of
from ...core.methodology import TrainingReward
from ...core.task import Task
from ..wrappers.features import VectorFeatureWrapper


class _NoisyReward(TrainingReward):
    """Gives the gain on an episode's first reward, which is all that a live system could give."""

    def start(self, chosen: Flags, info: Info) -> None:
        self._first[chosen] = np.nan

    def __call__(self, rewards: Floats, info: Info) -> Floats:
        self._first[:] = np.where(np.isnan(self._first), rewards, self._first)
        return np.arcsinh((rewards - self._first) / 4.0)


class _OwnReward(TrainingReward):
    """Gives the environment's own reward, less a running mean over all environments, as an offset
    only slows learning. Once an episode has ended early the offset stays in, as it is then what
    survival earns."""

    _mean, _steps = 0.0, 0

    def start(self, chosen: Flags, info: Info) -> None:
        pass

    def __call__(self, rewards: Floats, info: Info) -> Floats:
        self._steps += 1
        self._mean += max(1.0 / self._steps, 1e-3) * (float(rewards.mean()) - self._mean)
        return rewards - self._mean * (not self.episodes_end_early)


class _Scenario:
    """Holds one task's environments, their rows in the batch, and the reward that they train on."""

    def __init__(self, task: Task, rows: slice, reward: str, raw: bool) -> None:
        self.rows, self.horizon = rows, task.horizon
        count = rows.stop - rows.start
        env = task.make_vec(count, AutoresetMode.DISABLED)
        self.kind = kind = kind_of(env)
        wrapped = None if raw else VectorFeatureWrapper(env)
        self.env: VectorEnv = wrapped or env
        self.features = wrapped._features if wrapped else None
        self.action_size = _size(self.env.single_action_space)
        self.observation_size = _size(self.env.single_observation_space)
        if reward == "regret" and not (kind.config.optimum or kind.agent_is_router):
            raise InputError("with optimum=False there is no regret; train with --reward noisy")
        if reward == "noisy" and task.methodology.reward_is_privileged:
            raise InputError(f"the {kind.name} task has no noisy reward: its own uses the regret")
        self._reward = {"noisy": _NoisyReward, "own": _OwnReward}.get(
            reward, task.methodology.reward
        )(count)
        self._size, self._steps = 0.0, 0

    def reset(self, chosen: Flags, seed: Any = None) -> Floats32:
        options = None if chosen.all() else {"reset_mask": chosen.copy()}
        observations, info = self.env.reset(seed=seed, options=options)
        self._reward.start(chosen, info)
        return np.asarray(observations)

    def step(self, actions: Values) -> tuple[Floats32, Floats, Flags, Flags]:
        observations, own_rewards, terminated, truncated, info = self.env.step(actions)
        if not np.isfinite(own_rewards).all():
            raise InputError("the environment gave a reward that is not finite, in training")
        self._reward.episodes_end_early |= bool(terminated.any())
        rewards = self._reward(own_rewards, info)
        # In units of their recent size, so that scenarios weigh alike as the regret falls.
        self._steps += 1
        self._size += max(1.0 / self._steps, 2e-3) * (float(np.abs(rewards).mean()) - self._size)
        return observations, 0.05 * rewards / (self._size + 1e-6), terminated, truncated


class TrainingEnv(VectorEnv):
    """Runs scenarios side by side, padded to the most versions. The SB3 adapter does the resets."""

    def __init__(self, tasks: Sequence[Task], count_each: int, reward: str, raw: bool) -> None:
        self.metadata = {"autoreset_mode": AutoresetMode.DISABLED}
        self.num_envs = count_each * len(tasks)
        self.scenarios = [
            _Scenario(task, slice(index * count_each, (index + 1) * count_each), reward, raw)
            for index, task in enumerate(tasks)
        ]
        if len({one.observation_size / one.action_size for one in self.scenarios}) > 1:
            raise InputError("these scenarios observe different things, so no one policy fits them")
        widest = max(self.scenarios, key=lambda scenario: scenario.action_size).env
        self.single_action_space = widest.single_action_space
        self.single_observation_space = widest.single_observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._latest = np.zeros((self.num_envs, _size(self.single_observation_space)), np.float32)

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Floats32, Info]:
        self._latest = self._latest.copy()
        chosen = (options or {}).get("reset_mask", np.ones(self.num_envs, np.bool_))
        for scenario in self.scenarios:
            rows, seen = scenario.rows, scenario.observation_size
            if seed is not None:
                self._latest[rows, :seen] = _staggered_start(scenario, seed[rows])
            elif chosen[rows].any():
                self._latest[rows, :seen] = scenario.reset(chosen[rows])
        return self._latest, {}

    def step(self, actions: Values) -> tuple[Floats32, Floats, Flags, Flags, Info]:
        self._latest = np.zeros_like(self._latest)
        rewards = np.zeros(self.num_envs)
        terminated, truncated = np.zeros((2, self.num_envs), np.bool_)
        for scenario in self.scenarios:
            rows, seen = scenario.rows, scenario.observation_size
            own = actions[rows]  # padded to the largest scenario's, unless each is one number
            outcome = scenario.step(own[:, : scenario.action_size] if own.ndim > 1 else own)
            self._latest[rows, :seen], rewards[rows], terminated[rows], truncated[rows] = outcome
        return self._latest, rewards, terminated, truncated, {}


def _size(space: gym.Space[Any]) -> int:
    return int(np.prod(space.shape or ()))


def _staggered_start(scenario: _Scenario, seeds: Sequence[int | None]) -> Floats32:
    """Spread the episodes' ages, so that every rollout holds beginnings, middles and ends."""
    count, horizon = len(seeds), min(scenario.horizon, 1000)
    observations = scenario.reset(np.ones(count, np.bool_), list(seeds))
    restarts = np.arange(count) * horizon // count
    still = np.zeros(scenario.env.action_space.shape or (), scenario.env.action_space.dtype)
    for step in range(1, restarts[-1] + 1):
        observations, _, terminated, truncated, _ = scenario.env.step(still)
        if (due := (restarts == step) | terminated | truncated).any():
            observations = scenario.reset(due)
    return observations
