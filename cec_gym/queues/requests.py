"""The event loop: requests arrive, queue, travel and are settled.

There is one event for each hop, and one more when a request's batch begins.
"""

import numpy as np

from ..model.network import Network
from ..support.arrays import Flags, Records
from ..support.jit import inlined_kernel, inner_kernel, kernel
from .agenda import pop, push
from .algorithms import next_bits
from .arrivals import arrive, start_arrivals
from .batches import begin_batch, try_ticket
from .hosts import NONE
from .joining import join, work_after
from .state import DROPPED, LATE, ON_TIME, QueueRecord, Queues, Request, Settled

STEP_OVER, NEEDS_ROOM = -1, -2  # in place of a node


@inner_kernel
def open_step(
    network: Network, queues: Queues, record: QueueRecord, rate: float, at_reset: int
) -> None:
    """Begin a step. Its arrivals have a stream of their own, which no action touches."""
    begin, stream = record.step * queues.service.step_seconds, -1 if at_reset else record.step
    for link in range(len(queues.links)):
        queue = queues.links[link]
        queue.offered, queue.busy = 0, work_after(begin, link, queues)
    record.rng_state, record.completed = next_bits(queues.service.key ^ next_bits(stream)[1])[1], 0
    record.arrived_before, record.under_way = record.arrived, 1
    start_arrivals(queues, record, network.site_share, begin, rate)


@inlined_kernel
def in_hand(queues: Queues) -> Request:
    return queues.requests[np.uint64(queues.agenda[0].slot)]


@inlined_kernel
def next_request(
    end: float, network: Network, queues: Queues, record: QueueRecord, rate: float
) -> int:
    """Take in hand the next request that needs a link, and return the node where it is.

    Returns STEP_OVER at `end`, or NEEDS_ROOM, after which it goes on with larger buffers.
    """
    agenda = queues.agenda
    while True:
        due = agenda[1].due if record.in_network else np.inf
        now = min(due, record.next_arrival)
        if now >= end:
            return STEP_OVER
        if record.in_network + 2 > len(agenda) or record.completed == len(queues.latencies):
            return NEEDS_ROOM
        if 0 < len(queues.log) <= record.logged + record.in_network:
            return NEEDS_ROOM
        if now < due:
            arrive(in_hand(queues), queues, record, network.site_share, rate)
            return network.source
        pop(agenda, record.in_network)
        record.in_network -= 1
        request = in_hand(queues)
        settle_if_late(request, now, network, queues, record)
        if request.batch_place:
            if queues.batchers[queues.links[request.link].batcher].takes_turns:
                try_ticket(request, network, queues)
            else:
                begin_batch(request, queues)
            _wait(request, queues, record)
        elif request.discarded:
            _answer(request, queues)
        elif network.head[request.link] <= network.source:
            return int(network.head[request.link])
        else:
            _answer(request, queues)
            _complete(request, network, queues, record)


@inlined_kernel
def send(link: int, end: float, network: Network, queues: Queues, record: QueueRecord) -> None:
    """Put the request in hand in a link's queue. Drop it if that is full, or the link is `NONE`."""
    request = in_hand(queues)
    if len(queues.sent) and link != NONE:
        queues.sent[request.version, link] += 1
    if (
        link == NONE
        or request.hops >= queues.service.most_hops
        or not join(request, link, network, queues)
    ):
        drop(request, network, queues, record)
    elif (
        network.serves[link] >= 0
        and request.due < end
        and not (request.discarded or request.batch_place or len(queues.unanswered))
    ):
        # Nothing can happen to it any more, since failures come between steps.
        settle_if_late(request, request.due, network, queues, record)
        _complete(request, network, queues, record)
    else:
        _wait(request, queues, record)


@inlined_kernel
def _wait(request: Request, queues: Queues, record: QueueRecord) -> None:
    push(queues.agenda, record.in_network, request.due)
    record.in_network += 1


@inlined_kernel
def _answer(request: Request, queues: Queues) -> None:
    """Let a proxy know that a request has ended, however it has."""
    if len(queues.unanswered) and request.host != NONE:
        queues.unanswered[request.host] -= 1


@inlined_kernel
def drop(request: Request, network: Network, queues: Queues, record: QueueRecord) -> None:
    _answer(request, queues)
    if not request.late:
        record.dropped += 1
        queues.tallies[request.version].missed += 1
        _log(request, DROPPED, network, queues.log, record)


@inlined_kernel
def settle_if_late(
    request: Request, now: float, network: Network, queues: Queues, record: QueueRecord
) -> None:
    if not request.late and now > request.arrived_at + queues.service.deadline:
        record.late += 1
        queues.tallies[request.version].missed += 1
        _log(request, LATE, network, queues.log, record)
        request.late = record.logged if len(queues.log) else -1


@inlined_kernel
def _complete(request: Request, network: Network, queues: Queues, record: QueueRecord) -> None:
    latency = queues.latencies[record.completed] = request.due - request.arrived_at
    record.completed += 1
    queues.tallies[request.version].completed += 1
    if not request.late:
        record.on_time += 1
        queues.tallies[request.version].on_time += 1
        _log(request, ON_TIME, network, queues.log, record)
    if len(queues.log) and request.late >= 0:
        row = queues.log[(request.late if request.late else record.logged) - 1]
        row.latency, row.host, row.hops = latency, network.tail[request.link], request.hops - 2
        row.energy = request.energy


@inlined_kernel
def _log(
    request: Request, outcome: int, network: Network, log: Records[Settled], record: QueueRecord
) -> None:
    if len(log):
        row, at_host = log[record.logged], request.hops > 0 and network.serves[request.link] >= 0
        row.entry, row.version, row.outcome = request.entry, request.version, outcome
        row.host = int(network.tail[request.link]) if at_host else -1
        row.hops = max(request.hops - 1 - at_host, 0)
        row.arrived_at, row.latency = request.arrived_at, np.inf
        is_thrown_away = outcome == DROPPED or request.discarded
        row.energy = 0.0 if is_thrown_away else request.energy if at_host else np.nan
        record.logged += 1


@kernel
def drop_on_lost_links(network: Network, queues: Queues, record: QueueRecord, lost: Flags) -> None:
    """Drop the requests on the `lost` links. The caller must sort the event queue again."""
    agenda, kept = queues.agenda, 0
    for place in range(1, record.in_network + 1):
        entry = agenda[place]
        request = queues.requests[entry.slot]
        if lost[request.link]:
            drop(request, network, queues, record)
        else:
            kept += 1
            agenda[kept].due = entry.due
            agenda[kept].slot, entry.slot = entry.slot, agenda[kept].slot
    record.in_network = kept
