"""The optimum under users' own utility functions, which compiled code cannot call.

Each function is replaced by a smooth concave stand-in, sampled ever more finely towards the
current allocation. The stand-in is solved exactly, and sampled anew until the allocation rests.
"""

from collections.abc import Callable

import numpy as np

from ..settings.config import Config
from ..settings.utilities import call_utility
from ..simulation.world import BLOCK
from ..support.arrays import Floats
from .episode import FluidEpisode
from .record import FluidRecord

Functions = dict[int, Callable[[float], float]]
_LADDER = 3.0 ** -np.arange(1, 13)  # distances from the allocation, as parts of the total rate
_MAX_ROUNDS = 40
_DIFFERENCE = 1e-7  # of the total rate


def user_functions(config: Config) -> Functions:
    return {version: entry for version, entry in enumerate(config.utility) if callable(entry)}


def evaluate(functions: Functions, episode: FluidEpisode, allocation: Floats) -> list[float]:
    scale = episode.world.utilities.scale
    return [
        scale[version] * call_utility(function, version, float(allocation[version]))
        for version, function in functions.items()
    ]


def slopes(functions: Functions, episode: FluidEpisode, allocation: Floats) -> Floats:
    """Central differences, or one-sided ones where a rate is 0 or the whole total."""
    total = allocation.sum() or episode.config.total_rate
    low, high = (np.clip(allocation + side * _DIFFERENCE * total, 0.0, total) for side in (-1, 1))
    rises = np.subtract(evaluate(functions, episode, high), evaluate(functions, episode, low))
    return np.asarray(rises / (high - low)[list(functions)])


def update_optimum(
    functions: Functions,
    episode: FluidEpisode,
    record: FluidRecord,
    allocation: Floats,
    solve: Callable[[], None],
) -> None:
    """`solve` sets `allocation`, the optimal one, and the optimum in `record`."""
    rate = float(episode.world.schedule.rate[record.step % BLOCK])
    if record.has_optimum and record.optimum_rate == rate and not episode.world.best.sites:
        return
    span = rate or episode.config.total_rate
    for _ in range(_MAX_ROUNDS):
        before = allocation.copy()
        for version, function in functions.items():
            table = episode.world.utilities.table[version]
            _tabulate(table, function, version, float(allocation[version]), span)
        record.has_optimum = 0
        solve()
        if np.abs(allocation - before).max() <= span * _LADDER[-1]:
            break
    record.optimal_utility += sum(evaluate(functions, episode, allocation))


def _tabulate(
    table: Floats, function: Callable[[float], float], version: int, centre: float, span: float
) -> None:
    inner = centre + span * np.concatenate([-_LADDER, [0.0], _LADDER[::-1]])
    margin = 0.5 * span * _LADDER[-1]
    rates = [0.0, *inner[(inner > margin) & (inner < span - margin)].tolist(), span]
    hull: list[tuple[float, float]] = []  # the upper hull is concave even after rounding errors
    for rate in rates:
        value = call_utility(function, version, rate)
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (rate - x1) >= (value - y1) * (x1 - x0):
                break
            hull.pop()
        hull.append((rate, value))
    values = np.interp(rates, *np.array(hull).T)
    knots, slopes, integral = table
    used = len(rates) - 1
    knots[:used] = np.convolve(rates, [0.5, 0.5], "valid")
    slopes[:used] = np.minimum.accumulate(np.diff(values) / np.diff(rates))
    knots[used:] = span * np.arange(1, len(knots) - used + 1)
    slopes[used:] = slopes[used - 1]
    integral[0] = values[0] + slopes[0] * knots[0]
    integral[1:] = integral[0] + np.cumsum(np.diff(knots) * (slopes[1:] + slopes[:-1]) / 2)
