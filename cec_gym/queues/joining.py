"""A request joins a link's queue, and learns when it will leave.

A first-come-first-served queue knows that at once, unless it serves in batches. There it knows when
the request's batch begins, and later requests may make that batch longer until then.
"""

import math

import numpy as np

from ..model.network import Network
from ..support.jit import inlined_kernel
from .algorithms import uniform
from .state import Queue, Queues, Request

# A dispatcher's bookings are estimates, so it plans to use only this part of the deadline.
PART_OF_DEADLINE = 0.8
_UNIT_SPREAD = math.sqrt(12.0)  # gives a uniform draw a standard deviation of 1


@inlined_kernel
def join(request: Request, link: int, network: Network, queues: Queues) -> bool:
    """Join a queue, or return False if it is full: the request that many places ahead is still
    there."""
    own, now = queues.links[link], request.due
    own.offered += 1
    server = np.uint64(own.server)
    queue = queues.links[server]
    # An idle queue has room, which spares a read from its ring. That is seldom in the cache.
    if queue.free_at > now and queues.departures[server, queue.oldest] > now:
        return False
    request.link = link
    request.hops += 1
    if own.batcher >= 0:
        _join_batch(request, own, network, queues)
        return True
    begin, duration = max(now, queue.free_at), 0.0
    if own.channel >= 0:
        begin = max(begin, queues.channels[own.channel].free_at)
    if _has_expired(request, begin, queues):
        request.discarded = 1
    else:
        duration = _drawn_time(request, own, network, queues)
    queue.free_at = queues.departures[server, queue.oldest] = begin + duration
    _take_place(queue, queues)
    if own.channel >= 0:
        queues.channels[own.channel].free_at = queue.free_at
    queue.busy += duration
    request.due = queue.free_at + (0.0 if request.discarded else own.delay)
    request.energy = duration * own.watts
    return True


@inlined_kernel
def _has_expired(request: Request, begin: float, queues: Queues) -> bool:
    service = queues.service
    return service.discard_expired and begin > request.arrived_at + service.deadline


@inlined_kernel
def _drawn_time(request: Request, own: Queue, network: Network, queues: Queues) -> float:
    """Draw the seconds that the request takes on its link."""
    duration = 1.0 / (network.capacity[request.link] * own.sharers)
    if queues.service.exponential:
        request.rng_state, chance = uniform(request.rng_state)
        duration *= -math.log(chance)
    elif network.serves[request.link] >= 0:
        request.rng_state, chance = uniform(request.rng_state)
        if own.sample_count:
            duration *= queues.samples[own.first_sample + int(chance * own.sample_count)]
        else:
            duration *= 1.0 + queues.service.jitter * _UNIT_SPREAD * (chance - 0.5)
    return float(duration)


@inlined_kernel
def _take_place(queue: Queue, queues: Queues) -> None:
    queue.oldest = queue.oldest + 1 if queue.oldest + 1 < queues.departures.shape[1] else 0


@inlined_kernel
def _join_batch(request: Request, own: Queue, network: Network, queues: Queues) -> None:
    """Join the host's last batch if that is of this version, waits and has room, or open one."""
    batch, queue, now = queues.batchers[own.batcher], queues.links[own.server], request.due
    is_open = batch.end == queue.free_at and batch.begin > now and batch.size < batch.max_batch
    request.due = begin = batch.begin if is_open else max(now, queue.free_at)
    if _has_expired(request, begin, queues):
        request.discarded, request.energy = 1, 0.0
        return
    if not is_open:
        batch.begin, batch.size, batch.pace = begin, 0, _drawn_time(request, own, network, queues)
    duration = batch.pace * queues.batch_sizes[batch.first_size + batch.size].time
    batch.size += 1
    queue.free_at = batch.end = begin + duration
    for back in range(batch.size):  # a negative place counts from the ring's end
        queues.departures[own.server, queue.oldest - back] = batch.end
    request.batch_place, request.energy = queue.oldest + 1, np.nan
    _take_place(queue, queues)
    each = queues.batchers[queue.batcher].each = 1.0 / (
        network.capacity[request.link] * own.sharers
    )
    queue.busy += each


@inlined_kernel
def begin_batch(request: Request, queues: Queues) -> None:
    """The request's batch begins, so its end is now known. Its requests share its energy."""
    own, begin = queues.links[request.link], request.due
    request.due = queues.departures[own.server, request.batch_place - 1]
    request.batch_place, size = 0, 0
    if len(queues.log):
        for place in range(queues.departures.shape[1]):
            size += queues.departures[own.server, place] == request.due
        watts = queues.batch_sizes[queues.batchers[own.batcher].first_size + size - 1].watts
        request.energy = (request.due - begin) * watts / size


@inlined_kernel
def booked_until(link: int, network: Network, queues: Queues) -> float:
    """Return when a router should take the link's server to be free. A batch that waits counts as
    its requests' parts of the best batch, since a further request may join it."""
    own = queues.links[link]
    free_at = queues.links[own.server].free_at
    if own.channel >= 0:
        return queues.channels[own.channel].free_at
    if own.batcher >= 0 and network.capacity[link] > 0.0:
        batch = queues.batchers[own.batcher]
        if batch.end == free_at:
            return float(batch.begin + batch.size / (network.capacity[link] * own.sharers))
    return free_at


@inlined_kernel
def work_after(time: float, server: int, queues: Queues) -> float:
    """Return the seconds of work that a server has accepted and not done by then. For one that
    batches, they are the seconds in its best batches."""
    queue = queues.links[server]
    if queue.batcher < 0:
        return max(queue.free_at - time, 0.0)
    waiting = 0
    for place in range(queues.departures.shape[1]):
        waiting += queues.departures[server, place] > time
    return waiting * queues.batchers[queue.batcher].each


@inlined_kernel
def batch_lag(link: int, queues: Queues) -> float:
    """Return how much longer than its part of the work a request should take on a compute link."""
    batcher = queues.links[link].batcher
    return queues.batchers[batcher].lag if batcher >= 0 else 0.0
