"""Analytic policy gradient: training by backpropagation through the environment's own gradient.

The gradient is used twice. It is the derivative of the loss, and also of the utility that the
network observes next. That second path is how it learns that probing pays.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import torch

from cec_gym.simulation.observation import Observation
from cec_gym.support.arrays import Flags, Floats, Floats32

from ...environments import VectorEnv, allocation_kind
from ..policies import recurrent_network as network
from .differentiable import DifferentiableEnv


class Learner:
    """All that a checkpoint holds."""

    def __init__(self, weights: dict[str, Floats32]) -> None:
        self.weights = {name: torch.tensor(w, requires_grad=True) for name, w in weights.items()}
        gru = [self.weights[name] for name in ("input", "recurrent")]
        others = [self.weights[name] for name in ("bias", "output", "output_bias")]
        # Muon orthogonalises a matrix's update. It learns about twice as fast as Adam here.
        self.optimisers = (
            torch.optim.Muon(gru, weight_decay=0.0, momentum=0.9, adjust_lr_fn="match_rms_adamw"),
            torch.optim.Adam(others, betas=(0.9, 0.99)),
        )
        self.num_timesteps = self.updates = 0

    def arrays(self) -> dict[str, Floats32]:
        return {name: values.detach().numpy().copy() for name, values in self.weights.items()}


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
    """
    step = torch.compile(network.step, dynamic=False) if compile else network.step
    rollouts = [
        _Rollout(DifferentiableEnv(envs, max_gradient), seed + index * envs.num_envs, learner)
        for index, envs in enumerate(scenarios)
    ]
    while learner.num_timesteps < steps:
        progress = learner.num_timesteps / steps
        window = round(first_window + (last_window - first_window) * progress**2)
        turn, index = divmod(learner.updates, len(rollouts))
        rollout = rollouts[index]
        # Episodes are staggered, so that every update sees beginnings, middles and ends.
        envs = np.arange(rollout.envs.num_envs)
        rollout.restart((turn + envs) % np.where(envs % 8 == 7, long_windows, windows) == 0)
        rewards, steepness = rollout.run(step, window)

        # The rewards' noise has no gradient. An overloaded instance weighs little more than others.
        weight = 1.0 / (1.0 + steepness / (3.0 * np.median(steepness) + 1e-9))
        loss = -(rewards * torch.from_numpy(weight)).mean()
        loss.backward()  # type: ignore[no-untyped-call]

        norm = torch.nn.utils.clip_grad_norm_(learner.weights.values(), max_grad_norm)
        rate = learning_rate * min(1.0, 1.5 * (1.0 - progress))
        for optimiser, part in zip(learner.optimisers, (1.0, 0.5), strict=True):
            optimiser.param_groups[0]["lr"] = part * rate
            if norm.isfinite():
                optimiser.step()
            optimiser.zero_grad()
        learner.num_timesteps += rewards.numel()
        learner.updates += 1
        yield


class _Rollout:
    """One scenario's running episodes, and the network's state in each."""

    def __init__(self, envs: DifferentiableEnv, seed: int, learner: Learner) -> None:
        self.envs, self._weights = envs, learner.weights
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
        """The rewards [step, env], and each episode's mean squared gradient by the logits, which
        grows as its regret does."""
        rewards, steepness = [], np.zeros(self.envs.num_envs)
        # Inputs that always require a gradient spare torch.compile a second graph.
        for part in (self._observations, *self._state):
            part.requires_grad_()
        for _ in range(window):
            tensors: Any = self._observations  # the layout only takes views
            seen = self._layout.unpack(tensors)
            context, self._clock = network.tick(
                self._clock, self._seen().next_rate, self._layout.versions
            )
            context = network.Context._make(map(torch.from_numpy, context))
            shares, self._state = step(
                torch, self._weights, self._state, seen.shares, seen.utility, context
            )
            self._observations, reward, _, _, info = self.envs.step(shares)
            rewards.append(reward)
            gradient = info["utility_gradient"]
            mean = (shares.detach().numpy() * gradient).sum(1, keepdims=True)
            steepness += np.square(info["allocation"] * (gradient - mean)).sum(1) / window
        return torch.stack(rewards), steepness

    def _seen(self) -> Observation:
        return self._layout.unpack(self._observations.detach().numpy())

    def _start(self) -> tuple[network.State, network.Clock]:
        hidden = self._weights["recurrent"].shape[1]
        state, clock = network.start(self._seen(), hidden)
        return network.State._make(map(torch.from_numpy, state)), clock
