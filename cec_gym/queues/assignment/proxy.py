"""A proxy: every request comes to one device, which sends it on to a host, or refuses it.

It knows how many answers each host owes it, and what its health checks have told it. It reads no
queue. Between devices, requests take the quickest route through empty queues.
"""

from typing import NamedTuple

import networkx as nx
import numpy as np

from ...errors import InputError
from ...model.network import Network
from ...routing.optimal import SOLVED
from ...settings.proxy import BY_ROOM, CHECKS_TO_NOTICE
from ...settings.queues import QueueSettings
from ...simulation.world import World, update_sites
from ...support.arrays import Floats, Integers, Records, as_records, new_records
from ...support.jit import implements, inlined_kernel
from ..hosts import NONE
from ..state import QueueRecord, Queues, Request
from .interface import Assigned, Instance, assign, assigns_at, begin_step, next_link


class Backend:
    """A host as the proxy has it."""

    host: int
    version: int
    link: int  # its compute link
    limit: int
    capacity: float  # as it was at first; its weight under least-connections
    away_s: float  # from the proxy, through empty queues; infinite while it is out of reach
    was_up: int  # in the last step
    seems_up: int  # to the proxy, which learns the truth at `noticed_at`
    noticed_at: float
    chosen_at: float


class Proxy(NamedTuple):
    device: int
    by_room: bool  # or else by least connections
    noticing_s: float
    backends: Records[Backend]  # in their order
    # By device: the first link on its route to the proxy, with that route's seconds, and the last
    # link on the route from the proxy to it.
    inward: Integers
    inward_s: Floats
    outward: Integers

    def after_change(self, world: World, queues: Queues, has_new_links: bool) -> "Proxy":
        network, backends = world.network, self.backends
        graph = _links_that_are_up(network, queues)
        self.inward[:], self.inward_s[:] = _tree(graph.reverse(copy=False), self.device)
        self.outward[:], away_s = _tree(graph, self.device)
        for number in range(len(backends)):
            own = backends[number]
            own.link = int(np.argmax((network.tail == own.host) & (network.serves == own.version)))
            own.away_s = away_s[own.host] if network.capacity[own.link] > 0.0 else np.inf
        return self


def _links_that_are_up(network: Network, queues: Queues) -> "nx.DiGraph[int]":
    graph: nx.DiGraph[int] = nx.empty_graph(network.source, nx.DiGraph)
    is_up = (np.maximum(network.tail, network.head) < network.source) & (network.capacity > 0.0)
    for link in np.flatnonzero(is_up).tolist():
        seconds = 1.0 / network.capacity[link] + queues.links["delay"][link]
        graph.add_edge(int(network.tail[link]), int(network.head[link]), link=link, weight=seconds)
    return graph


def _tree(graph: "nx.DiGraph[int]", root: int) -> tuple[Integers, Floats]:
    """Return the last link and the seconds of the quickest route to each device."""
    before, seconds = nx.dijkstra_predecessor_and_distance(graph, root)
    links = [graph[before[d][0]][d]["link"] if before.get(d) else NONE for d in range(len(graph))]
    return np.array(links), np.array([seconds.get(d, np.inf) for d in range(len(graph))])


def new_proxy(world: World, queues: Queues, settings: QueueSettings) -> Proxy:
    """Return the proxy of these settings. Of a host's versions it uses the most accurate."""
    network, given = world.network, settings.proxy
    assert given
    compute = np.flatnonzero(network.serves >= 0)
    compute = compute[np.argsort(queues.accuracy[network.serves[compute]], kind="stable")]
    link_of = dict(zip(network.tail[compute].tolist(), compute.tolist(), strict=True))
    if not link_of.keys() >= set(hosts := list(given.limits or sorted(link_of))):
        raise InputError("proxy.limits has a device that hosts no version")
    backends, links = new_records(Backend, len(hosts)), [link_of[host] for host in hosts]
    backends["host"], backends["version"] = hosts, network.serves[links]
    backends["capacity"] = (network.capacity * queues.links["sharers"])[links]
    noticing_s, count = CHECKS_TO_NOTICE * given.check_ms / 1e3, network.source
    routes = np.zeros(count, np.int64), np.zeros(count), np.zeros(count, np.int64)
    proxy = Proxy(given.device, given.dispatch == BY_ROOM, noticing_s, backends, *routes)
    proxy.after_change(world, queues, False)
    if given.limits:
        backends["limit"] = list(given.limits.values())
        return proxy
    backends["limit"] = _limits_in_time(proxy, network, queues, settings)
    order = np.lexsort((backends["capacity"], -queues.accuracy[backends["version"]]))
    return proxy._replace(backends=as_records(np.asarray(backends)[order]))


def _limits_in_time(
    proxy: Proxy, network: Network, queues: Queues, settings: QueueSettings
) -> list[int]:
    """Return the most requests that each host can hold, and still answer the last one in time."""
    entries = np.flatnonzero(network.tail == network.source)
    to_proxy = 1.0 / network.capacity[entries] + queues.links["delay"][entries]
    to_proxy += proxy.inward_s[network.head[entries]]
    left_s = queues.service.deadline - to_proxy[np.isfinite(to_proxy)].max(initial=0.0)
    limits, held = [], np.arange(1, settings.buffer + 1)
    for own in map(proxy.backends.__getitem__, range(len(proxy.backends))):
        seconds = held / own.capacity
        if batches := settings.batching.get((own.host, own.version)):
            # It waits for a batch that has just begun, and its own may fill up behind it.
            count = np.maximum(np.ceil(held / len(batches.size)), np.minimum(held, 2))
            seconds = count * np.interp(held / count, batches.size, batches.milliseconds) / 1e3
        in_time = held[seconds * (1.0 + settings.jitter) + own.away_s <= left_s]
        limits.append(int(in_time.max(initial=1)))
    return limits


@implements(begin_step, Proxy)
def _check_health(own: Proxy, instance: Instance[Proxy], record: QueueRecord, at_reset: int) -> int:
    """Note when the proxy will learn of changes. What has failed from the start, it knows."""
    world, now = instance.world, record.step * instance.queues.service.step_seconds
    update_sites(world.schedule, world.network, record.step)
    for number in range(len(own.backends)):
        backend = own.backends[number]
        is_up = backend.away_s < np.inf
        if record.step == 0:
            backend.noticed_at = backend.chosen_at = 0.0
        elif is_up != backend.was_up:
            backend.noticed_at = now + own.noticing_s
        backend.was_up = is_up
    return SOLVED


@implements(assigns_at, Proxy)
def _has_come(own: Proxy, request: Request, node: int) -> bool:
    return node == own.device and request.host == NONE


@implements(assign, Proxy)
def _dispatch(own: Proxy, instance: Instance[Proxy], request: Request) -> Assigned:
    unanswered = instance.queues.unanswered
    place = _choose(own, unanswered, request.due) if request.hops else NONE
    if place == NONE:
        return Assigned(NONE, NONE, NONE, 0)
    backend = own.backends[place]
    backend.chosen_at = request.due
    unanswered[backend.host] += 1
    return Assigned(backend.version, backend.host, place, 0)


@inlined_kernel
def _choose(own: Proxy, unanswered: Integers, now: float) -> int:
    """Return the place of the first host with room, or as HAProxy's `leastconn` does, of one that
    is idle or else would have the fewest requests for its weight. Equal ones take turns."""
    chosen, least, longest_ago = NONE, np.inf, np.inf
    for place in range(len(own.backends)):
        backend = own.backends[place]
        if now >= backend.noticed_at:
            backend.seems_up = backend.was_up
        held = unanswered[backend.host]
        if backend.seems_up and own.by_room:
            if chosen == NONE and held < backend.limit:
                chosen = place
        elif backend.seems_up:
            load = (held + 1) / backend.capacity if held else 0.0
            if load < least or (load == least and backend.chosen_at < longest_ago):
                chosen, least, longest_ago = place, load, backend.chosen_at
    return chosen


@implements(next_link, Proxy)
def _follow_route(own: Proxy, instance: Instance[Proxy], request: Request, node: int) -> int:
    network = instance.world.network
    if node == network.source:
        link = int(network.first_out[node]) + request.entry
    elif request.host == NONE:
        link = int(own.inward[node])
    elif node == request.host:
        link = own.backends[request.place].link
    else:
        link = int(own.outward[request.host])
        while link != NONE and network.tail[link] != node:
            link = int(own.outward[network.tail[link]])
    return link if network.capacity[link] > 0.0 else NONE
