"""The network that all sites share, acting through NumPy. It scores each candidate alone."""

from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

import numpy as np

from cec_gym import InputError
from cec_gym.envs.offloading.observation import CANDIDATE_COLUMNS, SITE_COLUMNS
from cec_gym.support.arrays import Floats32, Values

from ...core.environments import Env
from ...learning.policies.policy_files import Array, read_policy
from .rules import SiteAgent

# Saved policies depend on every number in this file: a change needs a new name.
NAME = "sites-1"
INPUTS, HIDDEN = 10, 24
_IMPOSSIBLE = -1e4


def candidate_inputs(xp: ModuleType, observations: Array, sites: int) -> tuple[Array, Array]:
    """Return the inputs by [env, site, candidate, input], and whether each candidate exists."""
    rows = observations.reshape(len(observations), sites, -1)
    others = rows[..., SITE_COLUMNS:].reshape(len(rows), sites, -1, CANDIDATE_COLUMNS)
    accuracy, idle, service, backlog, sent, is_own = (
        others[..., n] for n in range(CANDIDATE_COLUMNS)
    )
    work, exists = rows[..., 2:3] * service, service > 0.0
    mean_backlog = backlog.clip(0.0, 2.0).sum(2)[..., None] / exists.sum(2)[..., None].clip(1)
    waits = [4.0 * idle, 8.0 * service, 3.0 * backlog, 3.0 * sent, 3.0 * work]
    waits += [3.0 * (idle + backlog + sent + work), 3.0 * (1.0 - is_own) * rows[..., 1:2]]
    waits.append(xp.broadcast_to(3.0 * mean_backlog, backlog.shape))
    inputs = [8.0 * (accuracy - 0.88), is_own, *(wait.clip(0.0, 6.0) - 1.0 for wait in waits)]
    return xp.stack(inputs, -1), exists


def candidate_logits(weights: Mapping[str, Array], inputs: Array, exists: Array) -> Array:
    hidden = (inputs @ weights["first"] + weights["first_bias"]).clip(0.0)
    return hidden @ weights["last"] + inputs @ weights["direct"] + _IMPOSSIBLE * ~exists


class SitePolicy(SiteAgent):
    """Each site takes its likeliest candidate, which has a smaller gap than sampling. `command` is
    the command that trained it."""

    name, fitted = "ppo", True

    def __init__(self, env: Env, path: Path) -> None:
        super().__init__(env)
        about, self._weights = read_policy(path)
        self.command = about["command"]
        try:
            self.logits(np.zeros(self._layout.size))
        except (KeyError, ValueError):
            raise InputError(f"{path} is damaged: its arrays do not form a policy") from None

    def logits(self, observation: Values) -> Floats32:
        """Return the logits by [site, candidate]."""
        inputs = candidate_inputs(np, observation[None], self._layout.sites)
        return np.asarray(candidate_logits(self._weights, *inputs)[0])

    def act(self, observation: Floats32) -> Values:
        return np.asarray(self.logits(self.checked(observation)).argmax(1))
