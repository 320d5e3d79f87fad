"""A policy that trained on an assisted environment, acting in a plain one or a live system."""

from collections.abc import Callable

import numpy as np

from cec_gym.envs.allocation import assistant
from cec_gym.envs.allocation.kind import AllocationKind, AssistedKind
from cec_gym.interface.actions import checked_numbers
from cec_gym.support.arrays import Floats, Floats32

from ...core.agent import Acting, Agent, adopted
from ...core.environments import Env, StandIn, kind_of, spaces_of
from .allocator import allocation_kind

_ONE = np.ones(1, np.bool_)


def assisted_view(env: Env) -> Env | None:
    """Return a stand-in for `env` with assistance, or None unless it is a plain allocation task."""
    kind = kind_of(env)
    if isinstance(kind, AllocationKind) and spaces_of(env) == spaces_of(StandIn(kind)):
        return StandIn(AssistedKind(kind), env)
    return None


class AssistedAgent(Agent):
    """Does for its policy what the assisted environment would, from the plain observations."""

    fitted, uses_telemetry = True, False
    _learns_from = "its last split"

    def __init__(self, env: Env, make_policy: Callable[[Env], Acting]) -> None:
        super().__init__(env)
        kind = allocation_kind(env, "an assisted policy")
        view = StandIn(assisted := AssistedKind(kind), env)
        self.policy, self._min_share = adopted(make_policy(view)), kind.min_share
        self.statistics = assistant.new_memory(1, self.versions, kind.config.feedback_delay)
        self._seen = np.zeros((1, assisted.layout.size), np.float32)
        self._provenance = self.policy._provenance
        self.memory = (
            *(f"statistics.{name}" for name in assistant.Memory._fields if name != "scratch"),
            *(f"policy.{name}" for name in self.policy.memory or ()),
        )

    def reset(self, seed: int | None = None) -> None:
        self.statistics.latest["steps"] = -1
        self.policy.reset(seed)

    def act(self, observation: Floats32) -> Floats:
        measurement = self.checked(observation).astype(np.float32)[None]
        assistant.observe(self.statistics, _ONE, measurement, self._seen)
        action = checked_numbers(self.policy.act(self._seen[0].copy()), (self.versions + 1,))
        split = np.zeros((1, self.versions))
        assistant.choose_splits(self.statistics, _ONE, np.array([action]), self._min_share, split)
        return np.asarray(split[0])

    def _set_measured_rate(self, rate: float) -> None:
        self.statistics.announced[:] = rate
