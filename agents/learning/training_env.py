"""The vector environment that training runs on: one scenario or several, with its reward."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from cec_gym import InputError
from cec_gym.arrays import Flags, Floats, Floats32

from ..tasks import Task
from .wrappers import VectorFeatureWrapper, feature_spaces


class _Scenario:
    """One task's environments, and the reward that they train on."""

    def __init__(self, task: Task, count: int, reward: str, raw: bool) -> None:
        single = task.make()
        self.horizon = single.spec.max_episode_steps
        native = single.spec.vector_entry_point is not None
        mode = {"autoreset_mode": AutoresetMode.DISABLED}
        options: dict[str, Any] = mode if native else {"vector_kwargs": mode}
        env = gym.make_vec(task.env_id, count, **options, **task.arguments)
        self.env: VectorEnv[Any, Any, Any] = env if raw else VectorFeatureWrapper(env)
        self._uses_regret = reward == "regret"
        if self._uses_regret and "regret" not in single.reset(seed=0)[1]:
            raise InputError("with optimum=False there is no regret; train with --reward noisy")
        self._start = np.zeros(count)
        self._size, self._steps = 0.0, 0

    def reset(self, chosen: Flags, seed: Any = None) -> Floats32:
        options = None if chosen.all() else {"reset_mask": chosen.copy()}
        observations, info = self.env.reset(seed=seed, options=options)
        self._start[chosen] = info["regret"][chosen] if self._uses_regret else np.nan
        return np.asarray(observations)

    def step(self, actions: Floats32) -> tuple[Floats32, Floats, Flags]:
        observations, noisy, _, truncated, info = self.env.step(actions)
        if self._uses_regret:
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
        self._scenarios = [_Scenario(task, count_each, reward, raw) for task in tasks]
        self.num_envs = count_each * len(tasks)
        self._rows = [slice(row, row + count_each) for row in range(0, self.num_envs, count_each)]
        envs = [scenario.env for scenario in self._scenarios]
        self._shapes = [
            (_size(e.single_action_space), _size(e.single_observation_space)) for e in envs
        ]
        widths = {seen / acted for acted, seen in self._shapes}
        if len(widths) > 1:
            raise InputError("these scenarios observe different things, so no one policy fits them")
        self.single_action_space, self.single_observation_space = (
            (envs[0].single_action_space, envs[0].single_observation_space)
            if raw
            else feature_spaces(max(self._shapes)[0], int(widths.pop()))
        )
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._latest = np.zeros((self.num_envs, _size(self.single_observation_space)), np.float32)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        self._latest = self._latest.copy()
        for scenario, rows, (_, seen) in zip(
            self._scenarios, self._rows, self._shapes, strict=True
        ):
            if options is None:
                self._latest[rows, :seen] = _staggered_start(scenario, seed[rows])
            elif options["reset_mask"][rows].any():
                self._latest[rows, :seen] = scenario.reset(options["reset_mask"][rows])
        return self._latest, {}

    def step(self, actions: Any) -> tuple[Floats32, Floats, Flags, Flags, dict[str, Any]]:
        self._latest = np.zeros_like(self._latest)
        rewards, truncated = np.zeros(self.num_envs), np.zeros(self.num_envs, np.bool_)
        for scenario, rows, (acted, seen) in zip(
            self._scenarios, self._rows, self._shapes, strict=True
        ):
            outcome = scenario.step(actions[rows, :acted])
            self._latest[rows, :seen], rewards[rows], truncated[rows] = outcome
        return self._latest, rewards, np.zeros_like(truncated), truncated, {}


def _size(space: gym.Space[Any]) -> int:
    return int(np.prod(space.shape or ()))


def _staggered_start(scenario: _Scenario, seeds: Sequence[int | None]) -> Floats32:
    """Spread the episodes' ages, so that every rollout holds beginnings, middles and ends."""
    count, horizon = len(seeds), min(scenario.horizon, 1000)
    observations = scenario.reset(np.ones(count, np.bool_), list(seeds))
    restarts = np.arange(count) * horizon // count
    still = np.zeros((count, _size(scenario.env.single_action_space)), np.float32)
    for step in range(1, restarts[-1] + 1):
        observations = scenario.env.step(still)[0]
        if (restarts == step).any():
            observations = scenario.reset(restarts == step)
    return observations
