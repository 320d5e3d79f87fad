"""The unit in which a system's measurements look like the utilities that the agents know.

It maximises the marginal likelihood of Thompson sampling's model, value = constant + trend +
unit × (h·x + noise). Successive differences remove the constant, so the unit rests on how the value
responds to the split, and never on its size. The trend is a parabola in the total rate, for a value
that follows that far more than the model expects.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cec_gym.support.arrays import Flags, Floats
from cec_gym.support.jit import kernel

from ..tasks.allocation.bayes.additive_model import set_regressors
from ..tasks.allocation.bayes.belief import new_belief, reset_to_prior
from .measurements import Measurement

EVIDENCE = 10.0  # a gain in log-likelihood that chance does not explain
# The standard deviations of the noise that are tried, in units. The agents are tuned for 0.5, so
# a system that is noisier than the last gets a larger unit.
_NOISE_STDS = np.geomspace(0.02, 2.0, 8)
_LEVEL_DRIFT = 0.2  # the variance of a step of the constant, over that of the noise
_OUTLIER = 8.0  # times the typical difference
_FEWEST_FOR_TREND = 6  # differences


class Trend(NamedTuple):
    """The trend is slope·x + bend·x², where x is the total rate's relative change from `rate`."""

    rate: float = 1.0
    slope: float = 0.0
    bend: float = 0.0

    def removed_from(self, measurement: Measurement) -> float:
        change = (measurement.rate or self.rate) / self.rate - 1.0
        return measurement.value - change * (self.slope + change * self.bend)


class UnitFit(NamedTuple):
    unit: float
    trend: Trend
    gain: float  # of the log-likelihood, over that of the present unit and trend
    wild: Flags  # the measurements that agree with neither neighbour


def fit_unit(
    measurements: Sequence[Measurement], present_unit: float | None, present_trend: Trend
) -> UnitFit | None:
    """Fit the unit of the measurements, or return None if their values do not vary. All rates must
    be positive."""
    rates = np.array([measurement.rate for measurement in measurements], np.float64)
    usual_rate = float(np.median(rates))
    loads = rates / usual_rate
    mean, covariance = _prior_of_differences(measurements, loads)
    differences = np.diff([measurement.value for measurement in measurements])
    sizes = np.abs(differences) / np.sqrt(mean**2 + np.diag(covariance) + 0.5)
    if not sizes.any():
        return None
    typical = float(np.quantile(sizes[sizes > 0.0], 0.6, method="lower"))
    outlying = sizes > _OUTLIER * typical
    wild = np.append(True, outlying) & np.append(outlying, False)

    count, kept = len(differences), np.ix_(~outlying, ~outlying)
    noise = (2.0 + _LEVEL_DRIFT) * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    at_present = np.diff([present_trend.removed_from(m) for m in measurements])
    powers = np.diff([loads - 1.0, (loads - 1.0) ** 2])
    columns = np.array([differences / typical, at_present / typical, mean, *powers]).T[~outlying]
    may_trend = len(columns) >= _FEWEST_FOR_TREND and columns[:, 3].any()
    fits, present = [], -math.inf
    for std in _NOISE_STDS:
        factor = np.linalg.cholesky(covariance[kept] + std**2 * noise[kept])
        whitened = np.linalg.solve(factor, columns)
        (seen, seen_at_present, expected), by_power = whitened.T[:3], whitened[:, 3:]
        likelihood, inverse = _best_inverse_unit(seen, expected, factor)
        fits.append((likelihood, 0.0, typical / inverse, Trend()))
        if may_trend:
            parts = np.linalg.lstsq(by_power, whitened[:, [0, 2]], rcond=1e-9)[0]
            left = whitened[:, [0, 2]] - by_power @ parts
            likelihood, inverse = _best_inverse_unit(left[:, 0], left[:, 1], factor)
            trend = Trend(usual_rate, *(typical * (parts[:, 0] - parts[:, 1] / inverse)).tolist())
            fits.append((likelihood - EVIDENCE, EVIDENCE, typical / inverse, trend))
        if present_unit and 1e-50 < typical / present_unit < 1e50:
            inverse = typical / present_unit
            present = max(present, _log_likelihood(inverse, seen_at_present, expected, factor))
    penalised, penalty, unit, trend = max(fits)
    return UnitFit(float(unit), trend, penalised + penalty - present, wild)


def _best_inverse_unit(seen: Floats, expected: Floats, factor: Floats) -> tuple[float, float]:
    """Return the log-likelihood and 1 / unit where it is highest: the positive root of a
    quadratic."""
    # The floor is the values' own rounding, which is all that a perfect trend leaves.
    square, cross = max(float(seen @ seen), 1e-20), float(seen @ expected)
    inverse = (cross + math.sqrt(cross**2 + 4.0 * square * len(seen))) / (2.0 * square)
    return _log_likelihood(inverse, seen, expected, factor), inverse


def _log_likelihood(inverse_unit: float, seen: Floats, expected: Floats, factor: Floats) -> float:
    residual = inverse_unit * seen - expected
    spread = np.log(np.diag(factor)).sum() - len(seen) * math.log(inverse_unit)
    return float(-spread - 0.5 * residual @ residual)


def _prior_of_differences(
    measurements: Sequence[Measurement], loads: Floats
) -> tuple[Floats, Floats]:
    """Return their mean and covariance in units, without the noise."""
    shares = np.array([measurement.shares for measurement in measurements])
    prior = new_belief(shares.shape[1])
    reset_to_prior(prior, 0.0)
    regressors = np.zeros((len(shares), len(prior.mean)))
    # Past ten times the usual rate, the model's wall would swamp the Cholesky factor's precision.
    _set_all_regressors(regressors, shares, np.minimum(loads, 10.0))
    changes = np.diff(regressors, axis=0)
    covariance = changes @ prior.covariance @ changes.T
    return changes @ prior.mean, covariance + 1e-10 * np.diag(np.diag(covariance))


@kernel
def _set_all_regressors(regressors: Floats, shares: Floats, loads: Floats) -> None:
    for row in range(len(loads)):
        set_regressors(regressors[row], shares[row], loads[row])
