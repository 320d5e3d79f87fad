"""Hosts that serve in batches.

With one model, a request knows when its batch begins, and later requests may make that batch longer
until then. With several, each has a queue, and the host serves those in turn, as Triton does. Their
requests then look again whenever a batch ends.
"""

import numpy as np

from ..model.network import Network
from ..support.jit import inlined_kernel, inner_kernel
from .service import drawn_time, has_expired, take_place
from .state import Queue, Queues, Request


@inlined_kernel
def join_batch(request: Request, own: Queue, network: Network, queues: Queues) -> None:
    """Join the host's last batch if that is of this version, waits and has room, or open one."""
    batch, queue, now = queues.batchers[own.batcher], queues.links[own.server], request.due
    is_open = batch.end == queue.free_at and batch.begin > now and batch.size < batch.max_batch
    request.due = begin = batch.begin if is_open else max(now, queue.free_at)
    if has_expired(request, begin, queues):
        request.discarded, request.energy = 1, 0.0
        return
    if not is_open:
        batch.begin, batch.size, batch.pace = (
            begin,
            0,
            drawn_time(request, request.link, network, queues),
        )
    duration = batch.pace * queues.batch_sizes[batch.first_size + batch.size].time
    batch.size += 1
    queue.free_at = batch.end = begin + duration
    for back in range(batch.size):  # a negative place counts from the ring's end
        queues.departures[own.server, queue.oldest - back] = batch.end
    request.batch_place, request.energy = queue.oldest + 1, np.nan
    take_place(queue, queues)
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


@inner_kernel
def take_ticket(request: Request, network: Network, queues: Queues) -> None:
    """Join the queue of the request's own model, at a host that serves several in turn."""
    own = queues.links[request.link]
    batch, queue = queues.batchers[own.batcher], queues.links[own.server]
    batch.waiting += 1
    batch.each = 1.0 / (network.capacity[request.link] * own.sharers)
    queue.busy += batch.each
    request.batch_place, request.energy = batch.called + batch.waiting, np.nan
    queues.departures[own.server, queue.oldest] = np.inf  # until it leaves the queue
    take_place(queue, queues)
    _wait_for_the_host(request, queues)


@inner_kernel
def try_ticket(request: Request, network: Network, queues: Queues) -> None:
    """A batch has ended. Begin the next if no other request has, and take a seat in it or wait."""
    own, now = queues.links[request.link], request.due
    if queues.links[own.server].free_at <= now:
        _begin_next_turn(request, network, queues)
    batch = queues.batchers[own.batcher]
    if batch.seats and request.batch_place <= batch.called:
        batch.seats -= 1
        request.due, request.batch_place = batch.end, 0
        watts = queues.batch_sizes[batch.first_size + batch.size - 1].watts
        request.energy = (batch.end - now) * watts / batch.size
    else:
        _wait_for_the_host(request, queues)


@inner_kernel
def _begin_next_turn(request: Request, network: Network, queues: Queues) -> None:
    server = queues.links[request.link].server
    queue = queues.links[server]
    keeper, link = queues.batchers[queue.batcher], server
    for _ in range(int(queue.sharers)):
        keeper.turn = (keeper.turn + 1) % int(queue.sharers)
        link = server + keeper.turn
        if queues.batchers[queues.links[link].batcher].waiting:
            break
    batch = queues.batchers[queues.links[link].batcher]
    batch.size = batch.seats = min(batch.waiting, batch.max_batch)
    batch.pace = drawn_time(request, link, network, queues)
    duration = batch.pace * queues.batch_sizes[batch.first_size + batch.size - 1].time
    queue.free_at = batch.end = request.due + duration
    _call(link, batch.size, queues)


@inner_kernel
def _wait_for_the_host(request: Request, queues: Queues) -> None:
    own = queues.links[request.link]
    batch, queue = queues.batchers[own.batcher], queues.links[own.server]
    request.due = max(request.due, queue.free_at)
    if has_expired(request, request.due, queues):
        request.discarded, request.batch_place, request.energy = 1, 0, 0.0
        queue.busy -= batch.each
        _call(request.link, 1, queues)


@inner_kernel
def _call(link: int, count: int, queues: Queues) -> None:
    """Take that many from the front of a model's queue. They leave when the host is next free."""
    server = queues.links[link].server
    queue, waiting = queues.links[server], 0
    for other in range(server, server + int(queue.sharers)):
        waiting += queues.batchers[queues.links[other].batcher].waiting
    for place in range(count):  # a negative place counts from the ring's end
        queues.departures[server, queue.oldest - waiting + place] = queue.free_at
    batch = queues.batchers[queues.links[link].batcher]
    batch.waiting, batch.called = batch.waiting - count, batch.called + count


@inner_kernel
def work_in_turns(time: float, server: int, queues: Queues) -> float:
    """Return the seconds in its best batches that the host needs for what it holds at that time."""
    work = 0.0
    for link in range(server, server + int(queues.links[server].sharers)):
        batch = queues.batchers[queues.links[link].batcher]
        is_running = batch.end == queues.links[server].free_at > time
        work += (batch.waiting + batch.size * is_running) * batch.each
    return work
