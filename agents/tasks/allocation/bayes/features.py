"""What `bayes-probe` and the policies inside `FeatureWrapper` see, and what their actions mean.

One measurement says almost nothing, so the policy sees running statistics: the same few
numbers for each version, which lets one network serve any W. Its action is an offset from the
running mean of its own allocations, the anchor.
"""

import math
from typing import NamedTuple

import numpy as np

from cec_gym.envs.allocation.kind import AllocationKind
from cec_gym.support.arrays import (
    Flags,
    Floats,
    Floats32,
    Records,
    Values,
    new_records,
    record_type,
)
from cec_gym.support.jit import inner_kernel, kernel

from ..late_feedback import RateHistory
from .belief import (
    POSTERIOR,
    Belief,
    Forgetting,
    learn,
    new_belief,
    reset_to_prior,
    restart,
    select,
)
from .belief_features import BeliefFeatures, describe_belief, new_scratch, symlog
from .priors import Assumptions

# Saved policies depend on every number here and in what this imports: a change needs a new name.
NAME = "allocation-1"
ANCHOR_RATE = 0.3
OFFSET_UNIT = 0.5  # an action of 1 moves a share by this over √W
FEATURE_BOUND = 10.0
# Three beliefs, which forget as `thompson` was tuned to for a stationary world, for one that its
# model fits badly, and for a moving one.
BELIEFS = ("stationary", "misspecified", "moving")
_STATIONARY, _MISSPECIFIED, _MOVING = range(len(BELIEFS))
FORGETTING = (
    Forgetting(0.01, 0.0002, 0.75),
    Forgetting(0.045, 0.07, 0.7),
    Forgetting(0.5, 0.3, 0.0002),
)


class ContextFeatures:
    """A version's features after those of the beliefs. Only the last four differ by version."""

    first_steps: float  # these three decay with time
    early: float
    young: float
    misspecified_evidence: float  # how much better that belief predicts than the one before it
    moving_evidence: float
    recent_surprise: float
    innovation: float
    progress: float
    next_load: float
    load_change: float
    load_moves: float
    few_versions: float
    deviation: float  # of the last share from the anchor
    log_anchor: float
    is_entry_version: float  # by default, the hosts of version 0 are the entry devices
    present: float  # tells a version from the padding in mixed training


FEATURE_NAMES = (
    *(f"{belief}.{name}" for belief in BELIEFS for name in BeliefFeatures.__annotations__),
    *ContextFeatures.__annotations__,
)
# The features that are directions in the space of actions.
DIRECTIONS = tuple(
    index
    for index, name in enumerate(FEATURE_NAMES)
    if name.endswith(("to_best", "probe", "deviation"))
)
_BELIEF_FEATURES = record_type(BeliefFeatures, np.float32)
_CONTEXT_FEATURES = record_type(ContextFeatures, np.float32)


class History:
    """Sums up an episode so far in a few numbers."""

    steps: float
    first_rate: float
    rate: float  # at which the coming measurement is taken
    first_utility: float
    progress: float  # a running mean of the gain since the first measurement
    recent_surprise: float  # a running mean of the moving belief's squared innovations


class Statistics(NamedTuple):
    """Holds what is kept beside the beliefs. The first axis is the environment."""

    history: Records[History]
    anchor: Floats  # [env, version]
    probe: Floats  # [env, belief, version]: the most uncertain direction
    log_evidence: Floats  # [env, belief]: a discounted sum of log-likelihoods


def _usual_assumptions(kind: AllocationKind) -> Assumptions:
    prior = new_belief(kind.config.versions, 1, len(BELIEFS))
    for which in range(len(BELIEFS)):
        reset_to_prior(Belief(*(part[0, which] for part in prior)), kind.noise)
    return Assumptions(prior, np.array([FORGETTING]))


class AllocationFeatures:
    """The running statistics of `count` environments. `assumptions` may have more beliefs, whose
    features then widen each row."""

    name = NAME
    width = len(FEATURE_NAMES)
    directions: tuple[int, ...] = DIRECTIONS
    # What a controller saves.
    memory = (
        *(f"beliefs.{part}" for part in POSTERIOR),
        *(f"statistics.{part}" for part in Statistics._fields),
    )

    def __init__(
        self, kind: AllocationKind, count: int, assumptions: Assumptions | None = None
    ) -> None:
        self._layout, delay = kind.layout, kind.config.feedback_delay
        self.versions = self.groups = versions = kind.config.versions
        self._assumptions = assumptions or _usual_assumptions(kind)
        beliefs = self._assumptions.forgetting.shape[1]
        self.width += (beliefs - len(BELIEFS)) * len(BeliefFeatures.__annotations__)
        self.beliefs = new_belief(versions, count, beliefs)
        self.statistics = Statistics(
            history=new_records(History, count),
            anchor=np.zeros((count, versions)),
            probe=np.zeros((count, beliefs, versions)),
            log_evidence=np.zeros((count, beliefs)),
        )
        self._history = RateHistory(delay, count) if delay else None
        self._scratch = new_scratch(versions)
        self._unit = OFFSET_UNIT / math.sqrt(versions)

    def set_measured_rate(self, rate: float) -> None:
        self.statistics.history["rate"] = rate

    def observe(self, observations: Values, fresh: Flags, chosen: Flags) -> Floats32:
        """Take in the `chosen` rows, of which the `fresh` begin an episode, and describe them."""
        features = np.zeros((len(fresh), self.versions, self.width), np.float32)
        # The same memory, with names.
        shape, strides = features.shape[:2], features.strides[:2]
        size, beliefs = _BELIEF_FEATURES.itemsize, self.beliefs.mean.shape[1]
        by_belief: Values = np.ndarray(
            (*shape, beliefs), _BELIEF_FEATURES, features, 0, (*strides, size)
        )
        context: Values = np.ndarray(shape, _CONTEXT_FEATURES, features, beliefs * size, strides)
        seen = self._layout.unpack(np.array(observations, np.float64))
        if self._history:  # the beliefs then follow the world as it was that many steps ago
            self._history.restart(fresh & chosen)
            seen.next_rate[:] = self._history.lagged(seen.next_rate, chosen)
        _observe(
            self.beliefs,
            self.statistics,
            self._scratch,
            np.ascontiguousarray(seen.shares),
            seen.utility.copy(),
            seen.next_rate.copy(),
            fresh,
            chosen,
            self._assumptions,
            by_belief,
            context,
            features,
        )
        return features.reshape(len(fresh), -1)

    def plain_actions(self, offsets: Floats32) -> Floats32:
        moved = self.statistics.anchor + self._unit * np.minimum(np.maximum(offsets, -1.0), 1.0)
        actions: Floats32 = np.minimum(moved, 1.0).astype(np.float32)
        return actions


@inner_kernel
def _bound(features: Floats32) -> None:
    for index in range(len(features)):
        value = features[index]
        features[index] = (
            0.0 if math.isnan(value) else min(max(value, -FEATURE_BOUND), FEATURE_BOUND)
        )


@kernel
def _observe(
    beliefs: Belief,
    statistics: Statistics,
    scratch: Floats,
    applied: Floats,
    utilities: Floats,
    next_rates: Floats,
    fresh: Flags,
    chosen: Flags,
    assumptions: Assumptions,
    by_belief: Values,  # of BeliefFeatures: [env, version, belief]
    context: Values,  # of ContextFeatures: [env, version]
    numbers: Floats32,
) -> None:
    versions = statistics.anchor.shape[1]
    unit = OFFSET_UNIT / math.sqrt(versions)
    for env in range(len(applied)):
        if not chosen[env]:
            continue
        history, anchor = statistics.history[env], statistics.anchor[env]
        shares, utility, next_rate = applied[env], utilities[env], next_rates[env]
        assumed = env if len(assumptions.forgetting) > 1 else 0
        forgetting = assumptions.forgetting[assumed]
        if fresh[env]:
            for which in range(len(forgetting)):
                restart(select(beliefs, (env, which)), select(assumptions.prior, (assumed, which)))
            _begin(statistics, env, utility, next_rate)
        if history.first_rate == 0.0:
            history.first_rate = next_rate
        reference = max(history.first_rate, 1e-30)
        load, next_load = history.rate / reference, next_rate / reference
        for version in range(versions):
            anchor[version] += ANCHOR_RATE * (shares[version] - anchor[version])
        evidence = statistics.log_evidence[env]
        unsettled = min(assumptions.settles_after / max(history.steps, 1.0), 1.0) ** 2
        for which in range(len(forgetting)):
            belief, own_way = select(beliefs, (env, which)), forgetting[which]
            if load > 0.0:
                way = Forgetting(unsettled * own_way[0], unsettled * own_way[1], own_way[2])
                learn(belief, shares, load, utility, way)
            probe, features = statistics.probe[env, which], by_belief[env, :, which]
            describe_belief(belief, anchor, next_load, unit, probe, scratch, features)
            evidence[which] = 0.98 * evidence[which] + belief.state[0].log_likelihood
        innovation = select(beliefs, (env, _MOVING)).state[0].innovation
        history.recent_surprise += 0.1 * (math.log1p(innovation**2) - history.recent_surprise)
        history.progress += 0.1 * (symlog(utility - history.first_utility) - history.progress)
        _describe_episode(history, evidence, innovation, load, next_load, context[env, 0])
        for version in range(versions):
            context[env, version] = context[env, 0]
            own = context[env, version]
            own.few_versions = 3.0 / versions
            own.deviation = (shares[version] - anchor[version]) / unit
            own.log_anchor = 0.5 * math.log(anchor[version] * versions + 0.1)
            own.is_entry_version = version == 0
            own.present = 1.0
            _bound(numbers[env, version])
        history.steps += 1.0
        history.rate = next_rate


@inner_kernel
def _begin(statistics: Statistics, env: int, utility: float, rate: float) -> None:
    versions, history = statistics.anchor.shape[1], statistics.history[env]
    statistics.anchor[env] = 1.0 / versions
    statistics.log_evidence[env] = 0.0
    for which in range(statistics.probe.shape[1]):
        for version in range(versions):  # any direction that favours no version
            statistics.probe[env, which, version] = math.cos(2.4 * version)
    history.steps = history.first_rate = history.progress = history.recent_surprise = 0.0
    history.first_utility, history.rate = utility, rate


@inner_kernel
def _describe_episode(
    history: History,
    evidence: Floats,
    innovation: float,
    load: float,
    next_load: float,
    features: ContextFeatures,
) -> None:
    """Fill in the features that all versions share. The constants bring each to a size of about
    1."""
    features.first_steps = math.exp(-history.steps / 3.0)
    features.early = math.exp(-history.steps / 25.0)
    features.young = math.exp(-history.steps / 200.0)
    features.misspecified_evidence = math.tanh(
        (evidence[_MISSPECIFIED] - evidence[_STATIONARY]) / 10.0
    )
    features.moving_evidence = math.tanh((evidence[_MOVING] - evidence[_MISSPECIFIED]) / 10.0)
    features.recent_surprise = history.recent_surprise
    features.innovation = 0.5 * symlog(innovation)
    features.progress = 0.3 * history.progress
    features.next_load = symlog(next_load - 1.0)
    features.load_change = math.tanh(5.0 * (next_load - load))
    features.load_moves = next_load != load
