"""The network that all devices of a fleet share, acting through NumPy."""

from pathlib import Path
from types import ModuleType

import numpy as np

from cec_gym import InputError
from cec_gym.envs.placement.observation import DEVICE_COLUMNS, METERS
from cec_gym.support.arrays import Floats32, Values

from ...core.environments import Env
from ...learning.policies.policy_files import Array, read_policy
from .fleet_rule import FleetAgent

# Saved policies depend on every number in this file: a change needs a new name.
NAME = "devices-1"
_HOLDING = 5.5  # added to the logit of the version that a device holds
_IMPOSSIBLE = -1e4


def device_rows(xp: ModuleType, observations: Array, versions: int) -> Array:
    """Return the inputs by [env, device, input]: each device's own numbers, then the fleet's and
    some of their differences, which are small beside the numbers themselves."""
    size = 2 * versions + DEVICE_COLUMNS
    end = observations.shape[1] - METERS - 2 * versions
    own, fleet = observations[:, :end].reshape(len(observations), -1, size), observations[:, end:]
    rate = fleet[:, :1] + 1e-3
    holding = (own[..., :versions] * own[..., versions : 2 * versions]).sum(2).mean(1)[:, None]
    serving = fleet[:, METERS : METERS + versions]
    ratios = [fleet[:, 1:3] + 1e-3, holding + 1e-3, serving.sum(1)[:, None] + 1e-3]
    relative = (4.0 * xp.log(xp.concatenate(ratios, 1) / rate)).clip(-4.0, 4.0)
    fleet = xp.concatenate([3.0 * fleet, relative, (serving / rate).clip(0.0, 3.0)], 1)[:, None]
    shared = xp.broadcast_to(fleet, (*own.shape[:2], fleet.shape[2]))
    return xp.concatenate([own, shared], 2).clip(-5.0, 5.0)


def row_size(versions: int) -> int:
    return 5 * versions + DEVICE_COLUMNS + METERS + 4


def logits_of(outputs: Array, rows: Array) -> Array:
    """Return the logits for the last layer's outputs. A device mostly keeps its version, and never
    picks one that it cannot run."""
    versions = outputs.shape[-1]
    holds, capacity = rows[..., :versions], rows[..., versions : 2 * versions]
    return outputs + _HOLDING * holds + _IMPOSSIBLE * (holds + capacity == 0.0)


class FleetPolicy(FleetAgent):
    """It samples, or else like devices would all change at once. `command` is the command that
    trained it."""

    name, fitted, memory = "ppo", True, ("rng",)

    def __init__(self, env: Env, path: Path) -> None:
        super().__init__(env)
        about, self._arrays = read_policy(path)
        self.command = about["command"]
        try:
            self.logits(np.zeros(self._layout.size))
        except (KeyError, ValueError):
            raise InputError(
                f"the policy {path.name} was trained for another number of versions than "
                f"{self._layout.versions}, or is damaged. The shipped one is for five, and "
                "`cec train` makes one for yours"
            ) from None

    def logits(self, observation: Values) -> Floats32:
        """Return the logits by [device, version]."""
        arrays = self._arrays
        rows = device_rows(np, observation[None].astype(np.float32), self._layout.versions)[0]
        hidden = np.maximum(rows @ arrays["first.weight"].T + arrays["first.bias"], 0)
        pooled = arrays["pooled.weight"] @ hidden.mean(0) + arrays["second.bias"]
        hidden = np.maximum(hidden @ arrays["second.weight"].T + pooled, 0)
        return np.asarray(logits_of(hidden @ arrays["last.weight"].T + arrays["last.bias"], rows))

    def act(self, observation: Floats32) -> Values:
        logits = self.logits(self.checked(observation))
        return np.asarray((logits + self.rng.gumbel(size=logits.shape)).argmax(1))
