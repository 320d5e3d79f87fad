"""The vector environment that training runs on: one scenario or several, with its reward."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from cec_gym import InputError
from cec_gym.support.arrays import Flags, Floats, Floats32

from ..agent import public
from ..evaluation.tasks import Task
from .wrappers import VectorFeatureWrapper


class _Scenario:
    """One task's environments, their rows in the batch, and the reward that they train on."""

    def __init__(self, task: Task, rows: slice, reward: str, raw: bool) -> None:
        self.rows, self.horizon = rows, task.horizon
        count = rows.stop - rows.start
        env = task.make_vec(count, AutoresetMode.DISABLED)
        self.config = public(env, "config")
        wrapped = None if raw else VectorFeatureWrapper(env)
        self.env: VectorEnv[Any, Any, Any] = wrapped or env
        self.features = wrapped._features if wrapped else None
        self.action_size = _size(self.env.single_action_space)
        self.observation_size = _size(self.env.single_observation_space)
        self._uses_regret = reward == "regret"
        if self._uses_regret and not (self.config.optimum or self.config.agent_routes):
            raise InputError("with optimum=False there is no regret; train with --reward noisy")
        self._start = np.zeros(count)
        # With queues: requests settled so far, their mean in a step, and the steps so far.
        self._settled, self._requests, self._age = np.zeros((3, count))
        self._size, self._steps = 0.0, 0

    def reset(self, chosen: Flags, seed: Any = None) -> Floats32:
        options = None if chosen.all() else {"reset_mask": chosen.copy()}
        observations, info = self.env.reset(seed=seed, options=options)
        self._start[chosen] = info["regret"][chosen] if self._uses_regret else np.nan
        self._settled, self._age[chosen] = np.where(chosen, 0, self._settled), 1
        return np.asarray(observations)

    def step(self, actions: Floats32) -> tuple[Floats32, Floats, Flags]:
        observations, noisy, _, truncated, info = self.env.step(actions)
        if self._uses_regret and self.config.serving:
            # As in an episode's score, a step counts as much as its requests do.
            before, self._settled = self._settled, info["arrived"] - info["in_flight"]
            self._requests += (self._settled - before - self._requests) / np.minimum(self._age, 300)
            rewards = -info["regret"] * (self._settled - before) / np.maximum(self._requests, 1.0)
            self._age += 1
        elif self._uses_regret:
            # Nearly linear within an instance, while no overloaded instance outweighs the rest.
            rewards = -np.log1p(np.maximum(info["regret"], 0.0) / (1.0 + 0.2 * np.abs(self._start)))
        else:
            self._start = np.where(np.isnan(self._start), noisy, self._start)
            rewards = np.arcsinh((noisy - self._start) / 4.0)
        # In units of their recent size, so that scenarios weigh alike as the regret falls.
        self._steps += 1
        self._size += max(1.0 / self._steps, 2e-3) * (float(np.abs(rewards).mean()) - self._size)
        return observations, 0.05 * rewards / (self._size + 1e-6), truncated


class TrainingEnv(VectorEnv[Floats32, Any, Any]):
    """Scenarios side by side, padded to the most versions. The SB3 adapter does the resets."""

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

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        self._latest = self._latest.copy()
        chosen = (options or {}).get("reset_mask", np.ones(self.num_envs, np.bool_))
        for scenario in self.scenarios:
            rows, seen = scenario.rows, scenario.observation_size
            if seed is not None:
                self._latest[rows, :seen] = _staggered_start(scenario, seed[rows])
            elif chosen[rows].any():
                self._latest[rows, :seen] = scenario.reset(chosen[rows])
        return self._latest, {}

    def step(self, actions: Any) -> tuple[Floats32, Floats, Flags, Flags, dict[str, Any]]:
        self._latest = np.zeros_like(self._latest)
        rewards, truncated = np.zeros(self.num_envs), np.zeros(self.num_envs, np.bool_)
        for scenario in self.scenarios:
            rows, seen = scenario.rows, scenario.observation_size
            outcome = scenario.step(actions[rows, : scenario.action_size])
            self._latest[rows, :seen], rewards[rows], truncated[rows] = outcome
        return self._latest, rewards, np.zeros_like(truncated), truncated, {}


def _size(space: gym.Space[Any]) -> int:
    return int(np.prod(space.shape or ()))


def _staggered_start(scenario: _Scenario, seeds: Sequence[int | None]) -> Floats32:
    """Spread the episodes' ages, so that every rollout holds beginnings, middles and ends."""
    count, horizon = len(seeds), min(scenario.horizon, 1000)
    observations = scenario.reset(np.ones(count, np.bool_), list(seeds))
    restarts = np.arange(count) * horizon // count
    still = np.zeros((count, scenario.action_size), np.float32)
    for step in range(1, restarts[-1] + 1):
        observations = scenario.env.step(still)[0]
        if (restarts == step).any():
            observations = scenario.reset(restarts == step)
    return observations
