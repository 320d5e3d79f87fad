"""Training the router by backpropagation through the flows, over some rounds at a time."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from torch import Tensor

from cec_gym.envs.routing.slots import RoutingObservation
from cec_gym.support.arrays import Flags, Floats32, Integers, Values

from ....core.environments import VectorEnv, kind_of
from ....core.task import Task
from ....learning.training import runs
from ....learning.training.learner import Learner
from ..differentiable import DifferentiableRouting
from . import network
from .agents import SHIPPED_WEIGHTS, read_weights
from .arcs import Arcs
from .rounds import Memory, Setting, new_memory, run_round
from .settings import OTHER_SETTINGS

NAME, MATRICES = network.NAME, ("first", "second", "pooled")


class TorchArcs(Arcs):
    xp = torch

    def total(self, of_arcs: Tensor) -> Tensor:
        sums = of_arcs.new_zeros(len(self.relays), *of_arcs.shape[1:])
        return sums.index_add_(0, torch.from_numpy(self.owner), of_arcs)

    def least(self, of_arcs: Tensor) -> Tensor:
        """Take the first arc that has the least value, which is quicker than `scatter_reduce`."""
        values = self.numpy(of_arcs)
        is_least = values == np.minimum.reduceat(values, self.starts)[self.owner]
        places = np.where(is_least.T, np.arange(len(values)), len(values) - 1).T
        return of_arcs.gather(0, torch.from_numpy(np.minimum.reduceat(places, self.starts)))

    def columns(self, parts: Sequence[Tensor]) -> Tensor:
        return torch.stack(list(parts), 1)

    def take(self, values: Tensor, places: Integers) -> Tensor:
        return values.index_select(0, torch.from_numpy(places))

    def placed(self, values: Tensor, places: Integers, size: int) -> Tensor:
        return values.new_zeros(size, *values.shape[1:]).index_copy_(
            0, torch.from_numpy(places), values
        )

    def constant(self, values: Values) -> Tensor:
        return torch.from_numpy(np.asarray(values, np.float32))

    @staticmethod
    def numpy(values: Tensor) -> Values:
        return values.detach().numpy()


def environments(task: Task, count: int) -> VectorEnv:
    return task.make_vec(count, AutoresetMode.DISABLED, max_episode_steps=-1)


def first_weights(run: runs.Run) -> dict[str, Floats32]:
    """Return new weights, or those of the run's `init`: "gnn", a run folder or a policy file."""
    if (init := run.hyperparameters["init"]) is None:
        return network.new_weights(run.hyperparameters["hidden"], np.random.default_rng(run.seed))
    path = SHIPPED_WEIGHTS if init == "gnn" else Path(init).expanduser()
    weights = read_weights(path / runs.POLICY if path.is_dir() else path)[0]
    run.hyperparameters["hidden"] = len(weights["second"])
    return weights


def train(
    learner: Learner,
    scenarios: Sequence[VectorEnv],
    steps: int,
    seed: int,
    *,
    learning_rate: float = 0.012,
    window: int = 4,
    windows: int = 2,
    long_windows: int = 9,
    max_grad_norm: float = 0.3,
    drawn_settings: bool = False,
) -> Iterator[None]:
    """Train up to `steps` in all, yielding after each update.

    Args:
        scenarios: vector environments of the routing task, with no time limit. They take turns.
        seed: of the first environment.
        learning_rate: Muon's; Adam's is half. It falls to nothing over the last two thirds.
        window: the rounds of backpropagation through time.
        windows: how many make an episode.
        long_windows: the same for one environment in four, or for all where the world changes.
        max_grad_norm: caps the length of the weights' gradient.
        drawn_settings: take turns with other sizes, loads and costs, failures and movement too.
    """
    count, all_envs = scenarios[0].num_envs, list(scenarios)
    for arguments in OTHER_SETTINGS if drawn_settings else ():
        all_envs.append(environments(Task("CECRouting-v0", arguments), count))
    rollouts = [_Rollout(envs, seed + place * count) for place, envs in enumerate(all_envs)]
    own, others = rollouts[: len(scenarios)], rollouts[len(scenarios) :]
    # Each of the user's own settings has one turn for every two of the others.
    turns = [
        *own,
        *itertools.chain(*([*others[i : i + 2], *own] for i in range(0, len(others), 2))),
    ]
    for rollout in itertools.cycle(turns):
        if learner.num_timesteps >= steps:
            return
        # Episodes are staggered, so that every update sees beginnings, middles and ends.
        rows = np.arange(count)
        lengths = np.where((rows % 4 == 3) | rollout.is_changing, long_windows, windows)
        rollout.restart((rollout.turns + rows + rows // 4) % lengths == 0)
        rate = learning_rate * min(1.0, 1.5 * (1.0 - learner.num_timesteps / steps))
        learner.update(rollout.loss(learner.weights, window), rate, max_grad_norm, window * count)
        yield


def _capped(gradient: Tensor) -> Tensor:
    """Cap each episode's gradient, as one that has trapped traffic outgrows all others."""
    finite = gradient.nan_to_num(0.0, 0.0, 0.0)
    lengths = finite.square().sum(1, keepdim=True).sqrt()
    return finite * (3.0 * lengths.quantile(0.8) / (lengths + 1e-30)).clamp(max=1.0)


class _Rollout:
    """One setting's running episodes, and what the devices remember in each."""

    def __init__(self, envs: VectorEnv, seed: int) -> None:
        self._envs, kind = DifferentiableRouting(envs), kind_of(envs)
        self._setting, self.is_changing, self.turns = Setting.of(kind), kind.changing, 0
        self._seen = self._envs.reset(seed=seed)[0]
        self._memory = new_memory(TorchArcs.of(self._envs.slots, self._seen), self._seen)

    def restart(self, chosen: Flags) -> None:
        """Begin new episodes in some environments, and cut the gradient off in all."""
        if chosen.any():
            self._seen = self._envs.reset(options={"reset_mask": chosen})[0]
        self._seen = RoutingObservation._make(torch.as_tensor(part).detach() for part in self._seen)
        self._memory, self.turns = (
            Memory._make(p.detach().clone() for p in self._memory),
            self.turns + 1,
        )
        for part in self._memory:
            part.view(len(chosen), -1)[chosen] = 0.0

    def loss(self, weights: dict[str, Tensor], rounds: int) -> Tensor:
        """The first logarithm is nearly the score. The second teaches it to converge."""
        losses, steer = [], functools.partial(network.steer, weights)
        for _ in range(rounds):
            arcs = TorchArcs.of(self._envs.slots, self._seen)
            action, self._memory = run_round(arcs, self._seen, self._memory, self._setting, steer)
            action = action.view(self._envs.num_envs, -1)
            action.register_hook(_capped)
            self._seen, reward, _, _, info = self._envs.step(action)
            least = torch.from_numpy(info["optimal_cost"] - info["idle_cost"]).clamp(min=1e-9)
            excess = ((-reward - least) / least).clamp(min=0.0)
            losses.append((excess + 0.02).log() + 0.02 * (excess + 1e-5).log())
        return torch.stack(losses).mean()
