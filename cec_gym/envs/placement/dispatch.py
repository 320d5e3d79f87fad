"""The dispatcher: a request goes to the most accurate host that should finish it in time.

It knows the capacities, the delays, each host's queue and all that it has dispatched before. It
books each request on the links of its route and on its host, as if they served in the order of
dispatch. They really serve in the order of arrival, so it keeps a fifth of the deadline in hand.
"""

import math

import numpy as np

from ...model.network import Network
from ...queues.next_hops import NO_ROUTE
from ...queues.state import Queues, Request
from ...support.jit import inlined_kernel, inner_kernel, kernel
from .fleet import NONE, ROUTES, Fleet

PART_OF_DEADLINE = 0.8
_DETOUR = 4.0  # to the second route, the first's links seem this many times as long
_NEAR = 0.1  # of the deadline: closeness falls by a factor of e over this time


@kernel
def find_site_routes(network: Network, queues: Queues, fleet: Fleet) -> None:
    """Find the quickest route to each device, and one that avoids those links where it can."""
    legs = fleet.legs
    for link in range(len(legs)):
        capacity = network.capacity[link]
        legs[link].sending = 1.0 / capacity if capacity > 0.0 else np.inf
        legs[link].delay = queues.links[link].delay
    for site in range(len(network.site_share)):
        entry = int(np.int64(network.first_out[network.source]) + site)
        for link in range(len(legs)):
            legs[link].weight = legs[link].sending + legs[link].delay
        for row in range(ROUTES * site, ROUTES * (site + 1)):
            _grow_tree(network, fleet, row, entry)
            for link in fleet.last_link[row]:
                if link != NONE:
                    legs[link].weight *= _DETOUR
        idle, closeness, total = fleet.idle_seconds[ROUTES * site], fleet.closeness[site], 1e-300
        for device in range(network.source):
            closeness[device] = math.exp(-idle[device] / (_NEAR * queues.service.deadline))
            total += closeness[device]
        for device in range(network.source):
            closeness[device] /= total


@inner_kernel
def _grow_tree(network: Network, fleet: Fleet, row: int, entry: int) -> None:
    """Grow a tree of routes by Bellman-Ford, under the legs' weights."""
    legs, last_link, seconds = fleet.legs, fleet.last_link[row], fleet.idle_seconds[row]
    last_link[:], seconds[:] = NONE, np.inf
    improved = legs[entry].sending < np.inf
    if improved:
        last_link[network.head[entry]], seconds[network.head[entry]] = entry, 0.0
    while improved:
        improved = False
        for link in range(network.first_out[network.source]):
            head = network.head[link]
            through = seconds[network.tail[link]] + legs[link].weight
            if head < network.source and through < seconds[head]:
                last_link[head], seconds[head], improved = link, through, True
    for device in range(network.source):
        if last_link[device] != NONE:
            seconds[device] = 0.0
            for link in fleet.route[: _trace(network, fleet, row, device)]:
                seconds[device] += legs[link].sending + legs[link].delay


@inlined_kernel
def _trace(network: Network, fleet: Fleet, row: int, host: int) -> int:
    """Write the route's links, and return how many."""
    node, count = np.uint64(host), 0
    while node != np.uint64(network.source):
        fleet.route[count] = fleet.last_link[row, node]
        node, count = np.uint64(network.tail[fleet.route[count]]), count + 1
    return count


@inlined_kernel
def dispatch(network: Network, queues: Queues, fleet: Fleet, request: Request) -> None:
    """Set the request's version and its `route`, which is `NONE` if no host would be in time."""
    now, legs, first_row = request.due, fleet.legs, ROUTES * request.entry
    soonest = now + PART_OF_DEADLINE * queues.service.deadline
    chosen, chosen_row, accuracy = NONE, 0, -np.inf
    for host in fleet.ranked:
        device = fleet.devices[np.uint64(host)]
        if device.accuracy < accuracy:
            break
        stay = device.service + device.lag
        if device.booked + stay >= soonest or device.ready_at > now:
            continue
        for row in range(first_row, first_row + ROUTES):
            begin = max(now + fleet.idle_seconds[row, host], device.booked)
            node, remaining = np.uint64(host), 0.0
            while begin + stay < soonest and node != np.uint64(network.source):
                link = np.uint64(fleet.last_link[np.uint64(row), node])
                leg = legs[link]
                remaining += leg.sending + leg.delay
                if leg.keeper == NONE:
                    begin = max(begin, leg.booked + remaining)
                else:  # at each hop on a channel, a request meets its whole backlog anew
                    begin = max(begin, legs[leg.keeper].booked + remaining)
                    remaining += max(legs[leg.keeper].booked - now, 0.0)
                node = np.uint64(network.tail[link])
            if begin + stay < soonest:
                soonest, chosen, chosen_row = begin + stay, host, row
                accuracy = device.accuracy
    request.version = request.route = NONE
    if chosen != NONE:
        fleet.devices[chosen].booked = soonest - fleet.devices[chosen].lag
        request.version = fleet.devices[chosen].version
        request.route = chosen_row * network.source + chosen
        for place in range(_trace(network, fleet, chosen_row, chosen) - 1, -1, -1):
            leg = legs[fleet.route[place]]
            if leg.keeper == NONE:
                leg.booked = max(leg.booked, now) + leg.sending
                now = leg.booked + leg.delay
            else:  # others use a channel until the request gets there, so no gap is booked
                keeper = legs[leg.keeper]
                keeper.booked = max(keeper.booked, request.due) + leg.sending
                now += keeper.booked - request.due + leg.delay


@inlined_kernel
def next_link(network: Network, fleet: Fleet, request: Request, node: int) -> int:
    """Return the request's next link, or `NO_ROUTE` if failures have moved its route away."""
    if request.route == NONE:
        return NO_ROUTE
    row, towards = divmod(request.route, network.source)
    if node == towards:
        return int(fleet.compute_link[node, request.version])
    while towards != network.source and fleet.last_link[row, towards] != NONE:
        link = fleet.last_link[row, towards]
        towards = int(np.int64(network.tail[link]))
        if towards == node:
            return int(link)
    return NO_ROUTE
