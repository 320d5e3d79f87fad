"""Maximum flows from the nodes with a supply to those with a demand, by Dinic's method."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Integers, Records, new_records
from ..support.jit import inlined_kernel, inner_kernel, kernel
from .channels import Channels, Graph, with_hubs
from .network import Network

_SATURATED = 1e-12  # with less than this part of its capacity left, an arc is full
_NO_WAY = -1  # in place of a distance


class Arc:
    capacity: float
    amount: float


class Flow(NamedTuple):
    """Requests enter as a node's supply and are served as its demand. The graph's entry links and
    compute links therefore carry nothing, and have a capacity of 0."""

    graph: Graph
    links: Records[Arc]
    supply: Records[Arc]  # by node, and `demand` likewise
    demand: Records[Arc]
    scratch: Integers  # [3, node]


def new_flow(graph: Graph) -> Flow:
    links, nodes = len(graph.tail), len(graph.first_out) - 1
    supply, demand = new_records(Arc, nodes), new_records(Arc, nodes)
    return Flow(graph, new_records(Arc, links), supply, demand, np.zeros((3, nodes), np.int64))


def carried_in_turn(network: Network, order: Integers, channels: Channels = ()) -> Floats:
    """Return for each version how much more the network can carry once its hosts join those of the
    versions before it in `order`. Hosts may relay their own version here, so these are upper
    bounds."""
    graph, capacity = with_hubs(network, channels)
    flow, carried = new_flow(graph), np.zeros(len(network.reached))
    is_entry, is_compute = graph.tail == network.source, graph.head == network.source + 1
    flow.links["capacity"] = np.where(is_entry | is_compute, 0.0, capacity)
    flow.supply["capacity"][graph.head[is_entry]] = capacity[is_entry]
    for version in order:
        hosts, flow.demand[:] = np.flatnonzero(network.serves == version), 0.0
        flow.demand["capacity"][network.tail[hosts]] = capacity[hosts]
        carried[version] = augment(flow)
    return carried


@inner_kernel
def balance(flow: Flow) -> None:
    """Keep what the links carry, after new capacities were given to them and to every supply.

    What arrives at a node joins its supply, and what leaves it counts as used. A node that has used
    more than it has owes the rest, as a demand. That can always be met, since what it sends ends at
    nodes with a supply, and can go back. So the requests wait as supplies where they were last
    served, and after a small change the next demands find them there.
    """
    graph, supply, demand = flow.graph, flow.supply, flow.demand
    for node in range(len(supply)):
        supply[node].amount = 0.0
    for link in range(len(flow.links)):
        arc = flow.links[link]
        arc.amount = min(arc.amount, arc.capacity)
        supply[graph.head[link]].capacity += arc.amount
        supply[graph.tail[link]].amount += arc.amount
    for node in range(len(supply)):
        has, used = supply[node].capacity, supply[node].amount
        demand[node].capacity, demand[node].amount = used, has  # its room is what the node owes
    augment(flow)


@kernel
def augment(flow: Flow) -> float:
    """Add to the flow until it is maximal, and return how much."""
    distance, cursor, added = flow.scratch[0], flow.scratch[1], 0.0
    while True:
        nearest = _find_distances(flow)
        if nearest == _NO_WAY:
            return added
        cursor[:] = 0
        for node in range(len(distance)):
            while distance[node] == nearest and _room(flow.supply[node], True) > 0.0:
                added += _send_from(flow, node)


@inlined_kernel
def _send_from(flow: Flow, start: int) -> float:
    """Fill one shortest path from a node to a demand, and return by how much. The nodes that turn
    out to be dead ends lose their distance."""
    distance, cursor, path = flow.scratch[0], flow.scratch[1], flow.scratch[2]
    path[0], depth = start, 0
    while depth >= 0:
        node = path[depth]
        if distance[node] == 0 and _room(flow.demand[node], True) > 0.0:
            return _fill(flow, path[: depth + 1])
        if distance[node] == 0 or cursor[node] == _degree(flow.graph, node):
            distance[node], depth = _NO_WAY, depth - 1
            continue
        link, end, forwards = _link_at(flow.graph, node, cursor[node])
        if distance[end] == distance[node] - 1 and _room(flow.links[link], forwards) > 0.0:
            depth += 1
            path[depth] = end
        else:
            cursor[node] += 1
    return 0.0


@inlined_kernel
def _fill(flow: Flow, path: Integers) -> float:
    """Send as much as fits along the links that these nodes' cursors point to."""
    supply, demand, cursor = flow.supply[path[0]], flow.demand[path[-1]], flow.scratch[1]
    amount = min(_room(supply, True), _room(demand, True))
    for node in path[:-1]:
        link, _, forwards = _link_at(flow.graph, node, cursor[node])
        amount = min(amount, _room(flow.links[link], forwards))
    for node in path[:-1]:
        link, _, forwards = _link_at(flow.graph, node, cursor[node])
        flow.links[link].amount += amount if forwards else -amount
    supply.amount += amount
    demand.amount += amount
    return amount


@inner_kernel
def _find_distances(flow: Flow) -> int:
    """Search breadth first from the demands, and return the distance of the nearest supply."""
    distance, queue, done, found = flow.scratch[0], flow.scratch[2], 0, 0
    for node in range(len(distance)):
        distance[node] = _NO_WAY
        if _room(flow.demand[node], True) > 0.0:
            queue[found], distance[node] = node, 0
            found += 1
    while done < found:
        layer = queue[done:found]
        for node in layer:
            if _room(flow.supply[node], True) > 0.0:
                return int(distance[node])
        for node in layer:
            for place in range(_degree(flow.graph, node)):
                link, sender, forwards = _link_at(flow.graph, node, place)
                if distance[sender] == _NO_WAY and _room(flow.links[link], not forwards) > 0.0:
                    queue[found], distance[sender] = sender, distance[node] + 1
                    found += 1
        done += len(layer)
    return _NO_WAY


@inlined_kernel
def _room(arc: Arc, forwards: bool) -> float:
    """Return how much more can go along an arc, or else back against its flow."""
    room = arc.capacity - arc.amount if forwards else arc.amount
    return room if room > _SATURATED * arc.capacity else 0.0


@inlined_kernel
def _link_at(graph: Graph, node: int, place: int) -> tuple[int, int, bool]:
    """Return one of a node's links, its other end, and whether it leads there. The links out of the
    node come first, and then those into it."""
    outgoing = int(graph.first_out[node + 1]) - int(graph.first_out[node])
    if place < outgoing:
        link = int(graph.first_out[node]) + place
        return link, int(graph.head[link]), True
    link = int(graph.incoming[int(graph.first_in[node]) + place - outgoing])
    return link, int(graph.tail[link]), False


@inlined_kernel
def _degree(graph: Graph, node: int) -> int:
    outgoing = int(graph.first_out[node + 1]) - int(graph.first_out[node])
    return outgoing + int(graph.first_in[node + 1]) - int(graph.first_in[node])
