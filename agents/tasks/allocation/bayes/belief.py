"""A Kalman filter over the weights of `additive_model`.

A measurement of the utility is h·x + noise, for the weights x and the regressors h. So the filter
is Bayesian linear regression, with process noise and change points for a world that moves.
"""

import math
from typing import NamedTuple

import numpy as np

from cec_gym.support.arrays import Floats, Values, record_type
from cec_gym.support.jit import inner_kernel, kernel

from .additive_model import BASIS_SIZE, SHARED, set_regressors

PRIOR_MEAN = (12.0, 25.0, 4.0, 1.0)
PRIOR_STD = (10.0, 8.0, 5.0, 2.0)
SHARED_PRIOR_STD = (3.0, 10.0, 20.0)
_DIFFUSE_VARIANCE = 1e6  # of the level, before the first measurement
# How far each weight is thought to jump at a change point, relative to the others. The wall
# jumps most, as an overloaded link is the usual cause.
_JUMP_STD = (4.0, 2.0, 4.0, 6.0)
_SHARED_JUMP_STD = (0.5, 4.0, 4.0)
LEAST_NOISE_STD = 0.05  # the model is never exact


class FilterState:
    noise_variance: float  # R
    least_noise_variance: float
    innovation: float  # of the last measurement, in predicted standard deviations
    log_likelihood: float  # of the last measurement
    measurements: int


class Belief(NamedTuple):
    """The posterior over the weights. A batch of beliefs has more axes in front."""

    mean: Floats  # x
    covariance: Floats  # P
    state: Values  # one FilterState
    regressors: Floats  # h, of the last measurement
    cross_covariance: Floats  # P·h


# What has been learnt. The other fields are scratch.
POSTERIOR = ("mean", "covariance", "state")


class Forgetting(NamedTuple):
    """The three ways in which the weights may move. Users know them as drift, hazard and blame."""

    process_noise: float  # the standard deviation of a step of each version's slope
    change_probability: float  # of a change point at a step, or of the model being wrong there
    change_in_shape: float  # the part of a change that is in the shapes. The rest is in the level


def new_belief(versions: int, *batch: int) -> Belief:
    size = BASIS_SIZE * versions + SHARED
    return Belief(
        mean=np.zeros((*batch, size)),
        covariance=np.zeros((*batch, size, size)),
        state=np.zeros((*batch, 1), record_type(FilterState)),
        regressors=np.zeros((*batch, size)),
        cross_covariance=np.zeros((*batch, size)),
    )


@inner_kernel
def select(batch: Belief, index: int | tuple[int, int]) -> Belief:
    return Belief(
        batch.mean[index],
        batch.covariance[index],
        batch.state[index],
        batch.regressors[index],
        batch.cross_covariance[index],
    )


@kernel
def reset_to_prior(belief: Belief, noise: float) -> None:
    mean, covariance, state = belief.mean, belief.covariance, belief.state[0]
    mean[:] = 0.0
    covariance[:] = 0.0
    level = len(mean) - SHARED
    for index in range(level):
        mean[index] = PRIOR_MEAN[index % BASIS_SIZE]
        covariance[index, index] = PRIOR_STD[index % BASIS_SIZE] ** 2
    for index in range(SHARED):
        covariance[level + index, level + index] = SHARED_PRIOR_STD[index] ** 2
    state.noise_variance = state.least_noise_variance = noise**2 + LEAST_NOISE_STD**2
    state.innovation = state.log_likelihood = 0.0
    state.measurements = 0


@inner_kernel
def restart(belief: Belief, prior: Belief) -> None:
    belief.state[0] = prior.state[0]
    for row in range(len(prior.mean)):
        belief.mean[row] = prior.mean[row]
        for column in range(len(prior.mean)):
            belief.covariance[row, column] = prior.covariance[row, column]


@kernel
def learn(
    belief: Belief, shares: Floats, load: float, utility: float, forgetting: Forgetting
) -> None:
    """Run one cycle of the filter. `load` is the total rate over the first one seen."""
    state = belief.state[0]
    _predict(belief, forgetting.process_noise)
    set_regressors(belief.regressors, shares, load)
    innovation = utility
    for index in range(len(belief.mean)):
        innovation -= belief.mean[index] * belief.regressors[index]
    if state.measurements == 0:  # nothing is known of the level beforehand
        level = len(belief.mean) - SHARED
        belief.mean[level] += innovation
        belief.covariance[level, level] += _DIFFUSE_VARIANCE
        innovation = 0.0
    state.measurements += 1
    variance = _innovation_variance(belief)
    state.innovation = innovation / math.sqrt(variance)
    # An outlier counts as four standard deviations at most.
    state.log_likelihood = -0.5 * (min(state.innovation**2, 16.0) + math.log(variance))
    variance = _allow_for_change_point(belief, innovation, variance, forgetting)
    _update(belief, innovation, variance)
    _adapt_noise(state)


@inner_kernel
def _predict(belief: Belief, process_noise: float) -> None:
    """Set P ← P + Q, for slopes that are random walks."""
    for slope in range(0, len(belief.mean) - SHARED, BASIS_SIZE):
        belief.covariance[slope, slope] += process_noise**2


@inner_kernel
def _innovation_variance(belief: Belief) -> float:
    """Return S = h·P·h + R, and set the cross-covariance P·h."""
    covariance, regressors, cross = belief.covariance, belief.regressors, belief.cross_covariance
    cross[:] = 0.0
    for row in range(len(regressors)):
        for column in range(len(regressors)):
            cross[column] += covariance[row, column] * regressors[row]
    variance = 0.0
    for row in range(len(regressors)):
        variance += cross[row] * regressors[row]
    if variance < 0.0:  # rounding has broken the covariance: keep only its diagonal
        variance = 0.0
        for row in range(len(regressors)):
            own = abs(covariance[row, row])
            covariance[row, :] = 0.0
            covariance[row, row], cross[row] = own, own * regressors[row]
            variance += cross[row] * regressors[row]
    return float(variance + belief.state[0].noise_variance)


@inner_kernel
def _update(belief: Belief, innovation: float, variance: float) -> None:
    """Set x ← x + K·innovation and P ← P − K·(P·h)ᵀ, with the Kalman gain K = P·h / S."""
    covariance, cross = belief.covariance, belief.cross_covariance
    for row in range(len(cross)):
        gain = cross[row] / variance
        belief.mean[row] += gain * innovation
        for column in range(len(cross)):
            covariance[row, column] -= gain * cross[column]
        covariance[row, row] = max(covariance[row, row], 1e-12 * gain * cross[row])


@inner_kernel
def _allow_for_change_point(
    belief: Belief, innovation: float, variance: float, forgetting: Forgetting
) -> float:
    """Inflate the covariance as far as a change point is likely. Returns the new S.

    The innovation is Gaussian with variance S, or after a change a wider one: by its own square,
    and at least by that of ten times the noise. Their precisions are mixed by posterior weight.
    """
    wide = variance + max(innovation**2, 100.0 * belief.state[0].noise_variance)
    prior = forgetting.change_probability
    odds_against = (1.0 - prior) / prior * math.sqrt(wide / variance)
    odds_against *= math.exp(0.5 * innovation**2 * (1.0 / wide - 1.0 / variance))
    changed = 1.0 / (1.0 + odds_against)
    if not changed > 1e-3:
        return variance
    added = 1.0 / ((1.0 - changed) / variance + changed / wide) - variance
    regressors, level = belief.regressors, len(belief.mean) - SHARED
    unit_effect, in_shape = 0.0, forgetting.change_in_shape
    for index in range(len(regressors)):
        unit_effect += (_jump_std(index, level) * regressors[index]) ** 2
    for index in range(len(regressors)):
        jump_variance = _jump_std(index, level) ** 2
        belief.covariance[index, index] += in_shape * added * jump_variance / unit_effect
    belief.covariance[level, level] += (1.0 - in_shape) * added
    return _innovation_variance(belief)


@inner_kernel
def _jump_std(index: int, level: int) -> float:
    return _JUMP_STD[index % BASIS_SIZE] if index < level else _SHARED_JUMP_STD[index - level]


@inner_kernel
def _adapt_noise(state: FilterState) -> None:
    """R grows while squared innovations average over 1.5, and never falls under the stated one."""
    adapted = state.noise_variance * (1.0 + 0.02 * (min(state.innovation**2, 4.0) - 1.5))
    state.noise_variance = max(adapted, state.least_noise_variance)


@inner_kernel
def sample_weights(belief: Belief, factor: Floats, weights: Floats) -> None:
    """Turn normal draws into mean + Cholesky(covariance)·draws, in place. `factor` is scratch."""
    covariance = belief.covariance
    for row in range(len(weights)):
        for column in range(row + 1):
            total = covariance[row, column]
            for inner in range(column):
                total -= factor[row, inner] * factor[column, inner]
            if column == row:
                factor[row, row] = math.sqrt(total) if total > 1e-12 * covariance[row, row] else 0.0
            else:
                pivot = factor[column, column]
                factor[row, column] = total / pivot if pivot > 0.0 else 0.0
    for row in range(len(weights) - 1, -1, -1):  # last first: a row needs the draws before it
        total = belief.mean[row]
        for column in range(row + 1):
            total += factor[row, column] * weights[column]
        weights[row] = total
