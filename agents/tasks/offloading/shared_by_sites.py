"""An SB3 actor-critic for CECOffloading-v0, whose actor every site shares."""

import torch
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn

from cec_gym.support.arrays import Floats32

from ...learning.choice_policy import ChoicePolicy
from .site_policy import HIDDEN, INPUTS, candidate_inputs, candidate_logits


class SharedBySites(ChoicePolicy):
    """Each site chooses from its own row. Only the critic, which training alone uses, sees all.

    Saved models name this class, so it keeps its module and name.
    """

    def _build(self, lr_schedule: Schedule) -> None:
        first = torch.randn(INPUTS, HIDDEN) / INPUTS**0.5
        sizes = {"first_bias": HIDDEN, "last": HIDDEN, "direct": INPUTS}
        self.actor = nn.ParameterDict(
            {"first": first} | {n: torch.zeros(s) for n, s in sizes.items()}
        )
        self.of_candidate = nn.Sequential(nn.Linear(INPUTS, HIDDEN), nn.ReLU())
        self.critic = nn.Sequential(nn.Linear(HIDDEN, HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, 1))
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _outputs(self, observations: PyTorchObs) -> tuple[Tensor, Tensor]:
        inputs, exists = candidate_inputs(torch, observations, (self.action_space.shape or (1,))[0])
        logits: Tensor = candidate_logits(dict(self.actor.items()), inputs, exists)
        nearest = inputs[:, :, 0]  # which is mostly the site itself, and so up to date
        return logits.log_softmax(2), self.critic(self.of_candidate(nearest).mean(1))

    def actor_arrays(self) -> dict[str, Floats32]:
        return {name: value.cpu().numpy() for name, value in self.actor.state_dict().items()}
