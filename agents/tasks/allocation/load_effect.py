"""Telling what a probe did to the utility from what the total rate did meanwhile.

The paper's rate is constant. When it moves between two probes, its effect dwarfs theirs.
"""

import math

import numpy as np

from cec_gym.support.arrays import Floats

_FORGETTING = 0.98
_FAR = 0.15  # a change of the rate's logarithm beyond which the correction is not trusted


class LoadEffect:
    """A running fit of successive changes in utility to a parabola in the rate's logarithm."""

    def __init__(self) -> None:
        self.moments: Floats = np.zeros((2, 3))
        self.first_rate = 0.0
        self.last: list[float] = []

    @property
    def varies(self) -> bool:
        return bool(self.moments[0, 0] > 0.0)

    def note(self, rate: float, utility: float) -> float:
        """Return the load: the logarithm of the rate over the first one, at least −5."""
        self.first_rate = self.first_rate or rate
        load = max(math.log(rate / self.first_rate), -5.0) if rate > 0.0 else -5.0
        if self.last and load != self.last[0]:
            change = _change(load, self.last[0])
            weighted = change / (1.0 + (change[0] / _FAR) ** 2)
            self.moments *= _FORGETTING
            self.moments += np.outer(weighted, [*change, utility - self.last[1]])
        self.last = [load, utility]
        return load

    def difference(self, one: list[float], other: list[float]) -> float:
        """Return the difference of two (load, utility) measurements, less the load's part in it."""
        difference = one[1] - other[1]
        if one[0] == other[0]:
            return difference
        change, gram = _change(one[0], other[0]), self.moments[:, :2]
        ridge = (1e-3 * np.trace(gram) + 1e-3) * np.eye(2)
        effect = change @ np.linalg.solve(gram + ridge, self.moments[:, 2])
        return float((difference - effect) / (1.0 + (change[0] / _FAR) ** 2))


def _change(load: float, before: float) -> Floats:
    return np.array([load - before, load**2 - before**2])
