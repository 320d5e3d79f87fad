"""SB3's stock MlpPolicy under VecNormalize, acting through NumPy."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cec_gym import InputError
from cec_gym.support.arrays import Floats32, Values

from ...core.agent import BuiltIn
from ...core.environments import Env, kind_of
from ...core.methodology import methodology_of
from ...core.origins import Provenance
from .policy_files import read_policy

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

NAME = "normalised-mlp-1"


class MlpPolicy(BuiltIn):
    """Acts with its mean. `command` is the command that trained it."""

    fitted = uses_telemetry = True

    def __init__(self, env: Env, path: Path) -> None:
        super().__init__(env)
        about, self._arrays = read_policy(path)
        self.command, kind = about["command"], kind_of(env)
        self._provenance = Provenance(remark=methodology_of(kind).remark_on_memoryless(kind))
        self._layers = sum(name.startswith("weight") for name in self._arrays)
        try:
            shapes = self._arrays["mean"].shape, self.act_on(self._arrays["mean"]).shape
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{path} is damaged: its arrays do not form a policy ({error})"
            ) from None
        if shapes != (self._observation_shape, (self.versions,)):
            raise InputError(
                f"the policy {path.name} does not fit this environment: its observations and "
                f"actions have shapes {shapes}, not {self._observation_shape, (self.versions,)}. "
                "`cec train` makes one that does"
            )

    def act(self, observation: Floats32) -> Floats32:
        return self.act_on(self.checked(observation))

    def act_on(self, observation: Values) -> Floats32:
        arrays = self._arrays
        values = np.clip(
            (observation - arrays["mean"]) / arrays["std"], -arrays["clip"], arrays["clip"]
        )
        for layer in range(self._layers):
            values = (
                arrays[f"weight{layer}"] @ (np.tanh(values) if layer else values)
                + arrays[f"bias{layer}"]
            )
        return np.asarray(np.clip(values, -1.0, 1.0), np.float32)


def fits(path: Path, env: Env) -> bool:
    """Return whether the file holds a stock policy for observations like those of `env`."""
    about, arrays = read_policy(path)
    return (
        about["features"] == NAME
        and np.shape(arrays.get("mean", ())) == env.observation_space.shape
    )


def mlp_arrays(model: "BaseAlgorithm") -> dict[str, Values] | None:
    """Return the actor of an on-policy SB3 model, or None unless it is stock, tanh and
    normalised."""
    import torch
    from stable_baselines3.common.policies import ActorCriticPolicy
    from stable_baselines3.common.torch_layers import FlattenExtractor

    policy, normaliser = model.policy, model.get_vec_normalize_env()
    if type(policy) is not ActorCriticPolicy or not (normaliser and normaliser.norm_obs):
        return None
    stock = (
        policy.activation_fn is torch.nn.Tanh
        and policy.features_extractor_class is FlattenExtractor
    )
    # Any other wrapper around it would have to act too.
    alone = normaliser is model.env and not hasattr(normaliser.venv, "venv")
    if not (stock and alone) or policy.squash_output:
        return None
    statistics: Any = normaliser.obs_rms
    arrays = {
        "mean": statistics.mean,
        "std": np.sqrt(statistics.var + normaliser.epsilon),
        "clip": normaliser.clip_obs,
    }
    for index, layer in enumerate([*list(policy.mlp_extractor.policy_net)[::2], policy.action_net]):
        arrays |= {
            f"{name}{index}": values.cpu().numpy() for name, values in layer.state_dict().items()
        }
    return arrays
