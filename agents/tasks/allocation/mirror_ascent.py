"""The updates of GS-OMA and GS-OGA: a mirror or a Euclidean step on the shares, of capped size."""

import math

from cec_gym.model.simplex import project
from cec_gym.support.arrays import Floats
from cec_gym.support.jit import kernel


@kernel
def cap_move(move: Floats, last_move: Floats, gain: float, max_move: float) -> float:
    """Write the move to take in `last_move`, and return the new gain. `move` is η times the
    gradient.

    On an overloaded network no constant η is stable, so a capped step that turns round halves the
    agent's gain, and any other lets it recover.
    """
    largest, agreement = 0.0, 0.0
    for version in range(len(move)):
        largest = max(largest, abs(move[version]))
        agreement += move[version] * last_move[version]
    excess = largest / max(max_move, 1e-12)
    overshot = excess > 1.0 and agreement < 0.0
    gain = max(0.5 * gain, 1e-3) if overshot else min(1.3 * gain, 1.0)
    for version in range(len(move)):
        last_move[version] = move[version] * gain / max(excess, 1.0)
    return gain


@kernel
def mirror_step(shares: Floats, move: Floats, floor: float) -> None:
    """Multiply each share by the exponential of its move, and keep them all above the floor."""
    highest, total = -math.inf, 0.0
    for own in move:
        highest = max(highest, own)
    for version in range(len(shares)):
        shares[version] *= math.exp(move[version] - highest)
        total += shares[version]
    for version in range(len(shares)):
        shares[version] /= total
    project(shares, floor)


def euclidean_step(shares: Floats, move: Floats, floor: float) -> None:
    """Add each move in even shares, so that from the even split it goes as far as a mirror step."""
    shares += move / len(shares)
    project(shares, floor)
