"""One slot of one network, compiled: the sites' choices, requests, reports."""

from typing import NamedTuple

from ...model.network import Network
from ...queues.dynamics import BUFFERS_FULL, TOO_MANY_REQUESTS
from ...queues.meters import close_step, score_earnings, start_counting
from ...queues.requests import STEP_OVER, in_hand, next_request, open_step, send
from ...queues.state import QueueRecord, Queues
from ...routing.optimal import SOLVED
from ...simulation.record import SKIPPED, VersionRecord
from ...simulation.world import BLOCK, Phase, World, count_step, update_sites
from ...support.arrays import Floats, Floats32, Records
from ...support.jit import Packed, inlined_kernel, instance_at, kernel
from ...support.limits import MAX_REQUESTS_PER_STEP
from .candidates import dispatch, next_link, place_of, places_of
from .reports import close_slot, observe
from .sites import NONE, Sites


class Instance(NamedTuple):
    world: World
    queues: Queues
    sites: Sites
    action: Floats
    observation: Floats32
    by_version: VersionRecord


@kernel
def advance(
    packed: Packed,
    layout: type[Instance],
    records: Records[QueueRecord],
    first: int,
    stop: int,
    phases: int,
) -> int:
    """Step the networks in a range that are not skipped, and return how many had to stop."""
    failures = 0
    for index in range(first, stop):
        record = records[index]
        if record.status != SKIPPED:
            record.status = _slot(
                instance_at(packed, layout, index), record, phases & Phase.AT_RESET
            )
            failures += record.status != SOLVED
    return failures


@inlined_kernel
def _slot(instance: Instance, record: QueueRecord, at_reset: int) -> int:
    """Simulate one slot, and return a status."""
    world, queues, sites = instance.world, instance.queues, instance.sites
    network, seconds = world.network, queues.service.step_seconds
    rate, end = world.schedule.rate[record.step % BLOCK], (record.step + 1) * seconds
    if rate * seconds > MAX_REQUESTS_PER_STEP:
        return TOO_MANY_REQUESTS
    if not record.under_way:
        update_sites(world.schedule, network, record.step)
        _choose(sites, instance.action, at_reset)
        open_step(network, queues, record, rate, at_reset)
    if not _run_until(end, network, queues, sites, record, rate):
        return BUFFERS_FULL
    close_step(end, network, queues, record)
    score_earnings(
        network, world.utilities, queues, rate, record, instance.by_version, sites.usual_requests
    )
    count_step(world.schedule, record, at_reset)
    start_counting(queues, record, at_reset)
    if at_reset:
        sites.booked[:] = 0.0
    close_slot(network, queues, sites, record)
    observe(network, queues, sites, record.step, instance.observation)
    return SOLVED


@inlined_kernel
def _choose(sites: Sites, action: Floats, at_reset: int) -> None:
    """Take the host that each site was shown. If that has failed or gone since, the site does not
    know, and its requests of this slot are lost."""
    for number in range(len(sites.sites)):
        site, first = sites.sites[number], places_of(sites, number)[0]
        chosen, nearest = sites.candidates[first + int(action[number])], sites.candidates[first]
        site.host, site.version = chosen.shown_host, chosen.shown_version
        if at_reset or site.host == NONE:
            site.host, site.version = nearest.host, nearest.version
        place = site.place = place_of(sites, number, site.host, site.version)
        site.service = sites.candidates[place].service if place != NONE else 0.0


@inlined_kernel
def _run_until(
    end: float, network: Network, queues: Queues, sites: Sites, record: QueueRecord, rate: float
) -> bool:
    """Simulate up to `end`. Return False if it needs larger buffers, and can then go on."""
    no_shares = network.site_share[:0]
    while True:
        node = next_request(end, network, queues, record, no_shares, rate)
        if node < 0:
            return node == STEP_OVER
        request = in_hand(queues)
        if node == network.source:
            site = sites.sites[request.entry]
            request.route, request.version, request.place = site.host, site.version, site.place
            site.arrivals += 1
            if sites.has_dispatcher:
                dispatch(network, queues, sites, request)
        send(next_link(network, sites, request, node), end, network, queues, record)
