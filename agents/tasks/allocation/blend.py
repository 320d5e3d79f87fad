"""One policy for any setting: a rule that mixes four beliefs, and trained corrections to it."""

import copy
import math
import os
from typing import ClassVar

import numpy as np

from cec_gym.envs.allocation.kind import AllocationKind
from cec_gym.interface.kind import TaskKind
from cec_gym.routing.routers import ITERATIVE
from cec_gym.simulation.varied_costs import costs_vary
from cec_gym.support.arrays import Floats, Floats32, Values

from ...core.agent import BatchedAct
from ...core.environments import Env
from ...core.origins import Provenance
from ...learning.policies import small_network
from ...learning.policies.policy_files import SHIPPED
from .allocator import Allocator, allocation_kind
from .bayes.belief import Forgetting
from .bayes.belief_features import BeliefFeatures
from .bayes.features import FORGETTING, AllocationFeatures, ContextFeatures
from .bayes.priors import CHANGES, changed_assumptions, named_changes

# Saved policies depend on every number here and in what this imports: a change needs a new name.
NAME = "blend-1"
# The fourth belief expects only the utility's level to jump, as it does when devices move.
_FORGETTING = np.array([*FORGETTING, Forgetting(0.01, 0.15, 0.0002)])
_BELIEFS, _FACTS, _INPUTS, _HIDDEN = len(_FORGETTING), 8, 23, 10
_SETTLES_AFTER = 1000.0  # steps, the longest that it trains on
_USUAL_RATE = 20.0  # of a version, which the usual prior suits
_PROBE = 0.45  # in posterior standard deviations
_EVIDENCE_UNIT = 3.0  # a belief with this much less log-likelihood gets 1/e of the weight
_OF_BELIEF, _OF_CONTEXT = (list(own.__annotations__) for own in (BeliefFeatures, ContextFeatures))
_TO_BEST, _CURVATURE, _STD, _DIRECTION = (
    _OF_BELIEF.index(name) for name in ("to_best", "log_curvature", "log_std", "probe")
)
_CONTEXT = [
    _OF_CONTEXT.index(name)
    for name in ("first_steps", "early", "young", "recent_surprise", "load_moves", "few_versions")
]


class BlendRule(Allocator):
    """Moves to a mixture of four beliefs' best splits, each weighted by how well it has predicted
    of late and by what the arguments say of the world. It probes where the leading belief is least
    sure. It expects a utility that grows as the root of each version's rate."""

    name = "blend-rule"
    _learns_from = "any split"
    memory = ("fresh", *(f"features.{name}" for name in AllocationFeatures.memory))

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self._kind = allocation_kind(env, self.name)
        self.features, self.fresh = self._new_features(1), True
        self._first_trust = _first_trust(self._kind)

    def reset(self, seed: int | None = None) -> None:
        self.fresh = True

    def act(self, observation: Floats32) -> Floats32:
        return np.asarray(self._act(self.checked(observation)[None])[0])

    def _batched(self, seeds: list[int], kind: TaskKind) -> BatchedAct:
        twin = copy.copy(self)
        twin.features, twin.fresh = self._new_features(len(seeds)), True
        return twin._act

    def _new_features(self, count: int) -> AllocationFeatures:
        kind, changes = self._kind, named_changes(self._changes_to_priors())
        changes.scale[:] += 0.5 * _log_relative_rate(kind)
        assumptions = changed_assumptions(self.versions, kind.noise, _FORGETTING, changes)
        if not kind.changing:  # to go on forgetting would make the regret rise again
            assumptions = assumptions._replace(settles_after=_SETTLES_AFTER)
        return AllocationFeatures(kind, count, assumptions)

    def _changes_to_priors(self) -> Floats:
        """Return them by [episode, belief, change]. One episode stands for all."""
        return np.zeros((1, _BELIEFS, CHANGES))

    def _set_measured_rate(self, rate: float) -> None:
        self.features.set_measured_rate(rate)

    def _act(self, observations: Values) -> Floats32:
        count, everyone = len(observations), np.ones(len(observations), np.bool_)
        rows = self.features.observe(observations, everyone & self.fresh, everyone)
        self.fresh, rows = False, rows.reshape(count, self.versions, -1)
        width = _BELIEFS * len(_OF_BELIEF)
        beliefs = rows[..., :width].reshape(count, self.versions, _BELIEFS, -1)
        evidence = self.features.statistics.log_evidence
        evidence = (evidence - evidence.max(1, keepdims=True)) / _EVIDENCE_UNIT
        corrections = self._corrections(beliefs, evidence, rows[:, 0, width:])
        trust = self._first_trust + evidence.clip(-8.0) + 3.0 * corrections[:, :_BELIEFS]
        mixture = np.exp(trust - trust.max(1, keepdims=True))
        mixture /= mixture.sum(1, keepdims=True)
        move = (beliefs[..., _TO_BEST] * mixture[:, None]).sum(2)
        probe = beliefs[np.arange(count), :, trust.argmax(1), _DIRECTION]
        gain, size = np.exp(corrections[:, _BELIEFS:].clip(-3.0, 1.2)).T[..., None]
        return self.features.plain_actions(gain * move + _PROBE * size * probe)

    def _corrections(self, beliefs: Values, evidence: Floats, context: Values) -> Floats:
        """Return, for each episode, a term for each belief's weight, and the logarithms of factors
        on the move and on the probe. `beliefs` is by [episode, version, belief, feature]."""
        return np.zeros((len(beliefs), _BELIEFS + 2))


class Blend(BlendRule):
    """`blend-rule` with trained priors, and a small trained network that corrects the beliefs'
    weights, the length of the move and the size of the probe. `weights` is a policy file, by
    default the shipped one. `command` is the command that trained it."""

    name = "blend"
    untrained: ClassVar = {
        **small_network.new_weights(_INPUTS, _HIDDEN, _BELIEFS + 2),
        "priors": np.zeros((_FACTS, _BELIEFS, CHANGES)),
    }

    def __init__(self, env: Env, weights: str | os.PathLike[str] | None = None) -> None:
        # The weights come first, since the rule builds its priors from them.
        self._weights, self.command = small_network.read_weights(
            weights or SHIPPED / "blend.npz", NAME, self.untrained
        )
        super().__init__(env)
        self.fitted, self._setting = weights is not None, _public_facts(self._kind)
        if weights is None and (beyond := _beyond_training(self._kind)):
            self._provenance = Provenance(remark=f"trained on no setting with {beyond}")

    def _changes_to_priors(self) -> Floats:
        by_episode = self._weights["priors"].reshape(-1, _FACTS, _BELIEFS, CHANGES)
        return np.asarray(np.einsum("f,efbc->ebc", facts_for_priors(self._kind), by_episode))

    def _corrections(self, beliefs: Values, evidence: Floats, context: Values) -> Floats:
        mean, squared_distance = beliefs.mean(1), np.square(beliefs[..., _TO_BEST]).mean(1)
        parts = [
            np.tanh(0.3 * evidence) * 2.0 + 1.0,
            mean[..., _STD],
            0.25 * np.log(squared_distance + 1e-6) + 1.5,
            mean[:, :1, _CURVATURE],
            context[:, _CONTEXT],
            np.tile(self._setting, (len(mean), 1)),
        ]
        inputs = np.concatenate(parts, 1).clip(-3.0, 3.0)
        return np.asarray(small_network.outputs(self._weights, inputs[:, None])[:, 0])


def _first_trust(kind: AllocationKind) -> Floats:
    """Return the logarithm of each belief's weight before any evidence, from the arguments."""
    if kind.config.topology.wireless and kind.changing:
        return np.array([0.0, 0.0, 0.0, 2.0])
    if kind.changing:
        return np.array([0.0, 0.0, 2.0, 0.0])
    return np.array([0.0, 0.0, 0.0, 2.0] if kind.config.routing in ITERATIVE else [1, 1, -1, 0])


def _public_facts(kind: AllocationKind) -> Floats:
    """Return what the arguments say of the world, as the other agents' tuned settings follow it."""
    config = kind.config
    flags = kind.changing, bool(config.topology.wireless), config.routing in ITERATIVE
    return np.array([*flags, 0.5 * math.log(kind.noise + 0.3)])


def facts_for_priors(kind: AllocationKind) -> Floats:
    """Return the numbers that the trained priors are linear in. The constants bring each to a
    size of about 1. The families of the utility and the cost are left for the agent to learn."""
    rate, versions = _log_relative_rate(kind), math.log(kind.config.versions / 4)
    return np.array(
        [1.0, 0.6 * rate, 0.6 * (abs(rate) - 0.7), 0.8 * versions, *_public_facts(kind)]
    )


def _log_relative_rate(kind: AllocationKind) -> float:
    if not kind.simulated:  # a controller converts its measurements to suit the usual prior
        return 0.0
    relative = kind.config.total_rate / kind.config.versions / _USUAL_RATE
    return min(max(math.log(relative), -3.5), 3.0)


def _beyond_training(kind: AllocationKind) -> str:
    config = kind.config
    cases = {
        "queues": config.queues is not None,
        "over 16 versions": config.versions > 16,
        "noise over 3": kind.noise > 3.0,
        "feedback over 4 steps late": config.feedback_delay > 4,
        "a utility of your own": "utility" in config.given and not isinstance(config.utility, str),
        "a cost of your own": config.cost_model.has_function,
        "costs that differ among links and hosts": costs_vary(config),
        "noisy capacities": any(event.kind == "capacity_noise" for event in config.events),
    }
    return " or ".join(name for name, holds in cases.items() if holds)
