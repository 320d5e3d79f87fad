"""Maximum flows from the source to the sink, by Dinic's method."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Integers
from ..support.jit import inner_kernel, kernel
from .channels import Channels, Graph, with_hubs
from .network import Network

_SATURATED = 1e-12  # a link with less than this part of its capacity left is full


class Flow(NamedTuple):
    """A flow, by link. Augmenting it after more links open keeps what already reaches the sink."""

    graph: Graph
    capacity: Floats  # 0 while a link is not open
    amount: Floats
    scratch: Integers  # [3, node]


def new_flow(graph: Graph) -> Flow:
    links, nodes = len(graph.tail), len(graph.first_out) - 1
    return Flow(graph, np.zeros(links), np.zeros(links), np.zeros((3, nodes), np.int64))


def carried_in_turn(network: Network, order: Integers, channels: Channels = ()) -> Floats:
    """Return for each version how much more the network can carry once its hosts join those of the
    versions before it in `order`. Hosts may relay their own version here, so these are upper
    bounds."""
    graph, capacity = with_hubs(network, channels)
    flow, carried = new_flow(graph), np.zeros(len(network.reached))
    flow.capacity[:] = capacity
    flow.capacity[np.flatnonzero(network.serves >= 0)] = 0.0
    for version in order:
        hosts = np.flatnonzero(network.serves == version)
        flow.capacity[hosts] = capacity[hosts]
        carried[version] = augment(flow)
    return carried


@inner_kernel
def _residual_arc(flow: Flow, node: int, place: int) -> tuple[int, int, float, float]:
    """A node's arcs are its links, then those into it backwards. Returns the link, the other
    end, the room on the arc, and +1 or −1 for the direction."""
    graph = flow.graph
    outgoing = int(graph.first_out[node + 1]) - int(graph.first_out[node])
    if place < outgoing:
        link = int(graph.first_out[node]) + place
        end, room, sign = int(graph.head[link]), flow.capacity[link] - flow.amount[link], 1.0
    else:
        link = int(graph.incoming[int(graph.first_in[node]) + place - outgoing])
        end, room, sign = int(graph.tail[link]), flow.amount[link], -1.0
    usable = room > _SATURATED * flow.capacity[link]
    return link, end, room if usable else 0.0, sign


@inner_kernel
def _arc_count(graph: Graph, node: int) -> int:
    outgoing = int(graph.first_out[node + 1]) - int(graph.first_out[node])
    return outgoing + int(graph.first_in[node + 1]) - int(graph.first_in[node])


@kernel
def augment(flow: Flow) -> float:
    """Add to the flow until it is maximal, and return how much."""
    level, cursor, path = flow.scratch[0], flow.scratch[1], flow.scratch[2]
    graph, added = flow.graph, 0.0
    source, sink = graph.source, graph.source + 1
    while _find_levels(flow, level, path):
        cursor[:] = 0
        path[0], depth = source, 0
        while depth >= 0:  # a blocking flow, by depth-first search along rising levels
            node = path[depth]
            if node == sink:
                amount = np.inf
                for sender in path[:depth]:
                    amount = min(amount, _residual_arc(flow, sender, cursor[sender])[2])
                for sender in path[:depth]:
                    link, _, _, sign = _residual_arc(flow, sender, cursor[sender])
                    flow.amount[link] += sign * amount
                added, depth = added + amount, 0
            elif cursor[node] == _arc_count(graph, node):
                level[node], depth = -1, depth - 1  # a dead end
            else:
                _, end, room, _ = _residual_arc(flow, node, cursor[node])
                if room > 0.0 and level[end] == level[node] + 1:
                    depth += 1
                    path[depth] = end
                else:
                    cursor[node] += 1
    return added


@inner_kernel
def _find_levels(flow: Flow, level: Integers, queue: Integers) -> bool:
    """Find breadth-first distances from the source. Returns whether the sink has one."""
    graph = flow.graph
    level[:] = -1
    queue[0], level[graph.source] = graph.source, 0
    done, found = 0, 1
    while done < found and level[graph.source + 1] < 0:
        node = queue[done]
        done += 1
        for place in range(_arc_count(graph, node)):
            _, end, room, _ = _residual_arc(flow, node, place)
            if room > 0.0 and level[end] < 0:
                queue[found], level[end] = end, level[node] + 1
                found += 1
    return bool(level[graph.source + 1] >= 0)
