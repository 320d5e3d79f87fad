"""Small absorbing Markov chains, solved directly. State 0 absorbs.

Indices are unsigned throughout: that spares the test for a negative one, which in loops this
short costs as much as the arithmetic.
"""

import numpy as np

from ..support.arrays import Floats
from ..support.jit import LANES, add_scaled, inner_kernel

_ONE = np.uint64(1)
_FEW_STATES = 24  # among so few, adding zeros is quicker than testing for them


@inner_kernel
def eliminate(matrix: Floats, size: int) -> bool:
    """Factor the transition matrix in place, last state first (Grassmann, Taksar and Heyman).

    It never subtracts, so a nearly closed loop loses no precision. The diagonal ends up holding
    the reciprocal pivots, and row 0 is scratch. Returns whether some state is left only rarely.
    """
    sticky = False
    matrix[0] = 0.0
    for countdown in range(size - 1, 0, -1):
        state = np.uint64(countdown)
        leaving = 0.0
        for column in range(state):
            leaving += matrix[state, column]
        sticky |= leaving < 0.02
        inverse = matrix[state, state] = 1.0 / max(leaving, 1e-12)
        for column in range(state):
            matrix[0, column] = matrix[state, column] * inverse
        matrix[0, state] = 0.0
        for first in range(0, countdown, LANES):
            for sender in range(_ONE, state):
                if countdown < _FEW_STATES or matrix[sender, state] > 0.0:
                    add_scaled(matrix, (sender, first), matrix[sender, state], matrix, (0, first))
    return sticky


@inner_kernel
def solve_forwards(factors: Floats, size: int, vector: Floats) -> None:
    """Turn what enters at each state into the total that passes through it."""
    for countdown in range(size - 1, 0, -1):
        state = np.uint64(countdown)
        passing = vector[state] = vector[state] * factors[state, state]
        if passing > 0.0:
            for column in range(_ONE, state):
                vector[column] += passing * factors[state, column]
    for count in range(1, size):
        state = np.uint64(count)
        total = 0.0
        for row in range(_ONE, state):
            total += vector[row] * factors[row, state]
        vector[state] += total * factors[state, state]


@inner_kernel
def solve_backwards(factors: Floats, size: int, vector: Floats) -> None:
    """Turn the cost of a visit to each state into the expected cost from there on."""
    for countdown in range(size - 1, 0, -1):
        state = np.uint64(countdown)
        cost = vector[state] * factors[state, state]
        for row in range(_ONE, state):
            vector[row] += factors[row, state] * cost
    for count in range(1, size):
        state = np.uint64(count)
        total = vector[state]
        for column in range(_ONE, state):
            total += factors[state, column] * vector[column]
        vector[state] = total * factors[state, state]
