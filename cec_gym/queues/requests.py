"""The event loop: requests arrive, queue, travel and are settled.

A first-come-first-served queue knows when a request will leave as soon as it joins, so there is
one event for each hop.
"""

import math

import numpy as np

from ..model.network import Network
from ..support.arrays import Flags, Floats, Records
from ..support.jit import inlined_kernel, inner_kernel, kernel
from .agenda import pop, push
from .algorithms import next_bits, uniform
from .next_hops import NO_ROUTE
from .state import DROPPED, LATE, ON_TIME, QueueRecord, Queues, Request, Settled

STEP_OVER, NEEDS_ROOM = -1, -2  # in place of a node
_UNIT_SPREAD = math.sqrt(12.0)  # gives a uniform draw a standard deviation of 1


@inner_kernel
def open_step(queues: Queues, record: QueueRecord, begin: float, rate: float, stream: int) -> None:
    """Begin a step. Its arrivals have a stream of their own, which no action touches."""
    for link in range(len(queues.links)):
        queue = queues.links[link]
        queue.offered, queue.busy = 0, max(queue.free_at - begin, 0.0)
    record.rng_state, record.completed = next_bits(queues.service.key ^ next_bits(stream)[1])[1], 0
    record.arrived_before = record.arrived
    _draw_arrival(record, begin, rate)


@inlined_kernel
def in_hand(queues: Queues) -> Request:
    return queues.requests[np.uint64(queues.agenda[0].slot)]


@inlined_kernel
def next_request(
    end: float, network: Network, queues: Queues, record: QueueRecord, shares: Floats, rate: float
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
            _arrive(in_hand(queues), record, now, shares, network.site_share, rate)
            return network.source
        pop(agenda, record.in_network)
        record.in_network -= 1
        request = in_hand(queues)
        settle_if_late(request, now, network, queues, record)
        if not request.discarded:
            if network.head[request.link] <= network.source:
                return int(network.head[request.link])
            _complete(request, network, queues, record)


@inlined_kernel
def send(link: int, end: float, network: Network, queues: Queues, record: QueueRecord) -> None:
    """The request in hand joins that link's queue, or is dropped."""
    request = in_hand(queues)
    if len(queues.sent) and link != NO_ROUTE:
        queues.sent[request.version, link] += 1
    if (
        link == NO_ROUTE
        or request.hops >= queues.service.most_hops
        or not _join(request, link, network, queues)
    ):
        drop(request, network, queues, record)
    elif network.serves[link] >= 0 and request.due < end and not request.discarded:
        # Nothing can happen to it any more, since failures come between steps.
        settle_if_late(request, request.due, network, queues, record)
        _complete(request, network, queues, record)
    else:
        push(queues.agenda, record.in_network, request.due)
        record.in_network += 1


@inlined_kernel
def _draw_arrival(record: QueueRecord, now: float, rate: float) -> None:
    record.rng_state, chance = uniform(record.rng_state)
    record.next_arrival = now - math.log(chance) / rate if rate > 0.0 else np.inf


@inlined_kernel
def _arrive(
    request: Request,
    record: QueueRecord,
    now: float,
    shares: Floats,
    site_share: Floats,
    rate: float,
) -> None:
    record.arrived += 1
    record.rng_state, seed = next_bits(record.rng_state)
    request.rng_state, chance = uniform(seed)
    request.arrived_at = request.due = now
    request.version = _drawn(shares, chance)
    request.entry = request.hops = request.late = request.discarded = 0
    if len(site_share):
        request.rng_state, chance = uniform(request.rng_state)
        request.entry = _drawn(site_share, chance)
    _draw_arrival(record, now, rate)


@inlined_kernel
def _drawn(shares: Floats, chance: float) -> int:
    drawn, passed = 0, 0.0
    for candidate in range(len(shares)):
        drawn = candidate if shares[candidate] > 0.0 and passed < chance else drawn
        passed += shares[candidate]
    return drawn


@inlined_kernel
def _join(request: Request, link: int, network: Network, queues: Queues) -> bool:
    """Join a queue, or return False if it is full: the request that many places ahead is still
    there."""
    own, service, now = queues.links[link], queues.service, request.due
    own.offered += 1
    server = np.uint64(own.server)
    queue = queues.links[server]
    if queues.departures[server, queue.oldest] > now:
        return False
    begin, duration = max(now, queue.free_at), 1.0 / (network.capacity[link] * own.sharers)
    if service.discard_expired and begin > request.arrived_at + service.deadline:
        request.discarded, duration = 1, 0.0
    elif service.exponential:
        request.rng_state, chance = uniform(request.rng_state)
        duration *= -math.log(chance)
    elif network.serves[link] >= 0:
        request.rng_state, chance = uniform(request.rng_state)
        if own.sample_count:
            duration *= queues.samples[own.first_sample + int(chance * own.sample_count)]
        else:
            duration *= 1.0 + service.jitter * _UNIT_SPREAD * (chance - 0.5)
    queue.free_at = queues.departures[server, queue.oldest] = begin + duration
    queue.oldest = queue.oldest + 1 if queue.oldest + 1 < queues.departures.shape[1] else 0
    queue.busy += duration
    request.link, request.due = link, queue.free_at + (0.0 if request.discarded else own.delay)
    request.hops += 1
    return True


@inlined_kernel
def drop(request: Request, network: Network, queues: Queues, record: QueueRecord) -> None:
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
