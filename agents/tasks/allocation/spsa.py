"""Simultaneous perturbation stochastic approximation (Spall, 1992)."""

import numpy as np

from cec_gym.support.arrays import Floats

from .gs_oma_decay import DecayingGSOMA


class SPSA(DecayingGSOMA):
    """Two probes an iteration whatever W is: all shares move at once, each by a random sign."""

    name = "spsa"

    def _choose_directions(self) -> Floats:
        signs = np.zeros(self.versions)
        while self.versions > 1 and signs.min() == signs.max():  # equal signs would move nothing
            signs = self.rng.integers(2, size=self.versions) * 2.0 - 1.0
        direction: Floats = signs - signs.mean()
        return direction[None] / max(np.abs(direction).max(), 1.0)
