"""`congestion-price` with a small trained network, which all sites share."""

import os
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from cec_gym.envs.offloading.observation import SiteObservation
from cec_gym.settings.config import Config
from cec_gym.support.arrays import Floats

from ...core.environments import Env, kind_of
from ...core.origins import Provenance
from ...learning.policies import small_network
from ...learning.policies.policy_files import SHIPPED
from .congestion_price import CongestionPrice
from .rules import SiteAgent

# Saved policies depend on every number in this file, and on the rule: a change needs a new name.
NAME = "price-1"
_INPUTS, _HIDDEN, _OUTPUTS = 12, 8, 3
_FIRST_GUESSES = {name: guess for name, (_, guess, _) in CongestionPrice.search.items()}


class LearnedPrice(CongestionPrice):
    """The network sees one candidate of one site at a time, with the site's memory of it. It
    corrects the candidate's worth, its noise, and when the site gives up. `weights` is a policy
    file, by default the shipped one, which has the rule's settings too. `command` trained it."""

    name = "learned-price"
    search = None  # type: ignore[assignment]  # its file has the settings
    untrained: ClassVar = small_network.new_weights(_INPUTS, _HIDDEN, _OUTPUTS) | {
        "log_settings": np.log([list(_FIRST_GUESSES.values())])
    }

    def __init__(self, env: Env, weights: str | os.PathLike[str] | None = None) -> None:
        SiteAgent.__init__(self, env)
        self.fitted = weights is not None
        self._weights, self.command = small_network.read_weights(
            weights or SHIPPED / "learned-price.npz", NAME, self.untrained
        )
        if weights is None and (beyond := _beyond_training(kind_of(env).config)):
            self._provenance = Provenance(remark=f"trained on no setting with {beyond}")
        self.reset()

    def _numbers(self) -> Mapping[str, Floats]:
        by_setting = np.moveaxis(np.exp(self._weights["log_settings"]), -1, 0)[..., None]
        return dict(zip(_FIRST_GUESSES, by_setting, strict=True))

    def _corrected(
        self, seen: SiteObservation, worth: Floats, noise: Floats, in_a_crowd: Floats, late: Floats
    ) -> tuple[Floats, Floats, Floats]:
        waits = [seen.idle_time, 2.0 * seen.service, seen.backlog, self.usual, 2.0 * self.swing]
        waits += [seen.sent, seen.rate[..., None] * seen.service]
        parts = [2.0 * np.tanh(2.0 * wait) - 1.0 for wait in waits]
        parts += [
            8.0 * (seen.accuracy - 0.88),
            seen.is_own,
            self.is_last,
            in_a_crowd,
            np.tanh(late),
        ]
        inputs = np.stack(np.broadcast_arrays(*parts), -1)
        outputs = small_network.outputs(self._weights, inputs.reshape(len(inputs), -1, _INPUTS))
        gain, log_scale, patience = np.moveaxis(outputs.reshape(*worth.shape, -1), -1, 0)
        return worth + 0.1 * gain, noise * np.exp(log_scale), late - 0.5 * patience[..., :1]


def _beyond_training(config: Config) -> str:
    assert config.queues
    arguments, (lightest, heaviest) = config.arguments, config.queues.load or (0.2, 1.1)
    cases = {
        "other than 5 candidates": arguments["candidates"] != 5,
        "reports over 9 slots old": arguments["report_age"] > 9,
        "a deadline under 45 or over 200 ms": not 45.0 <= config.queues.deadline_ms <= 200.0,
        "a load under 0.2 or over 1.1": lightest < 0.2 or heaviest > 1.1,
        "shared channels": bool(arguments["channels"]),
    }
    return " or ".join(name for name, holds in cases.items() if holds)
