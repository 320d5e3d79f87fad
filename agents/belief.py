"""A Bayesian model of the utility, for Thompson sampling and for the learned policies' features.

U = level + g(total rate) + Σ_w f_w(z_w), where z_w is version w's rate in even shares of the
first total rate seen. Each f_w mixes four shapes: a slope, a logarithm, a parabola and an
exponential wall. The weights are tracked by a Kalman filter.
"""

import math

import numpy as np

from cec_gym.arrays import Floats
from cec_gym.compiled import inner_kernel, kernel

SHAPES = 4
SHARED = 3  # the level, and a slope and a parabola in the total rate
_PRIOR_MEAN = (12.0, 25.0, 4.0, 1.0)
_PRIOR_SPREAD = (10.0, 8.0, 5.0, 2.0)
# Where a surprise is blamed: mostly on a wall, as an overloaded link is its usual cause.
_SURPRISE_SPREAD = (4.0, 2.0, 4.0, 6.0)
_SHARED_SPREAD = (3.0, 10.0, 20.0)
_LEAST_NOISE = 0.05
_WALL_END = 2.5
# A belief is one array: the covariance, then these rows.
MEAN, BASIS, GAIN, SPARE, NOTES, EXTRA_ROWS = -5, -4, -3, -2, -1, 5
NOISE_VARIANCE, LEAST_VARIANCE, SURPRISE, LOG_LIKELIHOOD, COUNT = range(5)


def new_beliefs(versions: int, *shape: int) -> Floats:
    size = SHAPES * versions + SHARED
    return np.zeros((*shape, size + EXTRA_ROWS, size))


@kernel
def forget(belief: Floats, noise: float) -> None:
    belief[:] = 0.0
    size = belief.shape[1]
    for index in range(size - SHARED):
        belief[MEAN, index] = _PRIOR_MEAN[index % SHAPES]
        belief[index, index] = _PRIOR_SPREAD[index % SHAPES] ** 2
    for index in range(SHARED):
        belief[size - SHARED + index, size - SHARED + index] = _SHARED_SPREAD[index] ** 2
    belief[NOTES, NOISE_VARIANCE] = belief[NOTES, LEAST_VARIANCE] = noise**2 + _LEAST_NOISE**2


@inner_kernel
def _wall(z: float) -> tuple[float, float, float]:
    """exp(2z), scaled to slope 1 at z = 1 and continued as a parabola."""
    slope = math.exp(2.0 * (min(z, _WALL_END) - 1.0))
    past = max(z - _WALL_END, 0.0)
    return (
        0.5 * (slope - 1.0) + slope * past * (1.0 + past),
        slope * (1.0 + 2.0 * past),
        2.0 * slope,
    )


@inner_kernel
def shape_slopes(z: float) -> tuple[float, float, float, float]:
    return 1.0, 1.0 / (z + 0.2) - 1.0 / 1.2, 1.0 - z, -_wall(z)[1]


@inner_kernel
def slope_and_bend(weights: Floats, version: int, z: float) -> tuple[float, float]:
    """f_w′, and −f_w″ raised to a floor: a draw from the model need not be concave."""
    first = SHAPES * version
    _, wall_slope, wall_bend = _wall(z)
    inverse = 1.0 / (z + 0.2)
    slope = weights[first] + weights[first + 1] * (inverse - 1.0 / 1.2)
    slope += weights[first + 2] * (1.0 - z) - weights[first + 3] * wall_slope
    bend = weights[first + 1] * inverse**2 + weights[first + 2] + weights[first + 3] * wall_bend
    return slope, max(bend, 1.0)


@kernel
def learn(
    belief: Floats,
    shares: Floats,
    load: float,
    utility: float,
    forgetting: tuple[float, float, float],
) -> None:
    """Take in one measurement. `load` is the total rate over the first one seen.

    `forgetting` is (drift, hazard, blame). The slopes wander by `drift` at every step. With
    probability `hazard` the world jumps, or the model is wrong; the likelier that is after the
    measurement, the more the belief widens: `blame` of it in the shapes, the rest in the level.
    """
    drift, hazard, blame = forgetting
    size, versions = belief.shape[1], len(shares)
    mean, basis, gain, notes = belief[MEAN], belief[BASIS], belief[GAIN], belief[NOTES]
    level = size - SHARED
    for version in range(versions):
        z, first = shares[version] * versions * load, SHAPES * version
        basis[first] = z - 1.0
        basis[first + 1] = math.log((z + 0.2) / 1.2) - (z - 1.0) / 1.2
        basis[first + 2] = -0.5 * (z - 1.0) ** 2
        basis[first + 3] = -_wall(z)[0]
        belief[first, first] += drift**2
    basis[level], basis[level + 1], basis[level + 2] = 1.0, load - 1.0, -0.5 * (load - 1.0) ** 2
    error = utility
    for index in range(size):
        error -= mean[index] * basis[index]
    if notes[COUNT] == 0.0:  # nothing is known of the level beforehand
        mean[level] += error
        belief[level, level] += 1e6
        error = 0.0
    notes[COUNT] += 1.0
    variance = _predicted_variance(belief)
    notes[SURPRISE] = error / math.sqrt(variance)
    notes[LOG_LIKELIHOOD] = -0.5 * (min(notes[SURPRISE] ** 2, 16.0) + math.log(variance))
    wide = variance + max(error**2, 100.0 * notes[NOISE_VARIANCE])
    calm_odds = (1.0 - hazard) / hazard * math.sqrt(wide / variance)
    jumped = 1.0 / (1.0 + calm_odds * math.exp(0.5 * error**2 * (1.0 / wide - 1.0 / variance)))
    if jumped > 1e-3:
        _widen(belief, 1.0 / ((1.0 - jumped) / variance + jumped / wide) - variance, blame)
        variance = _predicted_variance(belief)
    for row in range(size):
        factor = gain[row] / variance
        mean[row] += factor * error
        for column in range(size):
            belief[row, column] -= factor * gain[column]
        belief[row, row] = max(belief[row, row], 1e-12 * factor * gain[row])
    # The noise is learnt too, upwards only, for systems that are noisier than they were said to be.
    learnt = notes[NOISE_VARIANCE] * (1.0 + 0.02 * (min(notes[SURPRISE] ** 2, 4.0) - 1.5))
    notes[NOISE_VARIANCE] = max(learnt, notes[LEAST_VARIANCE])


@inner_kernel
def _predicted_variance(belief: Floats) -> float:
    """Also sets GAIN to covariance·BASIS."""
    basis, gain = belief[BASIS], belief[GAIN]
    gain[:] = 0.0
    for row in range(len(basis)):
        for column in range(len(basis)):
            gain[column] += belief[row, column] * basis[row]
    variance = 0.0
    for row in range(len(basis)):
        variance += gain[row] * basis[row]
    if variance < 0.0:  # rounding has broken the covariance: keep only its diagonal
        variance = 0.0
        for row in range(len(basis)):
            own = abs(belief[row, row])
            belief[row, :] = 0.0
            belief[row, row], gain[row] = own, own * basis[row]
            variance += gain[row] * basis[row]
    return float(variance + belief[NOTES, NOISE_VARIANCE])


@inner_kernel
def _widen(belief: Floats, missing: float, blame: float) -> None:
    basis, level = belief[BASIS], belief.shape[1] - SHARED
    explained = 0.0
    for index in range(len(basis)):
        explained += (_suspicion(index, level) * basis[index]) ** 2
    for index in range(len(basis)):
        belief[index, index] += blame * missing * _suspicion(index, level) ** 2 / explained
    belief[level, level] += (1.0 - blame) * missing


@inner_kernel
def _suspicion(index: int, level: int) -> float:
    return _SURPRISE_SPREAD[index % SHAPES] if index < level else (0.5, 4.0, 4.0)[index - level]


@kernel
def climb(weights: Floats, start: Floats, load: float, reach: float, shares: Floats) -> None:
    """Set `shares` to the model's best within about `reach` even shares of `start`.

    Newton steps on all versions at once, with a common price that keeps the sum.
    """
    versions = len(start)
    scale = versions * max(load, 1e-3)
    for version in range(versions):
        shares[version] = start[version]
    for _ in range(4):
        price = _price(weights, shares, scale)
        largest = 0.0
        for version in range(versions):
            largest = max(largest, abs(_newton_move(weights, shares, version, scale, price)))
        length = min(1.0, 0.25 * reach / max(largest * versions, 1e-12))
        total = 0.0
        for version in range(versions):
            shares[version] += length * _newton_move(weights, shares, version, scale, price)
            total += shares[version]
        for version in range(versions):
            shares[version] = shares[version] / total if total > 0.0 else 1.0 / versions
        if largest * versions < 0.02:
            break


@inner_kernel
def _newton_move(
    weights: Floats, shares: Floats, version: int, scale: float, price: float
) -> float:
    slope, bend = slope_and_bend(weights, version, shares[version] * scale)
    return float(max((slope - price) / (bend * scale), -shares[version]))


@inner_kernel
def _price(weights: Floats, shares: Floats, scale: float) -> float:
    """The slope at which the Newton moves, cut off at a share of zero, sum to zero."""
    price = -math.inf
    for _ in range(len(shares)):
        pull, weight = 0.0, 0.0
        for version in range(len(shares)):
            z = shares[version] * scale
            slope, bend = slope_and_bend(weights, version, z)
            if slope - price > -z * bend:
                pull += slope / bend
                weight += 1.0 / bend
            else:
                pull -= z
        if weight == 0.0 or pull / weight <= price:
            break
        price = pull / weight
    return price


@kernel
def draw_weights(belief: Floats, normals: Floats, factor: Floats, weights: Floats) -> None:
    """weights = mean + Cholesky(covariance)·normals, with `factor` as scratch."""
    for row in range(len(weights)):
        for column in range(row + 1):
            total = belief[row, column]
            for inner in range(column):
                total -= factor[row, inner] * factor[column, inner]
            if column == row:
                factor[row, row] = math.sqrt(total) if total > 1e-12 * belief[row, row] else 0.0
            else:
                pivot = factor[column, column]
                factor[row, column] = total / pivot if pivot > 0.0 else 0.0
        weights[row] = belief[MEAN, row]
        for column in range(row + 1):
            weights[row] += factor[row, column] * normals[column]
