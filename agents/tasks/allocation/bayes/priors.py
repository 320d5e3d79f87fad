"""Priors and ways of forgetting that differ from the usual ones by a few numbers each."""

import math
from typing import NamedTuple

import numpy as np

from cec_gym.support.arrays import Floats

from .additive_model import BASIS_SIZE, SHARED
from .belief import LEAST_NOISE_STD, PRIOR_MEAN, PRIOR_STD, SHARED_PRIOR_STD, Belief, new_belief

_COMMON_PART = 0.3  # of a weight's standard deviation, for an error that all versions share
_LARGEST_CHANGE = 6.0  # keeps the filter's numbers within its precision
_SLOPE, _LOGARITHM, _PARABOLA, _WALL = range(BASIS_SIZE)


class Assumptions(NamedTuple):
    """What beliefs take for granted. The first axis is the environment, or has one entry for all
    of them. The second is the belief."""

    prior: Belief
    forgetting: Floats  # the fields of Forgetting
    settles_after: float = math.inf  # from this step, forgetting fades as 1 / step²


class Changes(NamedTuple):
    """How each belief differs from the usual one. Most are logarithms of factors. The axes are
    those of `Assumptions`, and one more. Zeros give the usual belief with a small common error."""

    scale: Floats  # of the whole utility
    mean: Floats  # of each basis function's weight
    own_std: Floats  # of a version's own error in that weight
    common_std: Floats  # of the error that all versions share
    entry_version: Floats  # of the weights of version 0, whose traffic crosses no link by default
    with_slope: Floats  # how the logarithm's and the wall's weights vary with the slope
    load_std: Floats  # of the terms in the total rate
    # These two count double, as they range over more orders of magnitude.
    misfit: Floats  # of the noise that stands for the model's error
    forgetting: Floats


_SIZES = dict.fromkeys(Changes._fields, BASIS_SIZE)
_SIZES |= {"scale": 1, "with_slope": 2, "load_std": 1, "misfit": 1, "forgetting": 3}
CHANGES = sum(_SIZES.values())


def named_changes(numbers: Floats) -> Changes:
    """Split a last axis of `CHANGES` numbers."""
    bounded = numbers.clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
    return Changes(*np.split(bounded, np.cumsum([*_SIZES.values()])[:-1], -1))


def changed_assumptions(
    versions: int, noise: float, forgetting: Floats, changes: Changes
) -> Assumptions:
    """`noise` is the stated one, and `forgetting` has each belief's fields before the changes."""
    prior = new_belief(versions, *changes.scale.shape[:-1])
    mean, covariance = _of_versions(versions, changes)
    prior.mean[..., :-SHARED], prior.covariance[..., :-SHARED, :-SHARED] = mean, covariance
    shared_std = np.exp(changes.load_std * [0, 1, 1]) * SHARED_PRIOR_STD  # not the level's
    prior.covariance[..., -SHARED:, -SHARED:] = _diagonal(shared_std**2)
    variance = noise**2 + (LEAST_NOISE_STD * np.exp(2.0 * changes.misfit)) ** 2
    prior.state["noise_variance"] = prior.state["least_noise_variance"] = variance

    factors = np.exp(2.0 * changes.forgetting)
    process_noise = forgetting[:, :1] * factors[..., :1] * np.exp(changes.scale)
    odds = forgetting[:, 1:] / (1.0 - forgetting[:, 1:]) * factors[..., 1:]
    return Assumptions(prior, np.concatenate([process_noise, odds / (1.0 + odds)], -1))


def _of_versions(versions: int, changes: Changes) -> tuple[Floats, Floats]:
    """Return the mean and covariance of all versions' weights."""
    batch, size = changes.scale.shape[:-1], BASIS_SIZE * versions
    mean = np.stack([np.exp(changes.scale + changes.mean) * PRIOR_MEAN] * versions, -2)
    std = np.stack([np.exp(changes.scale + changes.own_std) * PRIOR_STD] * versions, -2)
    # Only differences among slopes move the best split, so the entry version's is shifted.
    mean[..., 0, _SLOPE] += 0.5 * std[..., 0, _SLOPE] * changes.entry_version[..., _SLOPE]
    for values in (mean, std):
        values[..., 0, _LOGARITHM:] *= np.exp(changes.entry_version[..., _LOGARITHM:])

    mixing = _diagonal(np.ones((*batch, BASIS_SIZE)))
    mixing[..., [_LOGARITHM, _WALL], _SLOPE] = changes.with_slope
    mixing /= np.linalg.norm(mixing, axis=-1, keepdims=True)
    correlation = mixing @ mixing.swapaxes(-1, -2)
    own = np.einsum("...vi,...ij,...vj,vw->...viwj", std, correlation, std, np.eye(versions))
    common_std = _COMMON_PART * np.exp(changes.scale + changes.common_std) * PRIOR_STD
    covariance = own + _diagonal(common_std**2)[..., None, :, None, :]
    return mean.reshape(*batch, size), covariance.reshape(*batch, size, size)


def _diagonal(values: Floats) -> Floats:
    return np.asarray(values[..., None] * np.eye(values.shape[-1]))
