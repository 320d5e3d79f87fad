"""A histogram of a whole episode's latencies, in bins that are at most 1.6% wide."""

import numpy as np

from ..support.arrays import Floats, Integers
from ..support.jit import inlined_kernel

# Positive doubles sort as their bits do, so the leading bits are a logarithmic bin.
_DROPPED_BITS = 46
_FIRST_BIN, _LAST_BIN = (np.array([2.0**-20, 2.0**20]).view(np.int64) >> _DROPPED_BITS).tolist()
BINS = _LAST_BIN - _FIRST_BIN
BIN_EDGES_MS: Floats = 1e3 * (np.arange(_FIRST_BIN, _LAST_BIN + 1) << _DROPPED_BITS).view(float)


@inlined_kernel
def count_latency(histogram: Integers, seconds: float) -> None:
    place = (np.float64(seconds).view(np.int64) >> _DROPPED_BITS) - _FIRST_BIN
    histogram[min(max(place, 0), BINS - 1)] += 1


def quantile_ms(histogram: Integers, fraction: float) -> float:
    """Interpolated within its bin. It is 0 if nothing was counted."""
    passed = np.append(0, histogram.cumsum())
    if not passed[-1]:
        return 0.0
    place = passed.searchsorted(rank := fraction * passed[-1])
    return float(
        np.interp(rank, passed[place - 1 : place + 1], BIN_EDGES_MS[place - 1 : place + 1])
    )
