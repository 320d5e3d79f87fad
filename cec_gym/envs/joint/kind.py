"""The agent splits the rate among versions, and sets the forwarding fractions too."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ...interface.actions import refuse_nan
from ...interface.kind import TaskKind
from ...settings.config import Config
from ...simulation.batch import AnySimulation
from ...simulation.observation import AllocationLayout, Observation
from ...support.arrays import Floats, Values
from ..allocation.kind import AllocationKind
from ..routing.kind import ForwardingArguments, RoutingKind
from ..routing.slots import RoutingObservation, Slots
from .simulation import JointSimulation


class JointObservation(NamedTuple):
    allocation: Observation
    routing: RoutingObservation


class JointLayout(NamedTuple):
    allocation: AllocationLayout
    slots: Slots

    def space(self) -> Box:
        first, second = self.allocation.space(), self.slots.space()
        return Box(np.r_[first.low, second.low], np.r_[first.high, second.high])

    def unpack(self, observation: Values) -> JointObservation:
        return JointObservation(self.allocation.unpack(observation), self.slots.unpack(observation))


class _JointArguments(ForwardingArguments):
    def config(self) -> Config:
        """Give the task OMD-RT's start and its repairs after events, but none of its rounds."""
        return replace(super().config(), routing="omd-rt", routing_rounds=0)


class JointKind(TaskKind):
    """Its two halves are tasks of their own, which a pair of agents can take on."""

    name, arguments = "joint", _JointArguments
    agent_is_router = True
    sizes_follow = "`versions` and the topology", "`feedback`"

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.allocation = AllocationKind(replace(config, routing_rounds=1))
        self.routing = RoutingKind(config)
        self.layout = JointLayout(self.allocation.layout, self.routing.layout)
        self.attributes = self.routing.attributes

    @property
    def plain_task(self) -> TaskKind:
        return self.allocation

    def action_space(self) -> Box:
        size = self.config.versions + self.routing.action_space().shape[0]
        return Box(-1.0, 1.0, (size,), np.float32)

    def action_check(self) -> Callable[[Floats], None]:
        return partial(_check_action, super().action_check(), self.config.versions)

    def simulation(self, count: int = 1, threads: int = 1) -> AnySimulation:
        return JointSimulation(self.config, count, threads)


def _check_action(check_shares: Callable[[Floats], None], versions: int, action: Floats) -> None:
    refuse_nan(action)
    check_shares(action[..., :versions])
