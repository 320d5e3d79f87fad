"""Upper bounds on the accuracy that requests can earn, from the capacities alone."""

from ..model.utilities import Utilities
from ..support.arrays import Floats
from ..support.jit import inner_kernel, kernel
from .state import Queues


@kernel
def fill_by_accuracy(queues: Queues, rate: float, allocation: Floats) -> None:
    """The best allocation of a steady rate. What exceeds all capacity is left out."""
    for version in queues.by_accuracy:
        allocation[version] = min(queues.carried[version], rate)
        rate -= allocation[version]


@inner_kernel
def most_earnable(utilities: Utilities, queues: Queues, arrivals: int) -> float:
    """The most that a step's arrivals can add to the earnings. Call it once a step.

    A request may wait until its deadline, so a burst can be spread over more than its own step.
    Every request that one of the k most accurate versions serves must cross their minimum cut. So
    they serve no more than a single fluid queue with that cut's capacity, which admits all that it
    can finish in time.
    """
    service = queues.service
    capacity, admitted_before, earnable = 0.0, 0.0, 0.0
    for place, version in enumerate(queues.by_accuracy):
        capacity += queues.carried[version]
        backlog = min(queues.bound_backlog[place], capacity * service.deadline)
        admitted = min(arrivals, capacity * (service.step_seconds + service.deadline) - backlog)
        queues.bound_backlog[place] = max(backlog + admitted - capacity * service.step_seconds, 0.0)
        earnable += utilities.a[version] * utilities.scale[version] * (admitted - admitted_before)
        admitted_before = admitted
    return earnable
