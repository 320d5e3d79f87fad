"""An SB3 actor-critic for CECPlacement-v1, whose weights are shared across the devices."""

import numpy as np
import torch
from gymnasium.spaces import MultiDiscrete
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor

from cec_gym.support.arrays import Floats32

from ...learning.choice_policy import ChoicePolicy
from ...learning.shared_policy import SetNetwork
from .fleet_policy import device_rows, logits_of, row_size


class DevicePolicy(ChoicePolicy):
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

    def actor_arrays(self) -> dict[str, Floats32]:
        return {name: value.cpu().numpy() for name, value in self.actor.state_dict().items()}
