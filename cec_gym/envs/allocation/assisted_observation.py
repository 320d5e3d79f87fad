"""The observation of an assisted environment."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ...support.arrays import Floats, Values

# What a measurement's weight is multiplied by at each step, in a short, a middle and a long memory.
FORGETTING = (0.8, 0.95, 0.99)
MEMORIES = len(FORGETTING)
ROWS = 2 + 2 * MEMORIES  # of W numbers each, before the single numbers
LARGEST_SEEN = 20.0


class AssistedObservation(NamedTuple):
    """An observation by name. Its numbers are of about unit size, and docs/assisted.md gives their
    units."""

    centre: Floats  # [version]: the shares that the probes are around
    probe: Floats  # [version]: the measured shares less the centre
    slope: Floats  # [memory, version]: of the utility by each share
    lag: Floats  # [memory, version]: the shares at which that slope holds, less the centre
    change: Floats  # of the utility at the last step, less what the total rate explains
    surprise: Floats  # the usual size of the changes that the slope does not explain
    age: Floats  # of the episode, from −1 towards 1


class AssistedLayout:
    """Where each field stands in the flat observation."""

    def __init__(self, versions: int) -> None:
        self.versions, self.size = versions, ROWS * versions + 3

    def space(self) -> Box:
        return Box(-LARGEST_SEEN, LARGEST_SEEN, (self.size,), np.float32)

    def unpack(self, observation: Values) -> AssistedObservation:
        """Name the fields of one observation, or of a batch with the environments in front."""
        rows = observation[..., :-3].reshape(*observation.shape[:-1], ROWS, self.versions)
        slope, lag = np.split(rows[..., 2:, :], 2, axis=-2)
        change, surprise, age = observation.T[-3:]
        return AssistedObservation(
            rows[..., 0, :], rows[..., 1, :], slope, lag, change, surprise, age
        )
