"""GS-OMA's update: an exponentiated-gradient step on the shares, with a cap on its size."""

import math

from cec_gym.model.simplex import project
from cec_gym.support.arrays import Floats
from cec_gym.support.jit import kernel


@kernel
def ascend(
    shares: Floats, move: Floats, last_move: Floats, gain: float, max_move: float, floor: float
) -> float:
    """Update `shares` and `last_move`, and return the new gain. `move` is η times the gradient.

    On an overloaded network no constant η is stable, so a capped step that turns round halves the
    agent's gain, and any other lets it recover.
    """
    largest, agreement = 0.0, 0.0
    for version in range(len(shares)):
        largest = max(largest, abs(move[version]))
        agreement += move[version] * last_move[version]
    excess = largest / max(max_move, 1e-12)
    overshot = excess > 1.0 and agreement < 0.0
    gain = max(0.5 * gain, 1e-3) if overshot else min(1.3 * gain, 1.0)
    highest, total = -math.inf, 0.0
    for version in range(len(shares)):
        last_move[version] = move[version] * gain / max(excess, 1.0)
        highest = max(highest, last_move[version])
    for version in range(len(shares)):
        shares[version] *= math.exp(last_move[version] - highest)
        total += shares[version]
    for version in range(len(shares)):
        shares[version] /= total
    project(shares, floor)
    return gain
