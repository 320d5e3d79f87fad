"""When and where requests start."""

import math

import numpy as np

from ..model.network import Network
from ..settings.queues import QueueSettings
from ..support.arrays import Floats, Records, new_records
from ..support.jit import inlined_kernel, inner_kernel
from .agenda import pop, push
from .algorithms import next_bits, uniform
from .state import QueueRecord, Queues, Request, SiteArrivals


def new_clocks(network: Network, settings: QueueSettings, key: int) -> Records[SiteArrivals]:
    """Return each site's schedule, with a phase drawn from `key`, or none if no site is periodic.
    Without sites, all requests have one schedule."""
    if not settings.has_periodic_sites:
        return new_records(SiteArrivals, 0)
    sites = network.head[network.tail == network.source][: len(network.site_share)].tolist()
    kinds = [settings.own_arrivals.get(site, settings.arrivals) for site in sites or [-1]]
    clocks = new_records(SiteArrivals, len(kinds))
    clocks["is_periodic"] = np.array(kinds) == "periodic"
    clocks["phase"] = np.random.default_rng(key).random(len(kinds))
    return clocks


@inner_kernel
def start_arrivals(
    queues: Queues, record: QueueRecord, site_share: Floats, begin: float, rate: float
) -> None:
    """Find a step's first arrival. A periodic site keeps its phase when its rate changes."""
    for site in range(1, len(site_share)):
        queues.shares_before[site] = queues.shares_before[site - 1] + site_share[site - 1]
    for site in range(len(queues.clocks)):
        clock = queues.clocks[site]
        if clock.rate > 0.0:  # the remainder undoes the trial step of a reset
            clock.phase = (clock.due - begin) * clock.rate % 1.0
        clock.rate = rate * (site_share[site] if len(site_share) else 1.0)
        periods = clock.phase if clock.is_periodic else _exponential(record)
        clock.due = begin + periods / clock.rate if clock.rate > 0.0 else np.inf
        queues.ticks[0].slot = site
        push(queues.ticks, site, clock.due)
    if len(queues.clocks):
        record.next_arrival = queues.ticks[1].due
    else:
        _draw_arrival(record, begin, rate)


@inlined_kernel
def arrive(
    request: Request, queues: Queues, record: QueueRecord, site_share: Floats, rate: float
) -> None:
    """Make `request` the one that arrives next, and find the arrival after it."""
    now = record.next_arrival
    record.arrived += 1
    record.rng_state, seed = next_bits(record.rng_state)
    request.rng_state, request.chance = uniform(seed)
    request.arrived_at = request.due = now
    request.entry = request.hops = request.late = request.discarded = request.batch_place = 0
    if len(queues.clocks):
        request.entry = _tick(queues, record)
        return
    if len(site_share):
        request.rng_state, chance = uniform(request.rng_state)
        request.entry = _drawn_site(site_share, queues.shares_before, chance)
    _draw_arrival(record, now, rate)


@inlined_kernel
def _tick(queues: Queues, record: QueueRecord) -> int:
    """Return the site whose clock is due, and wind that clock on."""
    ticks, count = queues.ticks, len(queues.clocks)
    pop(ticks, count)
    site = ticks[0].slot
    clock = queues.clocks[site]
    clock.due += (1.0 if clock.is_periodic else _exponential(record)) / clock.rate
    push(ticks, count - 1, clock.due)
    record.next_arrival = ticks[1].due
    return site


@inlined_kernel
def _exponential(record: QueueRecord) -> float:
    record.rng_state, chance = uniform(record.rng_state)
    return -math.log(chance)


@inlined_kernel
def _draw_arrival(record: QueueRecord, now: float, rate: float) -> None:
    wait = _exponential(record)
    record.next_arrival = now + wait / rate if rate > 0.0 else np.inf


@inlined_kernel
def _drawn_site(shares: Floats, shares_before: Floats, chance: float) -> int:
    """Return the site in whose share a uniform draw falls, by bisection."""
    site, left = 0, len(shares)
    while left > 1:
        half = left // 2
        site, left = site + half * (shares_before[site + half] < chance), left - half
    while site and shares[site] == 0.0:
        site -= 1
    return site
