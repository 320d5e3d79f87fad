"""Matching a late measurement with the total rate that it was taken at."""

import numpy as np

from cec_gym.support.arrays import Flags, Floats


class RateHistory:
    """An observation announces the next step's rate, but its measurement is `delay` steps old.
    This gives the rate that was announced with that measurement, for `count` environments."""

    def __init__(self, delay: int, count: int = 1) -> None:
        self._rates = np.zeros((delay + 1, count))
        self._first = np.ones(count, np.bool_)

    def restart(self, fresh: Flags | bool = True) -> None:
        self._first |= fresh

    def lagged(self, announced: Floats, chosen: Flags | bool = True) -> Floats:
        if len(self._rates) == 1:
            return announced
        shifted = np.where(self._first, announced, np.vstack([self._rates[1:], announced]))
        self._rates = np.where(chosen, shifted, self._rates)
        self._first &= ~np.asarray(chosen)
        return np.array(self._rates[0])

    def lagged_once(self, announced: float) -> float:
        """Do as `lagged` does, for a single environment."""
        return announced if len(self._rates) == 1 else self.lagged(np.array([announced])).item()
