"""Each site's neighbourhood, which holds the hosts that it may use, and its routes through it."""

import math

import numpy as np

from ...model.network import Network
from ...support.jit import inlined_kernel, inner_kernel, kernel
from ..agenda import pop, push
from ..hosts import NONE
from ..state import Queues, Request
from .fleet import ROUTES, Fleet, Neighbourhoods
from .nearest import Search, next_nearest, start_search

_DETOUR = 4.0  # to the second route, the first's links seem this many times as long
_NEAR = 0.1  # of the deadline: closeness falls by a factor of e over this time


@kernel
def find_site_routes(network: Network, queues: Queues, fleet: Fleet, search: Search) -> None:
    """Find each site's neighbourhood, the quickest route to each device in it, and a route that
    avoids those links where it can."""
    legs, near = fleet.legs, fleet.near
    for link in range(len(legs)):
        capacity = network.capacity[link]
        legs[link].sending = 1.0 / capacity if capacity > 0.0 else np.inf
        legs[link].delay = queues.links[link].delay
        legs[link].idle_seconds = legs[link].sending + legs[link].delay
    for number in range(network.source):
        fleet.devices[number].from_nearest_site = np.inf
    for site in range(len(near.size)):
        _find_members(network, queues, fleet, search, site)
        members = near.device[site, : near.size[site]]
        for place in range(len(members)):
            near.place[members[place]] = place
        for row in range(ROUTES * site, ROUTES * (site + 1)):
            _grow_tree(network, fleet, row)
            _time_routes(fleet, row)
        for member in members:
            near.place[member] = NONE
        _measure_closeness(queues, fleet, site)
    rank_neighbourhoods(fleet)


@inner_kernel
def _find_members(
    network: Network, queues: Queues, fleet: Fleet, search: Search, site: int
) -> None:
    members, size, hosts = fleet.near.device[site], 0, 0
    if len(members) == network.source:  # every host may be used, so all devices stay members
        return
    start_search(network, queues, search, site)
    while hosts < fleet.near.hosts:
        device = next_nearest(network, queues, search)
        if device == NONE:
            break
        place = size
        while place and members[place - 1] > device:
            members[place] = members[place - 1]
            place -= 1
        members[place] = device
        size, hosts = size + 1, hosts + (queues.hosts.version[device] != NONE)
    fleet.near.size[site] = size


@inner_kernel
def _grow_tree(network: Network, fleet: Fleet, row: int) -> None:
    """Grow a tree of routes by Bellman-Ford, whose choice among equal routes seeded episodes rely
    on. It borrows the row's `idle_seconds` for the routes' weights."""
    near, site, is_detour = fleet.near, row // ROUTES, row % ROUTES > 0
    last_link, previous, weights = near.last_link[row], near.previous[row], near.idle_seconds[row]
    entry = np.int64(network.first_out[network.source]) + site
    last_link[:], weights[:] = NONE, np.inf
    improved = fleet.legs[entry].sending < np.inf
    if improved:
        start = near.place[network.head[entry]]
        last_link[start], previous[start], weights[start] = entry, NONE, 0.0
    while improved:
        improved = False
        for place in range(near.size[site]):
            device = np.int64(near.device[site, place])
            for link in range(network.first_out[device], network.first_out[device + 1]):
                end = NONE if network.serves[link] >= 0 else near.place[network.head[link]]
                if end == NONE:
                    continue
                is_avoided = is_detour and near.last_link[row - 1, end] == link
                weight = fleet.legs[link].idle_seconds * (_DETOUR if is_avoided else 1.0)
                if weights[place] + weight < weights[end]:
                    last_link[end], previous[end] = link, place
                    weights[end], improved = weights[place] + weight, True


@inner_kernel
def _time_routes(fleet: Fleet, row: int) -> None:
    near = fleet.near
    for place in range(near.size[row // ROUTES]):
        if near.last_link[row, place] != NONE:
            near.idle_seconds[row, place] = 0.0
            for link in fleet.route[: trace(fleet, row, place)]:
                near.idle_seconds[row, place] += fleet.legs[link].idle_seconds


@inner_kernel
def _measure_closeness(queues: Queues, fleet: Fleet, site: int) -> None:
    near, total = fleet.near, 1e-300
    idle, closeness = near.idle_seconds[ROUTES * site], near.closeness[site]
    for place in range(near.size[site]):
        device = fleet.devices[near.device[site, place]]
        device.from_nearest_site = min(device.from_nearest_site, idle[place])
        closeness[place] = math.exp(-idle[place] / (_NEAR * queues.service.deadline))
        total += closeness[place]
    for place in range(near.size[site]):
        closeness[place] /= total


@inner_kernel
def rank_neighbourhoods(fleet: Fleet) -> None:
    """Put the places of each neighbourhood in the order of the fleet's `ranked`."""
    near, heap = fleet.near, fleet.near.heap
    for rank in range(len(fleet.ranked)):
        fleet.devices[fleet.ranked[rank]].rank = rank
    for site in range(len(near.size)):
        size = near.size[site]
        for place in range(size):
            heap[0].slot = place
            push(heap, place, fleet.devices[near.device[site, place]].rank)
        for rank in range(size):
            pop(heap, size - rank)
            near.ranked[site, rank] = heap[0].slot


@inlined_kernel
def trace(fleet: Fleet, row: int, place: int) -> int:
    """Write the links of the route to that place in `fleet.route`, and return how many."""
    count = 0
    while place != NONE:
        fleet.route[count] = fleet.near.last_link[row, place]
        place, count = fleet.near.previous[row, place], count + 1
    return count


@inlined_kernel
def link_on_route(network: Network, near: Neighbourhoods, request: Request, node: int) -> int:
    """Return the next link to the request's host, or `NONE` if a change has moved its route."""
    row, place = ROUTES * request.entry + request.route, _place_of_host(near, request, request.host)
    while place != NONE and near.last_link[row, place] != NONE:
        link = np.int64(near.last_link[row, place])
        if np.int64(network.tail[link]) == node:
            return int(link)
        place = near.previous[row, place]
    return NONE


@inlined_kernel
def _place_of_host(near: Neighbourhoods, request: Request, host: int) -> int:
    """Return the place of a request's host, or `NONE` if it has left the site's neighbourhood."""
    members = near.device[request.entry, : near.size[request.entry]]
    if request.place < len(members) and members[request.place] == host:
        return request.place
    for place in range(len(members)):
        if members[place] == host:
            return place
    return NONE
