"""Each site sends all requests of a step to the candidate host that the action names for it.

A site knows only its observation. With `has_dispatcher` the action is ignored, and each request
goes to the best candidate in the light of every queue.
"""

from typing import NamedTuple

import numpy as np

from ...model.network import Network
from ...routing.optimal import SOLVED
from ...simulation.world import World, update_sites
from ...support.arrays import Floats, Indices, Records, new_records
from ...support.jit import implements, inlined_kernel, kernel
from ...support.limits import MOST_HOPS_TO_A_CANDIDATE
from ..hosts import NONE
from ..joining import PART_OF_DEADLINE, batch_lag, booked_until
from ..state import QueueRecord, Queues, Request
from .interface import Assigned, Instance, assign, begin_step, next_link
from .nearest import Search, new_search, next_nearest, start_search


class Candidate:
    host: int  # `NONE` if the site has fewer candidates
    version: int
    link: int  # the compute link
    hops: int
    travel: float  # seconds to the host, through empty queues
    service: float  # seconds of work for one request
    lag: float  # how much longer it takes there, if the host serves in batches
    # The host and the version in this place at the latest observation, which an action refers to.
    shown_host: int
    shown_version: int


class SiteChoice:
    """Where a site sends in the running step."""

    host: int
    version: int
    place: int  # among its candidates, or `NONE` if that host has gone
    service: float  # seconds of work for one request there
    arrivals: int  # so far


class BySite(NamedTuple):
    has_dispatcher: bool
    choices: Records[SiteChoice]  # by site
    candidates: Records[Candidate]  # [site, place]
    routes: Indices  # [site, place, hop]: the links to the host, the last first
    booked: Floats  # by device: when the dispatcher expects it to be free

    def after_change(self, world: World, queues: Queues, has_new_links: bool) -> "BySite":
        _find_candidates(world.network, queues, self, new_search(world.network))
        return self


def by_site(network: Network, candidates: int, has_dispatcher: bool) -> BySite:
    """Return the assignment. It has no candidates until its first `after_change`."""
    sites, hops = len(network.site_share), min(MOST_HOPS_TO_A_CANDIDATE, network.source)
    return BySite(
        has_dispatcher=has_dispatcher,
        choices=new_records(SiteChoice, sites),
        candidates=new_records(Candidate, sites, candidates),
        routes=np.zeros((sites, candidates, hops), np.uint32),
        booked=np.zeros(network.source),
    )


@kernel
def _find_candidates(network: Network, queues: Queues, own: BySite, search: Search) -> None:
    sites, places, _ = own.routes.shape
    for site in range(sites):
        for place in range(places):
            own.candidates[site, place].host = NONE
        start_search(network, queues, search, site)
        found = 0
        while found < places:
            device = next_nearest(network, queues, search)
            if device == NONE:
                break
            for link in range(network.first_out[device], network.first_out[device + 1]):
                if network.serves[link] >= 0 and network.capacity[link] > 0.0 and found < places:
                    candidate, route = own.candidates[site, found], own.routes[site, found]
                    found += _fill(candidate, route, int(np.int64(link)), network, queues, search)


@inlined_kernel
def _fill(
    candidate: Candidate,
    route: Indices,
    link: int,
    network: Network,
    queues: Queues,
    search: Search,
) -> bool:
    """Make a compute link the candidate, and write its route. Return False if that is too long."""
    host = node = np.int64(network.tail[link])
    hops = 0
    while node != network.source:
        if hops == len(route):
            return False
        route[hops] = search.last_link[node]
        node, hops = np.int64(network.tail[search.last_link[node]]), hops + 1
    candidate.host, candidate.version, candidate.link = int(host), network.serves[link], link
    candidate.hops, candidate.travel = hops, search.seconds[host]
    candidate.service = 1.0 / (network.capacity[link] * queues.links[link].sharers)
    candidate.lag = batch_lag(link, queues)
    return True


@inlined_kernel
def _place_of(own: BySite, site: int, host: int, version: int) -> int:
    """Return which of the site's candidates is that version on that host, or `NONE`."""
    for place in range(own.routes.shape[1]):
        if _is_at(own.candidates[site, place], host, version):
            return place
    return NONE


@inlined_kernel
def _is_at(candidate: Candidate, host: int, version: int) -> bool:
    return candidate.host == host and candidate.version == version


@implements(begin_step, BySite)
def _choose(own: BySite, instance: Instance[BySite], record: QueueRecord, at_reset: int) -> int:
    """Take the host that each site was shown. If that has failed or gone since, the site does not
    know, and its requests of this step are lost."""
    if record.step == 0:  # forget the trial step of the reset
        own.booked[:] = 0.0
    update_sites(instance.world.schedule, instance.world.network, record.step)
    for site in range(len(own.choices)):
        choice, nearest = own.choices[site], own.candidates[site, 0]
        chosen = own.candidates[site, int(instance.action[site])]
        choice.host, choice.version, choice.arrivals = chosen.shown_host, chosen.shown_version, 0
        if at_reset or choice.host == NONE:
            choice.host, choice.version = nearest.host, nearest.version
        place = choice.place = _place_of(own, site, choice.host, choice.version)
        choice.service = own.candidates[site, place].service if place != NONE else 0.0
    return SOLVED


@implements(assign, BySite)
def _as_chosen(own: BySite, instance: Instance[BySite], request: Request) -> Assigned:
    choice = own.choices[request.entry]
    choice.arrivals += 1
    if own.has_dispatcher:
        return _dispatch(own, instance.world.network, instance.queues, request)
    return Assigned(choice.version, choice.host, choice.place, 0)


@implements(next_link, BySite)
def _follow_route(own: BySite, instance: Instance[BySite], request: Request, node: int) -> int:
    """A request is dropped if the network has changed so that it is off the way to its host."""
    network, site, place = instance.world.network, request.entry, request.place
    if request.host == NONE:
        return NONE
    if node == request.host:
        for link in range(np.int64(network.first_out[node]), np.int64(network.first_out[node + 1])):
            if network.serves[link] == request.version and network.capacity[link] > 0.0:
                return int(link)
        return NONE
    if place == NONE or not _is_at(own.candidates[site, place], request.host, request.version):
        place = _place_of(own, site, request.host, request.version)
    for hop in range(own.candidates[site, place].hops if place != NONE else 0):
        link = int(np.int64(own.routes[site, place, hop]))
        if np.int64(network.tail[link]) == node:
            return link
    return NONE


@inlined_kernel
def _dispatch(own: BySite, network: Network, queues: Queues, request: Request) -> Assigned:
    """Choose the most accurate candidate that should be in time, knowing every host's queue and
    all that is on its way there."""
    latest = request.due + PART_OF_DEADLINE * queues.service.deadline
    chosen, best, soonest = NONE, -1.0, np.inf
    for place in range(own.routes.shape[1]):
        candidate = own.candidates[request.entry, place]
        if candidate.host == NONE:
            break
        free_at = max(own.booked[candidate.host], booked_until(candidate.link, network, queues))
        finish = max(request.due + candidate.travel, free_at) + candidate.service
        worth = queues.accuracy[candidate.version]
        is_better = worth > best or (worth == best and finish < soonest)
        if finish + candidate.lag < latest and is_better:
            chosen, best, soonest = place, worth, finish
    if chosen == NONE:
        return Assigned(0, NONE, NONE, 0)
    candidate = own.candidates[request.entry, chosen]
    own.booked[candidate.host] = soonest
    return Assigned(candidate.version, candidate.host, chosen, 0)
