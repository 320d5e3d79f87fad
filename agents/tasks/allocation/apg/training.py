"""Analytic policy gradient: training by backpropagation through the environment's own gradient.

The gradient is used twice. It is the derivative of the loss, and also of the utility that the
network observes next. That second path is how it learns that probing pays.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode

from cec_gym import CECWarning, InputError
from cec_gym.simulation.observation import Observation
from cec_gym.support.arrays import Flags, Floats, Floats32

from ....core.environments import VectorEnv
from ....core.task import Task
from ....learning.training import runs
from ....learning.training.learner import Learner
from ..allocator import allocation_kind
from . import network
from .differentiable import DifferentiableEnv
from .drawn_settings import drawn_setting
from .policy import read_weights, shipped_weights

NAME, MATRICES = network.NAME, ("input", "recurrent")
_SETTINGS_AT_ONCE = 12
_LONG_SETTINGS = 0.06  # the part of the drawn ones that have long episodes
_SMALLEST_REGRET = 0.003  # below which a gain no longer counts for more


def environments(task: Task, count: int) -> VectorEnv:
    if task.arguments.get("feedback_delay"):
        raise InputError("apg trains without feedback_delay; its policies then cope with one")
    # The trainer ends the episodes, and has no use for the optimum.
    training = {"gradient": True, "optimum": False, "max_episode_steps": -1}
    return task.make_vec(count, AutoresetMode.DISABLED, **training)


def first_weights(run: runs.Run) -> dict[str, Floats32]:
    """Return new weights, or those of the run's `init`: shipped ones, a run folder or a file."""
    if (init := run.hyperparameters["init"]) is None:
        return network.new_weights(run.hyperparameters["hidden"], np.random.default_rng(run.seed))
    path = shipped_weights().get(init) or Path(init).expanduser()
    weights = read_weights(path / runs.POLICY if path.is_dir() else path)[0]
    run.hyperparameters["hidden"] = weights["recurrent"].shape[1]
    return weights


def train(
    learner: Learner,
    scenarios: Sequence[VectorEnv],
    steps: int,
    seed: int,
    *,
    learning_rate: float = 0.01,
    first_window: int = 16,
    last_window: int = 100,
    windows: int = 3,
    long_windows: int = 31,
    max_gradient: float = 100.0,
    max_grad_norm: float = 0.5,
    compile: bool = False,
    drawn_settings: bool = False,
) -> Iterator[None]:
    """Train up to `steps` in all, yielding after each update.

    Args:
        scenarios: vector environments with `gradient=True` and no time limit. They take turns.
        seed: of the first environment.
        learning_rate: Muon's; Adam's is half. It falls to nothing over the last two thirds.
        first_window, last_window: steps of backpropagation through time, which grow in between.
        windows: how many make an episode. The network's state is kept from one to the next.
        long_windows: the same for one environment in eight. Without such episodes the network
            drifts off once it runs for longer than it has trained.
        max_gradient: caps the length of the utility's gradient by the shares.
        max_grad_norm: caps that of the weights' gradient.
        compile: fuse the network with `torch.compile`, which needs a C++ compiler.
        drawn_settings: train on a new setting in each episode, in place of `scenarios`.
    """
    dynamic = None if drawn_settings else False  # the number of versions then varies
    step = torch.compile(network.step, dynamic=dynamic) if compile else network.step
    lengths = windows, long_windows
    if drawn_settings:
        turns = _drawn_turns(learner, scenarios[0].num_envs, seed, *lengths)
    else:
        envs = [DifferentiableEnv(scenario, max_gradient) for scenario in scenarios]
        turns = _fixed_turns(learner, envs, seed, *lengths)
    while learner.num_timesteps < steps:
        progress = learner.num_timesteps / steps
        window = round(first_window + (last_window - first_window) * progress**2)
        rewards, weight = next(turns).run(step, window)
        loss = -(rewards * torch.from_numpy(weight)).mean()  # the rewards' noise has no gradient
        rate = learning_rate * min(1.0, 1.5 * (1.0 - progress))
        learner.update(loss, rate, max_grad_norm, rewards.numel())
        yield


def _fixed_turns(
    learner: Learner, envs: Sequence[DifferentiableEnv], seed: int, windows: int, long_windows: int
) -> Iterator["_Rollout"]:
    rollouts = [_Rollout(one, seed + i * one.num_envs, learner) for i, one in enumerate(envs)]
    while True:
        turn, index = divmod(learner.updates, len(rollouts))
        # Episodes are staggered, so that every update sees beginnings, middles and ends.
        rows = np.arange(envs[index].num_envs)
        rollouts[index].restart((turn + rows) % np.where(rows % 8 == 7, long_windows, windows) == 0)
        yield rollouts[index]


def _drawn_turns(
    learner: Learner, count: int, seed: int, windows: int, long_windows: int
) -> Iterator["_Rollout"]:
    """Several settings run at once, so that updates in a row differ in setting and in age."""
    rng = np.random.default_rng(seed)
    running: list[tuple[_Rollout, int]] = []  # with the windows that each has left
    while True:
        while len(running) < _SETTINGS_AT_ONCE:
            with warnings.catch_warnings(action="ignore", category=CECWarning):
                arguments = {"gradient": True, "max_episode_steps": -1}
                envs = drawn_setting(rng).make_vec(count, AutoresetMode.DISABLED, **arguments)
            length = long_windows if rng.random() < _LONG_SETTINGS else windows
            running.append((_Rollout(DifferentiableEnv(envs), seed, learner), length))
            seed += count
        rollout, left = running.pop(rng.integers(len(running)))
        rollout.restart(np.zeros(count, np.bool_))
        yield rollout
        if left > 1:
            running.append((rollout, left - 1))


def _capped(gradient: torch.Tensor) -> torch.Tensor:
    """Cap each episode's gradient, as the feedback loop lets one outgrow all others."""
    finite = gradient.nan_to_num(0.0, 0.0, 0.0)
    lengths = finite.square().sum(1, keepdim=True).sqrt()
    return finite * (10.0 * lengths.median() / (lengths + 1e-30)).clamp(max=1.0)


class _Rollout:
    """One scenario's running episodes, and the network's state in each."""

    def __init__(self, envs: DifferentiableEnv, seed: int, learner: Learner) -> None:
        self.envs, self._weights = envs, learner.weights
        self._regret = np.zeros(envs.num_envs)  # so far
        self._layout = allocation_kind(envs.envs, "apg").layout
        self._observations = envs.reset(seed=seed)[0]
        self._state, self._clock = self._start()

    def restart(self, chosen: Flags) -> None:
        """Begin new episodes in some environments, and cut the gradient off in all."""
        if chosen.any():
            self._observations = self.envs.reset(options={"reset_mask": chosen})[0]
        self._observations = self._observations.detach()
        self._state = network.State._make(part.detach().clone() for part in self._state)
        state, clock = self._start()
        for old, new in zip((*self._state, *self._clock), (*state, *clock), strict=True):
            old[chosen] = new[chosen]

    def run(self, step: Callable[..., Any], window: int) -> tuple[torch.Tensor, Floats]:
        """Return the rewards [step, env], and the weight of each episode."""
        rewards, steepness = [], np.zeros(self.envs.num_envs)
        # Inputs that always require a gradient spare torch.compile a second graph.
        for part in (self._observations, *self._state):
            part.requires_grad_()
        for _ in range(window):
            tensors: Any = self._observations  # the layout only takes views
            seen: Any = self._layout.unpack(tensors)
            context, self._clock = network.tick(
                self._clock, self._seen().next_rate, self._layout.versions
            )
            context = network.Context._make(map(torch.from_numpy, context))
            measured = seen.shares.contiguous(), seen.utility.contiguous()
            shares, self._state = step(torch, self._weights, self._state, *measured, context)
            self._observations, reward, _, _, info = self.envs.step(shares)
            rewards.append(reward)
            if "regret" in info:
                shares.register_hook(_capped)
                self._regret += info["regret"]
            gradient = info["utility_gradient"]
            mean = (shares.detach().numpy() * gradient).sum(1, keepdims=True)
            steepness += np.square(info["allocation"] * (gradient - mean)).sum(1) / window
        if "regret" in info:  # the loss is then the logarithm of the episode's mean regret
            return torch.stack(rewards), 1.0 / (self._regret / self._clock.step + _SMALLEST_REGRET)
        # The squared gradient grows as the regret does. An overloaded instance weighs little more.
        return torch.stack(rewards), 1.0 / (1.0 + steepness / (3.0 * np.median(steepness) + 1e-9))

    def _seen(self) -> Observation:
        return self._layout.unpack(self._observations.detach().numpy())

    def _start(self) -> tuple[network.State, network.Clock]:
        hidden = self._weights["recurrent"].shape[1]
        state, clock = network.start(self._seen(), hidden)
        return network.State._make(map(torch.from_numpy, state)), clock
