"""What a learned allocation policy sees, and what its actions mean.

One measurement says almost nothing, so the policy sees running statistics: the same few
numbers for each version, which lets one network serve any W. Its action is an offset from the
running mean of its own allocations. Nothing here acts for it: zero offsets stay at the even split.
"""

import math

import numpy as np

from cec_gym.arrays import Flags, Floats, Floats32
from cec_gym.compiled import inner_kernel, kernel

from .. import belief as model

# Saved policies depend on every number in this file and in `belief`: a change needs a new name.
NAME = "allocation-1"
ANCHOR_RATE = 0.3
OFFSET_UNIT = 0.5  # an action of 1 moves a share by this over √W
# Three beliefs, which forget (see `belief.learn`) as `thompson` was tuned to for a still world,
# for one that its model fits badly, and for a moving one.
_FORGETTING = ((0.01, 0.0002, 0.75), (0.045, 0.07, 0.7), (0.5, 0.3, 0.0002))
_BELIEFS, _PER_BELIEF, _PER_VERSION, _GLOBAL = 3, 5, 4, 12
COUNT = _BELIEFS * _PER_BELIEF + _GLOBAL + _PER_VERSION
# The features that are directions in the space of actions.
DIRECTIONS = (0, 4, 5, 9, 10, 14, COUNT - _PER_VERSION)
_ANCHOR, _GUESS, _PROBE, _SCRATCH, _VECTORS = 0, 1, 2, 5, 8
_TIME, _FIRST_RATE, _RATE, _FIRST_UTILITY, _PROGRESS, _ALARM, _EVIDENCE, _SCALARS = *range(7), 9


class AllocationFeatures:
    """The running statistics of `count` environments."""

    name = NAME
    width = COUNT
    directions: tuple[int, ...] = DIRECTIONS

    def __init__(self, versions: int, noise: float, count: int) -> None:
        self.versions, self.noise = versions, noise
        self.groups = versions
        self.beliefs = model.new_beliefs(versions, count, len(_FORGETTING))
        self.vectors = np.zeros((count, _VECTORS, versions))
        self.scalars = np.zeros((count, _SCALARS))

    def observe(self, observations: Floats32, fresh: Flags, chosen: Flags) -> Floats32:
        """Take in the `chosen` rows, of which the `fresh` begin an episode, and describe them."""
        features = np.zeros((len(fresh), self.versions, COUNT), np.float32)
        seen = np.ascontiguousarray(observations, np.float64)
        _observe(
            self.beliefs, self.vectors, self.scalars, seen, fresh, chosen, self.noise, features
        )
        return features.reshape(len(fresh), -1)

    def plain_actions(self, offsets: Floats32) -> Floats32:
        unit = OFFSET_UNIT / math.sqrt(self.versions)
        moved = self.vectors[:, _ANCHOR] + unit * np.minimum(np.maximum(offsets, -1.0), 1.0)
        actions: Floats32 = np.minimum(moved, 1.0).astype(np.float32)
        return actions


@inner_kernel
def _squash(value: float) -> float:
    return math.copysign(math.log1p(abs(value)), value)


@kernel
def _observe(
    beliefs: Floats,
    vectors: Floats,
    scalars: Floats,
    seen: Floats,
    fresh: Flags,
    chosen: Flags,
    noise: float,
    features: Floats32,
) -> None:
    for env in range(len(seen)):
        if chosen[env]:
            if fresh[env]:
                _begin(beliefs[env], vectors[env], scalars[env], seen[env], noise)
            _update(beliefs[env], vectors[env], scalars[env], seen[env], features[env])


@inner_kernel
def _begin(beliefs: Floats, vectors: Floats, scalars: Floats, seen: Floats, noise: float) -> None:
    versions = vectors.shape[1]
    vectors[:] = 1.0 / versions
    for which in range(len(beliefs)):
        model.forget(beliefs[which], noise)
        for version in range(versions):
            vectors[_PROBE + which, version] = math.cos(2.4 * version)
    scalars[:] = 0.0
    scalars[_FIRST_UTILITY], scalars[_RATE] = seen[versions], seen[versions + 1]


@inner_kernel
def _update(
    beliefs: Floats, vectors: Floats, scalars: Floats, seen: Floats, features: Floats32
) -> None:
    versions = vectors.shape[1]
    shares, utility, next_rate = seen[:versions], float(seen[versions]), seen[versions + 1]
    anchor, unit = vectors[_ANCHOR], OFFSET_UNIT / math.sqrt(versions)
    if scalars[_FIRST_RATE] == 0.0:
        scalars[_FIRST_RATE] = next_rate
    reference = max(scalars[_FIRST_RATE], 1e-30)
    load, next_load = scalars[_RATE] / reference, next_rate / reference
    for version in range(versions):
        anchor[version] += ANCHOR_RATE * (shares[version] - anchor[version])
    for which in range(len(beliefs)):
        if load > 0.0:
            model.learn(beliefs[which], shares, load, utility, _FORGETTING[which])
        _describe_belief(beliefs[which], vectors, which, next_load, features)
        fit = beliefs[which, model.NOTES, model.LOG_LIKELIHOOD]
        scalars[_EVIDENCE + which] = 0.98 * scalars[_EVIDENCE + which] + fit
    moving = beliefs[2, model.NOTES]
    scalars[_ALARM] += 0.1 * (math.log1p(moving[model.SURPRISE] ** 2) - scalars[_ALARM])
    scalars[_PROGRESS] += 0.1 * (_squash(utility - scalars[_FIRST_UTILITY]) - scalars[_PROGRESS])
    shared = (
        math.exp(-scalars[_TIME] / 3.0),
        math.exp(-scalars[_TIME] / 25.0),
        math.exp(-scalars[_TIME] / 200.0),
        math.tanh((scalars[_EVIDENCE + 1] - scalars[_EVIDENCE]) / 10.0),
        math.tanh((scalars[_EVIDENCE + 2] - scalars[_EVIDENCE + 1]) / 10.0),
        scalars[_ALARM],
        0.5 * _squash(moving[model.SURPRISE]),
        0.3 * scalars[_PROGRESS],
        _squash(next_load - 1.0),
        math.tanh(5.0 * (next_load - load)),
        1.0 * (next_load != load),
        3.0 / versions,
    )
    for version in range(versions):
        own = (
            (shares[version] - anchor[version]) / unit,
            0.5 * math.log(anchor[version] * versions + 0.1),
            1.0 * (version == 0),  # by default its hosts are the entry devices
            1.0,  # tells a version from the padding in mixed training
        )
        row = features[version]
        for index in range(_GLOBAL):
            row[_BELIEFS * _PER_BELIEF + index] = shared[index]
        for index in range(_PER_VERSION):
            row[COUNT - _PER_VERSION + index] = own[index]
        for index in range(COUNT):
            row[index] = min(max(row[index], -10.0), 10.0) if row[index] == row[index] else 0.0
    scalars[_TIME] += 1.0
    scalars[_RATE] = next_rate


@inner_kernel
def _describe_belief(
    belief: Floats, vectors: Floats, which: int, load: float, features: Floats32
) -> None:
    """Per version: the way to the belief's best allocation, the slope, the bend, the doubt about
    that best, and the direction that is most in doubt, which flips at every step."""
    anchor, guess, probe = vectors[_ANCHOR], vectors[_GUESS], vectors[_PROBE + which]
    slopes, bends, moved = vectors[_SCRATCH], vectors[_SCRATCH + 1], vectors[_SCRATCH + 2]
    versions, weights = len(anchor), belief[model.MEAN]
    scale, unit = versions * max(load, 1e-3), OFFSET_UNIT / math.sqrt(versions)
    model.climb(weights, anchor, load, 0.6, guess)
    # The covariance of each slope with the price (their mean) and with the probe's combination.
    shape, with_price, with_probe = belief[model.BASIS], belief[model.GAIN], belief[model.SPARE]
    price, give, lean = 0.0, 0.0, 0.0
    for version in range(versions):
        z = anchor[version] * scale
        slopes[version], bends[version] = model.slope_and_bend(weights, version, z)
        price += slopes[version] / bends[version]
        give += 1.0 / bends[version]
        lean += probe[version] / bends[version]
        for index, value in enumerate(model.shape_slopes(z)):
            shape[model.SHAPES * version + index] = value
    with_price[:] = 0.0
    with_probe[:] = 0.0
    for row in range(model.SHAPES * versions):
        version = row // model.SHAPES
        in_price = shape[row] / (bends[version] * give)
        in_probe = shape[row] * (probe[version] - lean / give) / bends[version]
        for column in range(model.SHAPES * versions):
            with_price[column] += in_price * belief[row, column]
            with_probe[column] += in_probe * belief[row, column]
    price_variance, mean_pull = 0.0, 0.0
    for row in range(model.SHAPES * versions):
        part = shape[row] / (bends[row // model.SHAPES] * give)
        price_variance += part * with_price[row]
        mean_pull += part * with_probe[row]
    length, first = 0.0, _PER_BELIEF * which
    for version in range(versions):
        variance, pull = price_variance, -mean_pull
        for row in range(model.SHAPES * version, model.SHAPES * (version + 1)):
            variance -= 2.0 * shape[row] * with_price[row]
            pull += shape[row] * with_probe[row]
            for column in range(model.SHAPES * version, model.SHAPES * (version + 1)):
                variance += shape[row] * belief[row, column] * shape[column]
        doubt = math.sqrt(max(variance, 1e-12)) / (bends[version] * scale * unit)
        moved[version] = pull / bends[version]
        length += moved[version] ** 2
        features[version, first] = (guess[version] - anchor[version]) / unit
        features[version, first + 1] = 0.5 * _squash(slopes[version] - price / give)
        features[version, first + 2] = 0.5 * math.log(bends[version] / 25.0)
        features[version, first + 3] = 0.5 * math.log(doubt / 0.05)
        features[version, first + 4] = min(doubt, 0.2)
    for version in range(versions):  # one step of power iteration
        if length > 1e-200:
            probe[version] = -moved[version] * math.sqrt(versions / length)
        features[version, first + 4] *= probe[version]
