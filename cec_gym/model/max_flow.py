"""Maximum flows from the source to the sink, by Dinic's method."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Integers
from ..support.jit import inner_kernel, kernel
from .network import Network

_SATURATED = 1e-12  # a link with less than this part of its capacity left is full


class Flow(NamedTuple):
    """A flow, by link. Augmenting it after more links open keeps what already reaches the sink."""

    capacity: Floats  # 0 while a link is not open
    amount: Floats
    scratch: Integers  # [3, node]


def new_flow(network: Network) -> Flow:
    links = len(network.tail)
    return Flow(np.zeros(links), np.zeros(links), np.zeros((3, network.source + 2), np.int64))


def carried_in_turn(network: Network, order: Integers) -> Floats:
    """Return for each version how much more the network can carry once its hosts join those of the
    versions before it in `order`. Hosts may relay their own version here, so these are upper
    bounds."""
    flow, carried = new_flow(network), np.zeros(len(network.reached))
    flow.capacity[:] = network.capacity * (network.serves < 0)
    for version in order:
        np.copyto(flow.capacity, network.capacity, where=network.serves == version)
        carried[version] = augment(network, flow)
    return carried


@inner_kernel
def _residual_arc(
    network: Network, flow: Flow, node: int, place: int
) -> tuple[int, int, float, float]:
    """A node's arcs are its links, then those into it backwards. Returns the link, the other
    end, the room on the arc, and +1 or −1 for the direction."""
    outgoing = int(network.first_out[node + 1]) - int(network.first_out[node])
    if place < outgoing:
        link = int(network.first_out[node]) + place
        end, room, sign = int(network.head[link]), flow.capacity[link] - flow.amount[link], 1.0
    else:
        link = int(network.incoming[int(network.first_in[node]) + place - outgoing])
        end, room, sign = int(network.tail[link]), flow.amount[link], -1.0
    usable = room > _SATURATED * flow.capacity[link]
    return link, end, room if usable else 0.0, sign


@inner_kernel
def _arc_count(network: Network, node: int) -> int:
    outgoing = int(network.first_out[node + 1]) - int(network.first_out[node])
    return outgoing + int(network.first_in[node + 1]) - int(network.first_in[node])


@kernel
def augment(network: Network, flow: Flow) -> float:
    """Add to the flow until it is maximal, and return how much."""
    level, cursor, path = flow.scratch[0], flow.scratch[1], flow.scratch[2]
    source, sink, added = network.source, network.source + 1, 0.0
    while _find_levels(network, flow, level, path):
        cursor[:] = 0
        path[0], depth = source, 0
        while depth >= 0:  # a blocking flow, by depth-first search along rising levels
            node = path[depth]
            if node == sink:
                amount = np.inf
                for sender in path[:depth]:
                    amount = min(amount, _residual_arc(network, flow, sender, cursor[sender])[2])
                for sender in path[:depth]:
                    link, _, _, sign = _residual_arc(network, flow, sender, cursor[sender])
                    flow.amount[link] += sign * amount
                added, depth = added + amount, 0
            elif cursor[node] == _arc_count(network, node):
                level[node], depth = -1, depth - 1  # a dead end
            else:
                _, end, room, _ = _residual_arc(network, flow, node, cursor[node])
                if room > 0.0 and level[end] == level[node] + 1:
                    depth += 1
                    path[depth] = end
                else:
                    cursor[node] += 1
    return added


@inner_kernel
def _find_levels(network: Network, flow: Flow, level: Integers, queue: Integers) -> bool:
    """Find breadth-first distances from the source. Returns whether the sink has one."""
    level[:] = -1
    queue[0], level[network.source] = network.source, 0
    done, found = 0, 1
    while done < found and level[network.source + 1] < 0:
        node = queue[done]
        done += 1
        for place in range(_arc_count(network, node)):
            _, end, room, _ = _residual_arc(network, flow, node, place)
            if room > 0.0 and level[end] < 0:
                queue[found], level[end] = end, level[node] + 1
                found += 1
    return bool(level[network.source + 1] >= 0)
