"""The routing task as each device sees it."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from gymnasium.spaces import Box

from ...interface.actions import as_numbers
from ...interface.kind import AgentViews
from ...support import checks
from ...support.arrays import Floats
from ...support.limits import OBSERVATION_BOUND
from .slots import Slots


class RoutingState(Protocol):
    @property
    def exact_observation(self) -> Floats: ...

    @property
    def slots(self) -> Slots: ...

    def link_slopes(self) -> Floats: ...


class DeviceViews(AgentViews):
    """Splits an environment's observation among the agents of `CECParallelEnv`, and joins their
    actions."""

    def __init__(self, env: RoutingState) -> None:
        self._env, slots = env, env.slots
        self.names = [*(f"device_{index}" for index in range(slots.source)), "source"]
        first = slots.first.tolist()
        self._spans = {name: slice(*first[node : node + 2]) for node, name in enumerate(self.names)}
        shapes = {name: (slots.versions, s.stop - s.start) for name, s in self._spans.items()}
        self.action_spaces = {
            name: Box(-1.0, 1.0, shape, np.float64) for name, shape in shapes.items()
        }
        self.observation_spaces = {
            name: Box(0.0, OBSERVATION_BOUND, (4, *shape), np.float64)
            for name, shape in shapes.items()
        }

    def observe(self, observation: object = None) -> dict[str, Floats]:
        """Return each agent's view. It is read off the environment, at full precision."""
        slots = self._env.slots
        seen = slots.unpack(self._env.exact_observation)
        usable = seen.marginal > 0.0
        broadcast = seen.node_marginal[:, slots.head] * usable
        # Not by subtracting the broadcast, which may be larger by many orders of magnitude.
        own = np.minimum(self._env.link_slopes(), OBSERVATION_BOUND) * usable
        table = np.stack([seen.fraction, seen.rate[:, slots.tail], own, broadcast])
        return {name: table[:, :, span].copy() for name, span in self._spans.items()}

    def joined(self, actions: Mapping[str, object]) -> Floats:
        checks.mapping("the actions", actions, self.names, required=self.names)
        weights = [as_numbers(actions[name], self.action_spaces[name].shape) for name in self.names]
        return np.concatenate(weights, axis=1).ravel()
