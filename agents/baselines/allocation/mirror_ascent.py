"""GS-OMA's update: an exponentiated-gradient step on the shares, with a cap on its size."""

import math

from cec_gym.model.simplex import project
from cec_gym.support.arrays import Floats
from cec_gym.support.jit import kernel


@kernel
def ascend(
    shares: Floats, moves: Floats, last_moves: Floats, gains: Floats, max_move: float, floor: float
) -> None:
    """Each row is one agent's. `moves` is η times its gradient; the other arrays are updated.

    On an overloaded network no constant η is stable, so a capped step that turns round halves the
    agent's gain, and any other lets it recover.
    """
    for row in range(len(shares)):
        own, move, last = shares[row], moves[row], last_moves[row]
        largest, agreement = 0.0, 0.0
        for version in range(len(own)):
            largest = max(largest, abs(move[version]))
            agreement += move[version] * last[version]
        excess = largest / max(max_move, 1e-12)
        overshot = excess > 1.0 and agreement < 0.0
        gains[row] = max(0.5 * gains[row], 1e-3) if overshot else min(1.3 * gains[row], 1.0)
        highest, total = -math.inf, 0.0
        for version in range(len(own)):
            last[version] = move[version] * gains[row] / max(excess, 1.0)
            highest = max(highest, last[version])
        for version in range(len(own)):
            own[version] *= math.exp(last[version] - highest)
            total += own[version]
        for version in range(len(own)):
            own[version] /= total
        project(own, floor)
