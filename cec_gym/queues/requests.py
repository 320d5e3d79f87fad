"""The event loop: requests arrive, queue, travel and are settled.

A first-come-first-served queue knows when a request will leave as soon as it joins, so there is
one event for each hop.
"""

import math

import numpy as np

from ..model.network import Network
from ..support.arrays import Floats, Records
from ..support.jit import inlined_kernel, inner_kernel
from .algorithms import next_bits, pop, push, uniform
from .next_hops import NO_ROUTE, draw_link
from .queue_aware import soonest_link
from .state import Queues, Request, Service, ServingRecord, Tally

_UNIT_SPREAD = math.sqrt(12.0)  # gives a uniform draw a standard deviation of 1


@inner_kernel
def open_step(
    queues: Queues, record: ServingRecord, begin: float, rate: float, stream: int
) -> None:
    """Each step's arrivals have a stream of their own, which no action touches."""
    for link in range(len(queues.links)):
        queue = queues.links[link]
        queue.offered, queue.busy = 0, max(queue.free_at - begin, 0.0)
    record.rng_state, record.completed = next_bits(queues.service.key ^ next_bits(stream)[1])[1], 0
    record.arrived_before = record.arrived
    _draw_arrival(record, begin, rate)


@inner_kernel
def run_until(
    end: float,
    network: Network,
    queues: Queues,
    record: ServingRecord,
    shares: Floats,
    rate: float,
    queue_aware: bool,
) -> bool:
    """Returns False if it needs larger buffers, and can then be called again."""
    service, heap, links, tallies = queues.service, queues.requests, queues.links, queues.tallies
    request = heap[0]
    while True:
        due = heap[1].due if record.in_network else np.inf
        now = min(due, record.next_arrival)
        if now >= end:
            return True
        if record.in_network + 2 > len(heap) or record.completed == len(queues.latencies):
            return False
        if now < due:
            _arrive(request, record, now, shares, rate)
            node = network.source
        else:
            pop(heap, record.in_network)
            record.in_network -= 1
            node = int(network.head[request.link])
            settle_if_late(request, now, service, record, tallies)
            if request.discarded:
                continue
            if node > network.source:
                _complete(request, now, queues.latencies, record, tallies)
                continue

        if queue_aware:
            link = soonest_link(network, links, queues.choices, request.version, node, now)
        else:
            request.rng_state, chance = uniform(request.rng_state)
            link = draw_link(queues.choices, request.version, node, chance)
        request.hops += 1
        if (
            link == NO_ROUTE
            or request.hops > service.most_hops
            or not _join(request, link, now, network, queues)
        ):
            if not request.late:
                record.dropped += 1
                tallies[request.version].missed += 1
        elif network.serves[link] >= 0 and request.due < end and not request.discarded:
            # Nothing can happen to it any more, since failures come between steps.
            settle_if_late(request, request.due, service, record, tallies)
            _complete(request, request.due, queues.latencies, record, tallies)
        else:
            push(heap, record.in_network)
            record.in_network += 1


@inlined_kernel
def _draw_arrival(record: ServingRecord, now: float, rate: float) -> None:
    record.rng_state, chance = uniform(record.rng_state)
    record.next_arrival = now - math.log(chance) / rate if rate > 0.0 else np.inf


@inlined_kernel
def _arrive(
    request: Request, record: ServingRecord, now: float, shares: Floats, rate: float
) -> None:
    record.arrived += 1
    record.rng_state, seed = next_bits(record.rng_state)
    request.rng_state, chance = uniform(seed)
    version, passed = 0, 0.0
    for candidate in range(len(shares)):
        version = candidate if shares[candidate] > 0.0 and passed < chance else version
        passed += shares[candidate]
    request.arrived_at, request.version = now, version
    request.hops = request.late = request.discarded = 0
    _draw_arrival(record, now, rate)


@inlined_kernel
def _join(request: Request, link: int, now: float, network: Network, queues: Queues) -> bool:
    """Returns False if the buffer is full: the request that many places ahead is still there."""
    queue, service = queues.links[link], queues.service
    queue.offered += 1
    if queues.departures[link, queue.oldest] > now:
        return False
    begin, duration = max(now, queue.free_at), 1.0 / network.capacity[link]
    if service.discard_expired and begin > request.arrived_at + service.deadline:
        request.discarded, duration = 1, 0.0
    elif service.exponential:
        request.rng_state, chance = uniform(request.rng_state)
        duration *= -math.log(chance)
    elif network.serves[link] >= 0:
        request.rng_state, chance = uniform(request.rng_state)
        duration *= 1.0 + service.jitter * _UNIT_SPREAD * (chance - 0.5)
    queue.free_at = queues.departures[link, queue.oldest] = begin + duration
    queue.oldest = queue.oldest + 1 if queue.oldest + 1 < queues.departures.shape[1] else 0
    queue.busy += duration
    request.link, request.due = link, queue.free_at + (0.0 if request.discarded else queue.delay)
    return True


@inlined_kernel
def settle_if_late(
    request: Request, now: float, service: Service, record: ServingRecord, tallies: Records[Tally]
) -> None:
    if not request.late and now > request.arrived_at + service.deadline:
        request.late = 1
        record.late += 1
        tallies[request.version].missed += 1


@inlined_kernel
def _complete(
    request: Request, now: float, latencies: Floats, record: ServingRecord, tallies: Records[Tally]
) -> None:
    latencies[record.completed] = now - request.arrived_at
    record.completed += 1
    tallies[request.version].completed += 1
    if not request.late:
        record.on_time += 1
        tallies[request.version].on_time += 1
