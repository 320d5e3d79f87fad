"""CECJoint-v0: the paper's whole problem, allocation and routing, as one task."""

from ...interface.vector import SimulatedVectorEnv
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


class CECJointVectorEnv(SimulatedVectorEnv):
    kind_class = JointKind
