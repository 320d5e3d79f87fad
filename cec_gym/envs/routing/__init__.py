"""CECRouting-v0: routing as the learning problem."""

from ...interface.env import SimulatedEnv
from ...interface.vector import SimulatedVectorEnv
from ...support.arrays import Floats
from .kind import RoutingKind
from .slots import Slots


class ForwardingEnv(SimulatedEnv):
    """The base of the tasks in which the agent sets the forwarding fractions."""

    slots: Slots

    @property
    def exact_observation(self) -> Floats:
        """The latest observation of the routing, before it was rounded to float32."""
        world, allocation = self._simulation.episode().world, self._simulation.by_version.allocation
        return self.slots.pack(world.network, world.forwarding, allocation[0])

    def link_slopes(self) -> Floats:
        world = self._simulation.episode().world
        return self.slots.slopes(world.network, world.forwarding)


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


class CECRoutingVectorEnv(SimulatedVectorEnv):
    kind_class = RoutingKind
