"""CECRouting-v0: routing as the learning problem."""

import numpy as np

from ...interface.actions import checked_numbers
from ...interface.env import SimulatedEnv, Step
from ...routing.flows import broadcast_marginals, carry, follow_fractions, set_fractions
from ...simulation.batch import Info
from ...support.arrays import Floats, Floats32
from ...support.limits import OBSERVATION_BOUND
from .kind import RoutingKind
from .slots import Slots


class ForwardingEnv(SimulatedEnv):
    """The base of the tasks in which the agent sets the forwarding fractions."""

    slots: Slots
    exact_observation: Floats = np.zeros(0)  # the latest, before rounding to float32

    def link_slopes(self) -> Floats:
        world = self._simulation.episode().world
        return self.slots.slopes(world.network, world.forwarding)

    def _forward(self, weights: Floats) -> None:
        world = self._simulation.episode().world
        links, slots = self.slots.locate(world.network)
        by_slot = weights.reshape(self.config.versions, -1)
        world.forwarding.fraction[:, links] = np.clip(by_slot[:, slots], 0.0, 1.0)
        set_fractions(world.network, world.forwarding)
        follow_fractions(world.network, world.forwarding)


class CECRoutingEnv(ForwardingEnv):
    """Set every device's forwarding fractions, while the rate is split evenly among versions.

    Takes CEC-v0's arguments, except those that choose a router. One seed gives the same network
    in both. `slots` lists the links that actions and observations refer to, and
    `slots.unpack(observation)` names the parts.

    ## Action
    `Box(-1, 1, (W × slots,), float32)`: a weight for each version and slot. A device splits a
    version's traffic in proportion to the positive weights on the links it can use, or evenly if
    it has none. So fractions are their own action, and zeros are the paper's uniform start.

    ## Observation
    Fractions and marginal costs by version and slot; flows and capacities by slot; rates,
    marginal costs and compute capacities by version and node. There is no noise.

    ## Reward
    Minus the cost above idle.

    ## Loops
    Traffic may circle, and loads its links on every lap. Where a request would need more than
    1,000 hops on average, the device sends 1% of its traffic along its fewest-hops route, and
    more if that is not enough. So a trap costs what some hundred laps cost: finite, but usually
    enormous. All traffic is served, and `info["trapped"]` is true.

    ## Info
    `allocation`, `cost`, `idle_cost`, `optimal_cost` (the exact router's), `regret` (the
    difference), `routing_rounds`, `max_load`, `events`, `unreachable`, `trapped`.
    """

    kind_class = RoutingKind

    def step(self, action: object) -> Step:
        weights = checked_numbers(action, self._shape)
        self._simulation.step_one()
        self._forward(weights)
        observation, info = self._observe()
        if self._viewer:
            self._show(info)
        reward = max(info["idle_cost"] - info["cost"], -OBSERVATION_BOUND)
        return observation, reward, False, False, info

    def _observe(self) -> tuple[Floats32, Info]:
        world = self._simulation.episode().world
        network, forwarding = world.network, world.forwarding
        exact = self._simulation.first_info()
        cost = exact["idle_cost"] + carry(network, forwarding, exact["allocation"])
        broadcast_marginals(network, forwarding)
        self.exact_observation = self.slots.pack(network, forwarding, exact["allocation"])
        info = {key: exact[key] for key in ("allocation", "idle_cost", "events", "unreachable")} | {
            "cost": cost,
            "optimal_cost": exact["cost"],
            "regret": cost - exact["cost"],
            "routing_rounds": int(self._simulation.steps[0]),
            "max_load": float(self._simulation.episode().loads().max()),
            "trapped": bool(forwarding.trapped.any()),
        }
        return self.exact_observation.astype(np.float32), info
