"""CECJoint-v0: the paper's whole problem, allocation and routing, as one task."""

import numpy as np

from ...interface.actions import checked_numbers
from ...interface.env import Step
from ...routing.flows import broadcast_marginals
from ...simulation.batch import Info
from ...support.arrays import Floats32
from ..routing import ForwardingEnv
from .kind import JointKind


class CECJointEnv(ForwardingEnv):
    """Split the rate among versions, and set every device's forwarding fractions too.

    Takes CEC-v0's arguments, except those that choose a router. One seed gives the same instance
    and the same noise in both.

    ## Action
    CEC-v0's W numbers, then CECRouting-v0's W × slots weights. Zeros are the even split on the
    paper's uniform routing.

    ## Observation
    CEC-v0's, then CECRouting-v0's for the rates just applied. `unpack` gives them as
    `allocation` and `routing`.

    ## Reward
    The noisy utility, under the agent's own routing.

    ## Info
    CEC-v0's, with `trapped` as in CECRouting-v0. `regret` is exact: it is to the optimum over
    allocation and routing together.
    """

    kind_class = JointKind

    def step(self, action: object) -> Step:
        numbers, simulation = checked_numbers(action, self._shape), self._simulation
        shares, weights = np.split(numbers, [self.config.versions])
        self._check(shares)
        simulation.apply_events(0)
        self._forward(weights)
        simulation.actions[0] = shares
        simulation.step_one()
        observation, info = self._observe()
        if self._viewer:
            self._show(info)
        return observation, simulation.rewards.item(0), False, False, info

    def _observe(self) -> tuple[Floats32, Info]:
        simulation = self._simulation
        world, info = simulation.episode().world, simulation.first_info()
        broadcast_marginals(world.network, world.forwarding)
        self.exact_observation = self.slots.pack(
            world.network, world.forwarding, info["allocation"]
        )
        info["routing_rounds"] = int(simulation.steps[0])
        info["trapped"] = bool(world.forwarding.trapped.any())
        return np.concatenate(
            [simulation.observations[0], self.exact_observation], dtype=np.float32
        ), info
