"""A model of the utility that is linear in its weights, and the allocation that maximises it.

U = level + g(total rate) + Σ_w f_w(z_w), where z_w is version w's rate in even shares of the
first total rate seen. Each f_w mixes four basis functions: a line, a logarithm, a parabola and an
exponential wall, which stands for a link that fills up.
"""

import math

from cec_gym.support.arrays import Floats
from cec_gym.support.jit import inner_kernel

BASIS_SIZE = 4  # weights for each version, which come first
SHARED = 3  # the last weights: the level, and a line and a parabola in the total rate
_WALL_END = 2.5
_LEAST_CURVATURE = 1.0


@inner_kernel
def _wall(z: float) -> tuple[float, float, float]:
    """Return exp(2z), scaled to slope 1 at z = 1 and continued as a parabola; and two
    derivatives."""
    slope = math.exp(2.0 * (min(z, _WALL_END) - 1.0))
    past = max(z - _WALL_END, 0.0)
    return (
        0.5 * (slope - 1.0) + slope * past * (1.0 + past),
        slope * (1.0 + 2.0 * past),
        2.0 * slope,
    )


@inner_kernel
def basis_slopes(z: float) -> tuple[float, float, float, float]:
    return 1.0, 1.0 / (z + 0.2) - 1.0 / 1.2, 1.0 - z, -_wall(z)[1]


@inner_kernel
def slope_and_curvature(weights: Floats, version: int, z: float) -> tuple[float, float]:
    """Return f_w′, and −f_w″ raised to a floor: a draw from the model need not be concave."""
    first = BASIS_SIZE * version
    _, wall_slope, wall_curvature = _wall(z)
    inverse = 1.0 / (z + 0.2)
    slope = weights[first] + weights[first + 1] * (inverse - 1.0 / 1.2)
    slope += weights[first + 2] * (1.0 - z) - weights[first + 3] * wall_slope
    curvature = (
        weights[first + 1] * inverse**2 + weights[first + 2] + weights[first + 3] * wall_curvature
    )
    return slope, max(curvature, _LEAST_CURVATURE)


@inner_kernel
def set_regressors(regressors: Floats, shares: Floats, load: float) -> None:
    """Set `regressors` to every basis function's value, each 0 at the even split of the first
    rate."""
    versions = len(shares)
    for version in range(versions):
        z, first = shares[version] * versions * load, BASIS_SIZE * version
        regressors[first] = z - 1.0
        regressors[first + 1] = math.log((z + 0.2) / 1.2) - (z - 1.0) / 1.2
        regressors[first + 2] = -0.5 * (z - 1.0) ** 2
        regressors[first + 3] = -_wall(z)[0]
    level = BASIS_SIZE * versions
    regressors[level] = 1.0
    regressors[level + 1] = load - 1.0
    regressors[level + 2] = -0.5 * (load - 1.0) ** 2


@inner_kernel
def maximise(
    weights: Floats, start: Floats, load: float, reach: float, floor: float, shares: Floats
) -> None:
    """Set `shares` to the model's best above `floor`, within about `reach` even shares of `start`.

    Up to four Newton steps on all versions at once, each at most a quarter of `reach`. A Lagrange
    multiplier, the price, keeps the sum. It stops early on a step under 0.02 even shares.
    """
    versions = len(start)
    scale = versions * max(load, 1e-3)
    for version in range(versions):
        shares[version] = start[version]
    for _ in range(4):
        price = _price(weights, shares, scale, floor)
        largest = 0.0
        for version in range(versions):
            move = _newton_move(weights, shares, version, scale, price, floor)
            largest = max(largest, abs(move))
        length = min(1.0, 0.25 * reach / max(largest * versions, 1e-12))
        total = 0.0
        for version in range(versions):
            shares[version] += length * _newton_move(weights, shares, version, scale, price, floor)
            total += shares[version]
        for version in range(versions):
            shares[version] = shares[version] / total if total > 0.0 else 1.0 / versions
        if largest * versions < 0.02:
            break


@inner_kernel
def _newton_move(
    weights: Floats, shares: Floats, version: int, scale: float, price: float, floor: float
) -> float:
    slope, curvature = slope_and_curvature(weights, version, shares[version] * scale)
    return float(max((slope - price) / (curvature * scale), floor - shares[version]))


@inner_kernel
def _price(weights: Floats, shares: Floats, scale: float, floor: float) -> float:
    """Return the slope at which the Newton moves, cut off at the floor, sum to zero."""
    price = -math.inf
    for _ in range(len(shares)):
        pull, weight = 0.0, 0.0
        for version in range(len(shares)):
            z = shares[version] * scale
            slope, curvature = slope_and_curvature(weights, version, z)
            spare = z - floor * scale
            if slope - price > -spare * curvature:
                pull += slope / curvature
                weight += 1.0 / curvature
            else:
                pull -= spare
        if weight == 0.0 or pull / weight <= price:
            break
        price = pull / weight
    return price
