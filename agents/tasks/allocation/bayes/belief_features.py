"""What one belief says about each version: where the optimum lies, and how sure that is.

The optimum is where all slopes equal one price. By the delta method, an error in a version's slope
moves its best share by (that error less the price's) / curvature. This gives the posterior
covariance of the optimum, whose leading eigenvector is the direction most worth probing.
"""

import math

import numpy as np

from cec_gym.support.arrays import Floats, Values
from cec_gym.support.jit import inner_kernel

from .additive_model import BASIS_SIZE, basis_slopes, maximise, slope_and_curvature
from .belief import Belief

_REACH = 0.6  # the best allocation is sought within this many even shares of the anchor
_LARGEST_PROBE = 0.2


class BeliefFeatures:
    """Lengths are in units of the action. The others are scaled to a size of about 1."""

    to_best: float  # from the anchor to the posterior mean's best share
    excess_slope: float  # over the price
    log_curvature: float
    log_std: float  # of the posterior of the best share
    probe: float  # the most uncertain direction, times that standard deviation; flips every step


def new_scratch(versions: int) -> Floats:
    return np.zeros((7, BASIS_SIZE * versions))


@inner_kernel
def symlog(value: float) -> float:
    return math.copysign(math.log1p(abs(value)), value)


@inner_kernel
def describe_belief(
    belief: Belief,
    anchor: Floats,
    load: float,
    unit: float,
    probe: Floats,
    scratch: Floats,
    features: Values,  # of BeliefFeatures
) -> None:
    """Fill in each version's `features`, and take `probe` one step of power iteration further."""
    versions, covariance = len(anchor), belief.covariance
    best, iterate = scratch[0, :versions], scratch[1, :versions]
    slope, curvature = scratch[2, :versions], scratch[3, :versions]
    # By weight: its basis function's slope, and its covariance with the price and with the
    # optimum's position along the probe.
    basis_slope, with_price, with_probe = scratch[4], scratch[5], scratch[6]
    scale = versions * max(load, 1e-3)
    maximise(belief.mean, anchor, load, _REACH, 0.0, best)
    # The price is the mean of the slopes, weighted by inverse curvature.
    slope_sum, probe_sum, total_weight = 0.0, 0.0, 0.0
    for version in range(versions):
        z = anchor[version] * scale
        slope[version], curvature[version] = slope_and_curvature(belief.mean, version, z)
        slope_sum += slope[version] / curvature[version]
        probe_sum += probe[version] / curvature[version]
        total_weight += 1.0 / curvature[version]
        for index, value in enumerate(basis_slopes(z)):
            basis_slope[BASIS_SIZE * version + index] = value
    with_price[:] = 0.0
    with_probe[:] = 0.0
    for row in range(BASIS_SIZE * versions):
        version = row // BASIS_SIZE
        in_price = basis_slope[row] / (curvature[version] * total_weight)
        in_probe = (
            basis_slope[row] * (probe[version] - probe_sum / total_weight) / curvature[version]
        )
        for column in range(BASIS_SIZE * versions):
            with_price[column] += in_price * covariance[row, column]
            with_probe[column] += in_probe * covariance[row, column]
    price_variance, price_with_probe = 0.0, 0.0
    for row in range(BASIS_SIZE * versions):
        in_price = basis_slope[row] / (curvature[row // BASIS_SIZE] * total_weight)
        price_variance += in_price * with_price[row]
        price_with_probe += in_price * with_probe[row]
    squared_length = 0.0
    for version in range(versions):
        # Of the slope less the price: its variance, and its covariance with the probe's position.
        variance, along_probe = price_variance, -price_with_probe
        own = range(BASIS_SIZE * version, BASIS_SIZE * (version + 1))
        for row in own:
            variance -= 2.0 * basis_slope[row] * with_price[row]
            along_probe += basis_slope[row] * with_probe[row]
            for column in own:
                variance += basis_slope[row] * covariance[row, column] * basis_slope[column]
        std = math.sqrt(max(variance, 1e-12)) / (curvature[version] * scale * unit)
        iterate[version] = along_probe / curvature[version]
        squared_length += iterate[version] ** 2
        feature: BeliefFeatures = features[version]
        feature.to_best = (best[version] - anchor[version]) / unit
        feature.excess_slope = 0.5 * symlog(slope[version] - slope_sum / total_weight)
        feature.log_curvature = 0.5 * math.log(curvature[version] / 25.0)
        feature.log_std = 0.5 * math.log(std / 0.05)
        feature.probe = min(std, _LARGEST_PROBE)
    for version in range(versions):
        if squared_length > 1e-200:
            probe[version] = -iterate[version] * math.sqrt(versions / squared_length)
        features[version].probe *= probe[version]
