"""An SB3 actor-critic for CECPlacement-v0, whose weights are shared across the devices."""

import numpy as np
import torch
from gymnasium.spaces import MultiDiscrete
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor

from cec_gym.support.arrays import Floats32

from ...learning.shared_policy import SetNetwork
from .fleet_policy import device_rows, logits_of, row_size


class DevicePolicy(ActorCriticPolicy):
    """Each device chooses from its own numbers and a mean over all. The value is a mean too.

    Saved models name this class, so it keeps its module and name.
    """

    def _build(self, lr_schedule: Schedule) -> None:
        assert isinstance(self.action_space, MultiDiscrete)
        self._versions = int(np.max(self.action_space.nvec))
        self.actor = SetNetwork(row_size(self._versions), self._versions)
        self.critic = SetNetwork(row_size(self._versions), 1)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _outputs(self, observations: PyTorchObs) -> tuple[Tensor, Tensor]:
        """Return the log probabilities [sample, device, version], and the values."""
        rows = device_rows(torch, observations, self._versions)
        logits: Tensor = logits_of(self.actor.on_whole_sets(rows), rows)
        return logits.log_softmax(2), self.critic.on_whole_sets(rows).mean(1)

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        return self.action_dist.proba_distribution(self._outputs(obs)[0].flatten(1))

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        return self._outputs(obs)[1]

    # These two do without SB3's distribution, which loops over the devices.
    def forward(
        self, obs: PyTorchObs, deterministic: bool = False
    ) -> tuple[Tensor, Tensor, Tensor]:
        logs, values = self._outputs(obs)
        noise = 0.0 if deterministic else torch.empty_like(logs).exponential_().log()
        actions = (logs - noise).argmax(2)
        return actions, values, logs.gather(2, actions[..., None]).sum((1, 2))

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        logs, values = self._outputs(obs)
        chosen = logs.gather(2, actions.long()[..., None]).sum((1, 2))
        return values, chosen, -(logs.exp() * logs).sum((1, 2))

    def actor_arrays(self) -> dict[str, Floats32]:
        return {name: value.cpu().numpy() for name, value in self.actor.state_dict().items()}
