"""A selection and a random generator, for kernels, which cannot allocate."""

import numpy as np

from ..support.arrays import Floats
from ..support.jit import inlined_kernel, inner_kernel

# SplitMix64 (Steele, Lea and Flood, 2014).
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inlined_kernel
def next_bits(state: int) -> tuple[int, int]:
    """Return the next state, and 64 random bits. Both are signed, as records hold them."""
    moved = np.int64(state).view(np.uint64) + _INCREMENT
    bits = (moved ^ (moved >> np.uint64(30))) * _MULTIPLIERS[0]
    bits = (bits ^ (bits >> np.uint64(27))) * _MULTIPLIERS[1]
    bits ^= bits >> np.uint64(31)
    return int(np.uint64(moved).view(np.int64)), int(np.uint64(bits).view(np.int64))


@inlined_kernel
def uniform(state: int) -> tuple[int, float]:
    """Return the next state, and a number strictly between 0 and 1."""
    state, bits = next_bits(state)
    return state, ((bits & (2**52 - 1)) + 0.5) * 2.0**-52


@inner_kernel
def select(values: Floats, rank: int) -> float:
    """Return the value of that rank, by quickselect. None before it is then larger, none after
    smaller."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return float(values[rank])
