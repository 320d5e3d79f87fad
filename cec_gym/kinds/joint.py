"""The agent splits the rate among versions, and sets the forwarding fractions too."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ..fluid.batch import FluidSimulation
from ..settings.config import Arguments, Config, make_config
from ..simulation.batch import AnySimulation
from ..simulation.observation import AllocationLayout, Observation
from ..support.arrays import Values
from .allocation import AllocationKind
from .kind import TaskKind
from .routing import RoutingKind, without_routers
from .slots import RoutingObservation, Slots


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


class JointKind(TaskKind):
    """Its two halves are tasks of their own, which a pair of agents can take on."""

    name = "joint"
    agent_is_router = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.allocation = AllocationKind(replace(config, routing_rounds=1))
        self.routing = RoutingKind(config)
        self.layout = JointLayout(self.allocation.layout, self.routing.layout)

    @classmethod
    def configure(cls, arguments: Arguments, defaults: Arguments | None = None) -> Config:
        # OMD-RT's start and its repairs after events, but none of its rounds.
        config = make_config(without_routers(arguments), defaults)
        return replace(config, routing="omd-rt", routing_rounds=0)

    def action_space(self) -> Box:
        size = self.config.versions + self.routing.action_space().shape[0]
        return Box(-1.0, 1.0, (size,), np.float32)

    def simulation_class(self) -> type[AnySimulation]:
        return FluidSimulation
