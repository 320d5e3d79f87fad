"""An SB3 actor-critic for many choices of one size, which one network makes."""

import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs
from torch import Tensor


class ChoicePolicy(ActorCriticPolicy):
    def _outputs(self, observations: PyTorchObs) -> tuple[Tensor, Tensor]:
        """Return the log probabilities by [sample, chooser, choice], and the values."""
        raise NotImplementedError

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        return self.action_dist.proba_distribution(self._outputs(obs)[0].flatten(1))

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        return self._outputs(obs)[1]

    # These two do without SB3's distribution, which loops over the choosers.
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
