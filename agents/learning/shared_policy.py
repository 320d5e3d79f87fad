"""An SB3 actor-critic whose weights are shared across versions, so that it serves any W."""

from collections.abc import Sequence
from typing import Any

import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn

from .policies.array_policy import LOG_STD_RANGE, LOG_STD_START

HIDDEN = 48


class SetNetwork(nn.Module):
    """Each member's features, then the same with the mean over the members added in."""

    def __init__(self, width: int, outputs: int) -> None:
        super().__init__()
        self.first = nn.Linear(width, HIDDEN)
        self.second = nn.Linear(HIDDEN, HIDDEN)
        self.pooled = nn.Linear(HIDDEN, HIDDEN, bias=False)
        self.last = nn.Linear(HIDDEN, outputs)
        for parameter in self.last.parameters():
            nn.init.zeros_(parameter)

    def forward(self, rows: Tensor, owner: Tensor, counts: Tensor) -> Tensor:
        hidden = torch.relu(self.first(rows))
        mean = hidden.new_zeros(len(counts), HIDDEN).index_add_(0, owner, hidden) / counts[:, None]
        hidden = torch.relu(self.second(hidden) + self.pooled(mean).index_select(0, owner))
        outputs: Tensor = self.last(hidden)
        return outputs

    def on_whole_sets(self, rows: Tensor) -> Tensor:
        """Do as `forward` does, for inputs by [sample, member, input] with no padding."""
        hidden = torch.relu(self.first(rows))
        hidden = torch.relu(self.second(hidden) + self.pooled(hidden.mean(1, keepdim=True)))
        outputs: Tensor = self.last(hidden)
        return outputs


class SharedPolicy(ActorCriticPolicy):
    """For each version the actor gives a spread, as sampling is how the policy probes, and a
    mean: a gain on each feature in `directions`, plus a free term in units of that spread.

    A plain output would have to be precise to a hundredth of its range, which PPO's own noise
    does not allow. All gains start at zero.

    Saved models name this class, so it keeps its module and name.
    """

    def __init__(self, *arguments: Any, directions: Sequence[int], **options: Any) -> None:
        self._directions = list(directions)
        super().__init__(*arguments, **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"directions": self._directions}

    def _build(self, lr_schedule: Schedule) -> None:
        actions, seen = (space.shape[0] for space in (self.action_space, self.observation_space))  # type: ignore[index]
        self._groups, self._width = actions, seen // actions
        self.actor = SetNetwork(self._width, 2 + len(self._directions))
        self.critic = SetNetwork(self._width, 1)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _rows(self, observations: PyTorchObs) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Return the rows that are not padding, their places, their samples, and each sample's
        count."""
        assert isinstance(observations, Tensor)
        rows = observations.reshape(-1, self._width)
        places = rows[:, -1].nonzero()[:, 0]
        counts = rows[:, -1].reshape(-1, self._groups).sum(1)
        return rows.index_select(0, places), places, places // self._groups, counts

    def _distribution(
        self, rows: Tensor, places: Tensor, owner: Tensor, counts: Tensor
    ) -> Distribution:
        outputs = self.actor(rows, owner, counts)
        log_std = (outputs[:, 0] + LOG_STD_START).clamp(*LOG_STD_RANGE)
        mean = outputs[:, 1] * log_std.exp() + (outputs[:, 2:] * rows[:, self._directions]).sum(1)
        blank = mean.new_zeros(len(counts) * self._groups)
        padded = (
            blank.index_copy(0, places, part).view(-1, self._groups) for part in (mean, log_std)
        )
        return self.action_dist.proba_distribution(*padded)

    def _values(self, rows: Tensor, _: Tensor, owner: Tensor, counts: Tensor) -> Tensor:
        each = self.critic(rows, owner, counts)
        values: Tensor = each.new_zeros(len(counts), 1).index_add(0, owner, each)
        return values / counts[:, None]

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        return self._distribution(*self._rows(obs))

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        return self._values(*self._rows(obs))

    def forward(
        self, obs: PyTorchObs, deterministic: bool = False
    ) -> tuple[Tensor, Tensor, Tensor]:
        rows = self._rows(obs)
        distribution = self._distribution(*rows)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, self._values(*rows), distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        rows = self._rows(obs)
        distribution = self._distribution(*rows)
        return self._values(*rows), distribution.log_prob(actions), distribution.entropy()

    def actor_arrays(self) -> dict[str, Any]:
        return {name: value.cpu().numpy() for name, value in self.actor.state_dict().items()}
