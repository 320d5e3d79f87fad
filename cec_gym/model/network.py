"""One drawn network, as the arrays that kernels read."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Flags, Floats, Indices, Integers
from ..support.jit import inner_kernel, kernel
from .costs import LinkCosts

UNREACHABLE = -1


class Network(NamedTuple):
    """The paper's augmented graph. Nodes are the devices, then the source, then one sink.

    Links are sorted by tail. Entry links leave the source and compute links enter the sink.
    A device has one compute link for each version that it hosts.
    """

    source: int  # also the number of devices
    costs: LinkCosts
    tail: Indices
    head: Indices
    serves: Integers  # the version of a compute link, else −1
    capacity: Floats  # 0 while a link is down
    # By entry link, the part of the total rate that starts there. Empty if the router chooses.
    site_share: Floats
    first_out: Indices  # node i sends over links first_out[i] to first_out[i + 1] − 1
    first_in: Indices  # the same for `incoming`
    incoming: Indices  # links sorted by head
    hops: Integers  # [version, node]: fewest links to the sink, 1 at a host; −1 if on no route
    order: Indices  # [version]: nodes by rising hops, the first `reached` of them
    reached: Integers
    usable: Flags  # [version, link]: the version can get to the link, take it and be served
    routes: Indices  # [version]: the `route_count` usable links, in the `order` of their tails
    route_count: Integers
    route_head: Indices  # [version]: the heads of those links
    route_start: Indices  # [version, place in `order`]: where that node's routes begin
    scratch: Indices


def build_network(
    devices: int,
    versions: int,
    costs: LinkCosts,
    tail: Integers,
    head: Integers,
    serves: Integers,
    capacity: Floats,
    site_share: Floats,
) -> Network:
    by_tail = np.argsort(tail * (devices + 2) + head, kind="stable")
    tail, head = tail[by_tail], head[by_tail]
    incoming = np.argsort(head, kind="stable")
    nodes = np.arange(devices + 3)
    network = Network(
        source=devices,
        costs=costs,
        tail=tail.astype(np.uint32),
        head=head.astype(np.uint32),
        serves=serves[by_tail],
        capacity=capacity[by_tail],
        site_share=site_share,
        first_out=tail.searchsorted(nodes).astype(np.uint32),
        first_in=head[incoming].searchsorted(nodes).astype(np.uint32),
        incoming=incoming.astype(np.uint32),
        hops=np.empty((versions, devices + 2), np.int64),
        order=np.zeros((versions, devices + 2), np.uint32),
        reached=np.empty(versions, np.int64),
        usable=np.empty((versions, len(tail)), np.bool_),
        routes=np.zeros((versions, len(tail)), np.uint32),
        route_head=np.zeros((versions, len(tail)), np.uint32),
        route_start=np.zeros((versions, devices + 3), np.uint32),
        route_count=np.empty(versions, np.int64),
        scratch=np.zeros((2, devices + 2), np.uint32),
    )
    find_routes(network)
    return network


@inner_kernel
def entering_share(network: Network, version: int, site: int) -> float:
    """Return a site's part of the total rate, or 0 if it is cut off from the version's hosts."""
    link = int(network.first_out[network.source]) + site
    return float(network.site_share[site] * network.usable[version, link])


@kernel
def served_share(network: Network, version: int) -> float:
    """Return the part of a version's requests that start where a route leads to one of its
    hosts."""
    share = 0.0 if len(network.site_share) else 1.0
    for site in range(len(network.site_share)):
        share += entering_share(network, version, site)
    return share


@kernel
def find_routes(network: Network) -> None:
    """Work out who can reach a host of each version. Call it when links fail or return."""
    for version in range(len(network.reached)):
        _search_from_hosts(network, version)
        _keep_what_traffic_reaches(network, version)


@inner_kernel
def _search_from_hosts(network: Network, version: int) -> None:
    hops, order, usable = network.hops[version], network.order[version], network.usable[version]
    sink = network.source + 1
    hops[:] = UNREACHABLE
    usable[:] = False
    hops[sink] = 0
    node, done, found = sink, 0, 0
    while True:
        for position in range(network.first_in[node], network.first_in[node + 1]):
            link = network.incoming[position]
            sender = network.tail[link]
            if network.capacity[link] == 0.0:
                continue
            # A host serves all that reaches it, so it relays none of its own version.
            if network.serves[link] == version if node == sink else hops[sender] != 1:
                usable[link] = True
                if hops[sender] == UNREACHABLE:
                    hops[sender] = hops[node] + 1
                    order[found] = sender
                    found += 1
        if done == found:
            break
        node = int(order[done])
        done += 1
    network.reached[version] = found


@inner_kernel
def _keep_what_traffic_reaches(network: Network, version: int) -> None:
    """Forget the nodes that no traffic reaches, as hosts can shield whole regions. By default
    version 0 gets no further than the entries."""
    usable, queue, visited = network.usable[version], network.scratch[0], network.scratch[1]
    visited[:] = False
    queue[0], visited[network.source] = network.source, True
    done, found = 0, 1
    while done < found:
        for link in range(network.first_out[queue[done]], network.first_out[queue[done] + 1]):
            if usable[link] and not visited[network.head[link]]:
                queue[found], visited[network.head[link]] = network.head[link], True
                found += 1
        done += 1
    kept = 0
    for node in network.order[version, : network.reached[version]]:
        if visited[node]:
            network.order[version, kept] = node
            kept += 1
        else:
            network.hops[version, node] = UNREACHABLE
    network.reached[version], count = kept, 0
    for link in range(len(usable)):
        usable[link] = usable[link] and visited[network.tail[link]] > 0
    for place in range(kept):
        node = network.order[version, place]
        for link in range(network.first_out[node], network.first_out[node + 1]):
            if usable[link]:
                network.routes[version, count] = link
                network.route_head[version, count] = network.head[link]
                count += 1
        network.route_start[version, place + 1] = count
    network.route_count[version] = count
