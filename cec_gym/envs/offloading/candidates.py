"""Finding each site's nearest hosts, and taking requests to them."""

import numpy as np

from ...model.network import Network
from ...queues.joining import PART_OF_DEADLINE, batch_lag, booked_until
from ...queues.nearest import NO_DEVICE, Search, next_nearest, start_search
from ...queues.next_hops import NO_ROUTE
from ...queues.state import Queues, Request
from ...support.jit import inlined_kernel, kernel
from .sites import NONE, Sites


@inlined_kernel
def places_of(sites: Sites, site: int) -> tuple[int, int]:
    """Return the first of a site's candidates, and the one after its last."""
    each = len(sites.candidates) // len(sites.sites)
    return site * each, (site + 1) * each


@kernel
def find_candidates(network: Network, queues: Queues, sites: Sites, search: Search) -> None:
    for site in range(len(sites.sites)):
        found, stop = places_of(sites, site)
        for place in range(found, stop):
            sites.candidates[place].host = NONE
        start_search(network, queues, search, site)
        while found < stop:
            device = next_nearest(network, queues, search)
            if device == NO_DEVICE:
                break
            for link in range(network.first_out[device], network.first_out[device + 1]):
                if network.serves[link] >= 0 and network.capacity[link] > 0.0 and found < stop:
                    found += _add(network, queues, sites, search, found, int(np.int64(link)))


@inlined_kernel
def _add(
    network: Network, queues: Queues, sites: Sites, search: Search, place: int, link: int
) -> bool:
    """Make a compute link the candidate in that place, unless it is too many hops away."""
    host = node = np.int64(network.tail[link])
    candidate, hops = sites.candidates[place], 0
    while node != network.source:
        if hops == sites.routes.shape[1]:
            return False
        sites.routes[place, hops] = search.last_link[node]
        node, hops = np.int64(network.tail[search.last_link[node]]), hops + 1
    candidate.host, candidate.version, candidate.link = int(host), network.serves[link], link
    candidate.hops, candidate.travel = hops, search.seconds[host]
    candidate.service = 1.0 / (network.capacity[link] * queues.links[link].sharers)
    candidate.lag = batch_lag(link, queues)
    return True


@inlined_kernel
def place_of(sites: Sites, site: int, host: int, version: int) -> int:
    """Return which of the site's candidates that is, or `NONE`."""
    first, stop = places_of(sites, site)
    for place in range(first, stop):
        if _is_at(sites, place, host, version):
            return place
    return NONE


@inlined_kernel
def _is_at(sites: Sites, place: int, host: int, version: int) -> bool:
    return sites.candidates[place].host == host and sites.candidates[place].version == version


@inlined_kernel
def next_link(network: Network, sites: Sites, request: Request, node: int) -> int:
    """Return the next link to the request's host, which is its `route`. If the network has changed
    so that the request is off the way to it, return `NO_ROUTE`."""
    if request.route == NONE:
        return NO_ROUTE
    if node == request.route:
        for link in range(np.int64(network.first_out[node]), np.int64(network.first_out[node + 1])):
            if network.serves[link] == request.version and network.capacity[link] > 0.0:
                return int(link)
        return NO_ROUTE
    place = request.place
    if place == NONE or not _is_at(sites, place, request.route, request.version):
        place = place_of(sites, request.entry, request.route, request.version)
    for hop in range(sites.candidates[place].hops if place != NONE else 0):
        link = int(np.int64(sites.routes[place, hop]))
        if np.int64(network.tail[link]) == node:
            return link
    return NO_ROUTE


@inlined_kernel
def dispatch(network: Network, queues: Queues, sites: Sites, request: Request) -> None:
    """Send the request to its most accurate candidate that should be in time, knowing every host's
    queue and all that is on its way there."""
    latest = request.due + PART_OF_DEADLINE * queues.service.deadline
    chosen, best, soonest = NONE, -1.0, np.inf
    first, stop = places_of(sites, request.entry)
    for place in range(first, stop):
        candidate = sites.candidates[place]
        if candidate.host == NONE:
            break
        free_at = max(sites.booked[candidate.host], booked_until(candidate.link, network, queues))
        finish = max(request.due + candidate.travel, free_at) + candidate.service
        worth = sites.accuracy[candidate.version]
        if finish + candidate.lag < latest and (
            worth > best or (worth == best and finish < soonest)
        ):
            chosen, best, soonest = place, worth, finish
    request.route, request.version = NONE, 0
    if chosen != NONE:
        candidate = sites.candidates[chosen]
        request.route, request.version, request.place = candidate.host, candidate.version, chosen
        sites.booked[candidate.host] = soonest
