"""What all servers share: the time that a request takes, its expiry, and its place in a buffer."""

import math

from ..model.network import Network
from ..support.jit import inlined_kernel
from .algorithms import uniform
from .state import Queue, Queues, Request

_UNIT_SPREAD = math.sqrt(12.0)  # gives a uniform draw a standard deviation of 1


@inlined_kernel
def has_expired(request: Request, begin: float, queues: Queues) -> bool:
    service = queues.service
    return service.discard_expired and begin > request.arrived_at + service.deadline


@inlined_kernel
def drawn_time(request: Request, link: int, network: Network, queues: Queues) -> float:
    """Draw the seconds that one request takes on the link, from this request's random stream."""
    own = queues.links[link]
    duration = 1.0 / (network.capacity[link] * own.sharers)
    if queues.service.exponential:
        request.rng_state, chance = uniform(request.rng_state)
        duration *= -math.log(chance)
    elif network.serves[link] >= 0:
        request.rng_state, chance = uniform(request.rng_state)
        if own.sample_count:
            duration *= queues.samples[own.first_sample + int(chance * own.sample_count)]
        else:
            duration *= 1.0 + queues.service.jitter * _UNIT_SPREAD * (chance - 0.5)
    return float(duration)


@inlined_kernel
def take_place(queue: Queue, queues: Queues) -> None:
    queue.oldest = queue.oldest + 1 if queue.oldest + 1 < queues.departures.shape[1] else 0
