"""A request joins a link's queue, and learns when it will leave.

A first-come-first-served queue knows that at once, unless it serves in batches.
"""

import numpy as np

from ..model.network import Network
from ..support.jit import inlined_kernel
from .batches import join_batch, take_ticket, work_in_turns
from .service import drawn_time, has_expired, take_place
from .state import Queue, Queues, Request

# A dispatcher's bookings are estimates, so it plans to use only this part of the deadline.
PART_OF_DEADLINE = 0.8


@inlined_kernel
def join(request: Request, link: int, network: Network, queues: Queues) -> bool:
    """Join a queue, or return False if it is full: the request that many places ahead is still
    there."""
    own, now = queues.links[link], request.due
    own.offered += 1
    server = np.uint64(own.server)
    queue = queues.links[server]
    # An idle queue has room, which spares a read from its ring. That is seldom in the cache.
    if queue.free_at >= now and queues.departures[server, queue.oldest] > now:
        return False
    request.link = link
    request.hops += 1
    if own.batcher >= 0:
        if queues.batchers[own.batcher].takes_turns:
            take_ticket(request, network, queues)
        else:
            join_batch(request, own, network, queues)
        return True
    begin, duration = max(now, queue.free_at), 0.0
    if own.channel >= 0:
        begin = max(begin, queues.channels[own.channel].free_at)
    if has_expired(request, begin, queues):
        request.discarded = 1
    else:
        duration = drawn_time(request, link, network, queues)
    if own.channel >= 0:
        duration = _on_the_air(own, begin, duration, now, queues)
    queue.free_at = queues.departures[server, queue.oldest] = begin + duration
    take_place(queue, queues)
    queue.busy += duration
    request.due = queue.free_at + (0.0 if request.discarded else own.delay)
    request.energy = duration * own.watts
    return True


@inlined_kernel
def _on_the_air(own: Queue, begin: float, duration: float, now: float, queues: Queues) -> float:
    """Book the link's channel, and return the request's seconds there. Wi-Fi stretches them by how
    many of the channel's devices now have something to send."""
    channel = queues.channels[own.channel]
    if channel.sender_count:
        others, first = 0, channel.first_sender
        for sender in range(first, first + channel.sender_count):
            others += sender != own.sender and queues.senders[sender].until > now
        duration *= queues.senders[first + others].stretch
        queues.senders[own.sender].until = begin + duration + channel.lingering * (begin - now)
    channel.free_at = begin + duration
    return duration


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
        if batch.takes_turns:
            return free_at + work_in_turns(free_at, own.server, queues)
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
    if queues.batchers[queue.batcher].takes_turns:
        return work_in_turns(time, server, queues)
    waiting = 0
    for place in range(queues.departures.shape[1]):
        waiting += queues.departures[server, place] > time
    return waiting * queues.batchers[queue.batcher].each


@inlined_kernel
def batch_lag(link: int, queues: Queues) -> float:
    """Return how much longer than its part of the work a request should take on a compute link."""
    batcher = queues.links[link].batcher
    return queues.batchers[batcher].lag if batcher >= 0 else 0.0
