"""The dispatcher: a request goes to the most accurate host that should finish it in time.

It weighs the hosts in the neighbourhood of the request's site.

It knows the capacities, the delays, each host's queue and all that it has dispatched before. It
books each request on the links of its route and on its host, as if they served in the order of
dispatch. They really serve in the order of arrival, so it keeps a fifth of the deadline in hand.
"""

from typing import NamedTuple

import numpy as np

from ...model.network import Network
from ...routing.optimal import SOLVED
from ...simulation.world import World, update_sites
from ...support.arrays import Floats
from ...support.jit import implements, inlined_kernel, inner_kernel
from ..hosts import NONE, load
from ..joining import PART_OF_DEADLINE, batch_lag, booked_until
from ..state import QueueRecord, Queues, Request
from .fleet import ROUTES, Fleet, new_fleet
from .interface import Assigned, Instance, assign, begin_step, next_link, note_sent
from .nearest import new_search
from .neighbourhoods import find_site_routes, link_on_route, rank_neighbourhoods, trace

_TIE_SECONDS = 1e-9  # on equal links, all sites would otherwise choose the same nearest hosts


class Dispatcher(NamedTuple):
    """Its action is the version that each device should hold. It has no routes until its first
    `after_change`."""

    fleet: Fleet

    def after_change(self, world: World, queues: Queues, has_new_links: bool) -> "Dispatcher":
        fleet, channel = self.fleet, queues.links["channel"]
        if has_new_links:
            fleet = new_fleet(queues, fleet.near.hosts)
            fleet = fleet._replace(devices=self.fleet.devices, ranked=self.fleet.ranked)
        fleet.legs["keeper"] = NONE
        for number in range(len(queues.channels)):
            fleet.legs["keeper"][channel == number] = np.argmax(channel == number)
        find_site_routes(world.network, queues, fleet, new_search(world.network, _TIE_SECONDS))
        return Dispatcher(fleet)


@implements(begin_step, Dispatcher)
def _begin(
    own: Dispatcher, instance: Instance[Dispatcher], record: QueueRecord, at_reset: int
) -> int:
    world, queues, fleet = instance.world, instance.queues, own.fleet
    if record.step == 0:  # forget the trial step of the reset
        for link in range(len(fleet.legs)):
            fleet.legs[link].booked = 0.0
        for number in range(len(fleet.devices)):
            fleet.devices[number].booked = 0.0
    update_sites(world.schedule, world.network, record.step)
    if not at_reset:
        now = record.step * queues.service.step_seconds
        record.changes += _change_versions(queues, fleet, instance.action, now)
    _rank_devices(world.network, queues, fleet)
    return SOLVED


@inner_kernel
def _change_versions(queues: Queues, fleet: Fleet, wanted: Floats, now: float) -> int:
    """Start loading the wanted versions, and return how many devices changed. Each first finishes
    what was dispatched to it."""
    hosts, changes = queues.hosts, 0
    for number in range(len(wanted)):
        version = int(wanted[number])
        link = hosts.compute_link[number, version]
        if version != hosts.version[number] and link != NONE:
            emptied = queues.links[queues.links[link].server].free_at
            load(hosts, number, version, max(now, fleet.devices[number].booked, emptied))
            changes += 1
    return changes


@inner_kernel
def _rank_devices(network: Network, queues: Queues, fleet: Fleet) -> None:
    """Bring the dispatcher's view of the devices up to date, and sort them by their accuracy."""
    devices, ranked, hosts = fleet.devices, fleet.ranked, queues.hosts
    for number in range(len(ranked)):
        device, version = devices[number], hosts.version[number]
        device.accuracy, device.service, device.ready_at = -1.0, np.inf, hosts.ready_at[number]
        if version != NONE:
            link = hosts.compute_link[number, version]
            capacity = network.capacity[link] * queues.links[link].sharers
            device.accuracy, device.lag = queues.accuracy[version], batch_lag(link, queues)
            device.service = 1.0 / capacity if capacity > 0.0 else np.inf
    has_moved = False
    for end in range(1, len(ranked)):
        place = end
        while place and devices[ranked[place - 1]].accuracy < devices[ranked[place]].accuracy:
            ranked[place - 1], ranked[place] = ranked[place], ranked[place - 1]
            place, has_moved = place - 1, True
    if has_moved:
        rank_neighbourhoods(fleet)


@implements(next_link, Dispatcher)
def _follow_route(
    own: Dispatcher, instance: Instance[Dispatcher], request: Request, node: int
) -> int:
    if request.host == NONE:
        return NONE
    if node == request.host:
        return int(instance.queues.hosts.compute_link[node, request.version])
    return link_on_route(instance.world.network, own.fleet.near, request, node)


@implements(note_sent, Dispatcher)
def _correct_booking(own: Dispatcher, network: Network, queues: Queues, link: int) -> None:
    if link != NONE and network.serves[link] >= 0:  # it may take longer than was booked
        device = own.fleet.devices[network.tail[link]]
        device.booked = max(device.booked, booked_until(link, network, queues))


@implements(assign, Dispatcher)
def _dispatch(own: Dispatcher, instance: Instance[Dispatcher], request: Request) -> Assigned:
    fleet, queues = own.fleet, instance.queues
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
    if chosen == NONE:
        return Assigned(NONE, NONE, NONE, 0)
    host = int(np.int64(near.device[site, chosen]))
    fleet.devices[host].booked = soonest - fleet.devices[host].lag
    _book_links(fleet, chosen_row, chosen, now)
    return Assigned(queues.hosts.version[host], host, chosen, chosen_row % ROUTES)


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
