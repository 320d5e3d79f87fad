"""The dispatcher: a request goes to the most accurate host that should finish it in time.

It weighs the hosts in the neighbourhood of the request's site.

It knows the capacities, the delays, each host's queue and all that it has dispatched before. It
books each request on the links of its route and on its host, as if they served in the order of
dispatch. They really serve in the order of arrival, so it keeps a fifth of the deadline in hand.
"""

import numpy as np

from ...model.network import Network
from ...queues.joining import PART_OF_DEADLINE
from ...queues.state import Queues, Request
from ...support.jit import inlined_kernel
from .fleet import NONE, ROUTES, Fleet
from .routes import trace


@inlined_kernel
def dispatch(network: Network, queues: Queues, fleet: Fleet, request: Request) -> None:
    """Set the request's version and its `route`, which is `NONE` if no host would be in time."""
    now, near, site = request.due, fleet.near, np.uint64(request.entry)
    soonest = now + PART_OF_DEADLINE * queues.service.deadline
    chosen, chosen_row, accuracy = NONE, 0, -np.inf
    for place in near.ranked[site, : near.size[site]]:
        device = fleet.devices[np.uint64(near.device[site, np.uint64(place)])]
        if device.accuracy < accuracy:
            break
        stay = device.service + device.lag
        if device.booked + stay >= soonest or device.ready_at > now:
            continue
        for row in range(ROUTES * request.entry, ROUTES * (request.entry + 1)):
            begin = max(now + near.idle_seconds[np.uint64(row), np.uint64(place)], device.booked)
            finish = _finish_over(fleet, row, place, now, begin, stay, soonest)
            if finish < soonest:
                soonest, chosen, chosen_row, accuracy = finish, place, row, device.accuracy
    request.version = request.route = NONE
    if chosen != NONE:
        host = near.device[site, chosen]
        fleet.devices[host].booked = soonest - fleet.devices[host].lag
        request.version = fleet.devices[host].version
        request.route, request.place = chosen_row * network.source + host, chosen
        _book_links(fleet, chosen_row, chosen, now)


@inlined_kernel
def _finish_over(
    fleet: Fleet, row: int, place: int, now: float, begin: float, stay: float, soonest: float
) -> float:
    """Return when a request should finish over a route, behind all that is booked on it. `begin` is
    when its host could start if the links were idle. It stops counting at `soonest`."""
    legs, near, remaining = fleet.legs, fleet.near, 0.0
    while begin + stay < soonest and place != NONE:
        leg = legs[np.uint64(near.last_link[np.uint64(row), np.uint64(place)])]
        remaining += leg.idle_seconds
        if leg.keeper == NONE:
            begin = max(begin, leg.booked + remaining)
        else:  # at each hop on a channel, a request meets its whole backlog anew
            begin = max(begin, legs[leg.keeper].booked + remaining)
            remaining += max(legs[leg.keeper].booked - now, 0.0)
        place = near.previous[np.uint64(row), np.uint64(place)]
    return begin + stay


@inlined_kernel
def _book_links(fleet: Fleet, row: int, place: int, start: float) -> None:
    legs, now = fleet.legs, start
    for hop in range(trace(fleet, row, place) - 1, -1, -1):
        leg = legs[fleet.route[hop]]
        if leg.keeper == NONE:
            leg.booked = max(leg.booked, now) + leg.sending
            now = leg.booked + leg.delay
        else:  # others use a channel until the request gets there, so no gap is booked
            keeper = legs[leg.keeper]
            keeper.booked = max(keeper.booked, start) + leg.sending
            now += keeper.booked - start + leg.delay
