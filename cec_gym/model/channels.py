"""Radio channels, whose links share their airtime, and what that means for a maximum flow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Indices, Integers
from .network import Network

Channels = Sequence[Sequence[int]]  # the devices on each
NO_CHANNEL = -1


class Graph(NamedTuple):
    """The wiring alone. Its fields are as in `Network`, but more nodes may follow the sink."""

    source: int
    tail: Indices
    head: Indices
    first_out: Indices
    first_in: Indices
    incoming: Indices


def channel_by_link(network: Network, channels: Channels) -> Integers:
    channel = np.full(len(network.tail), NO_CHANNEL)
    for number, devices in enumerate(channels):
        channel[np.isin(network.tail, devices) & np.isin(network.head, devices)] = number
    return channel


def with_hubs(network: Network, channels: Channels) -> tuple[Graph, Floats]:
    """Return a graph that carries at least what the network does, and its links' capacities.

    Shared airtime is no constraint of a maximum flow. So a channel's links lead to one hub, which
    is as quick as the quickest of them, and from there to its devices. That is exact if the links
    are equally quick and lead to one access point. The network's links keep their numbers.
    """
    if not channels:
        return Graph._make(getattr(network, name) for name in Graph._fields), network.capacity
    channel, capacity = channel_by_link(network, channels), network.capacity
    tails, heads, capacities = [network.tail], [network.head.copy()], [capacity]
    for number, devices in enumerate(channels):
        own, hub = channel == number, network.source + 2 + 2 * number
        into = np.bincount(network.head[own], capacity[own], network.source)
        heads[0][own] = hub
        tails.append(np.array([hub, *[hub + 1] * len(devices)], np.uint32))
        heads.append(np.array([hub + 1, *devices], np.uint32))
        capacities.append(np.append(capacity[own].max(initial=0.0), into[list(devices)]))
    tail, head = np.concatenate(tails), np.concatenate(heads)
    incoming = np.argsort(head, kind="stable").astype(np.uint32)
    nodes = np.arange(network.source + 3 + 2 * len(channels))
    first_out, first_in = (e.searchsorted(nodes).astype(np.uint32) for e in (tail, head[incoming]))
    graph = Graph(network.source, tail, head, first_out, first_in, incoming)
    return graph, np.concatenate(capacities)
