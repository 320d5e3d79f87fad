"""Rates and marginal costs under given forwarding fractions, with or without loops.

Fractions make each version's traffic an absorbing Markov chain, so rates (t in the paper) and
marginal costs (∂D/∂r) each solve a linear system. Small networks are solved by elimination,
large ones by Gauss-Seidel sweeps, which need no n × n array.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.costs import evaluate_links
from ..model.network import Network, entering_share, served_share
from ..support.arrays import Flags, Floats, Indices, Integers
from ..support.jit import inner_kernel, kernel, rows_of_lanes
from .chains import eliminate, solve_backwards, solve_forwards

DENSE_NODES = 128
# A request that would need more hops than this, on average, counts as trapped.
MAX_HOPS = 1000.0
_MAX_SWEEPS = 60_000
_SWEEP_PRECISION = 1e-12
_WIRELESS_NEWCOMER = 0.3  # the best on tuning seeds, as links come all the time there
ADAPTIVE = 0.0  # in place of a fixed step


class RouterOptions(NamedTuple):
    fixed_step: float = ADAPTIVE  # OMD-RT's or Gallager's
    published_bound: bool = False  # SGP's
    reach: float = 0.2057  # Gallager's, from `cec tune gallager --env CECRouting-v0`


class Downstream(NamedTuple):
    """What SGP's messages tell a device about the routes behind each neighbour."""

    order: Indices  # every node comes after all that it sends to
    waiting: Integers
    longest: Integers  # h: the most hops to the sink
    curvature: Floats  # bounds the second derivative of the cost by the node's rate
    improper: Flags  # some link downstream leads to a higher marginal cost
    scaling: Floats  # by link: the diagonal of M; 0 where blocked


class Forwarding(NamedTuple):
    """Hop-by-hop routing, and what follows from it."""

    newcomer_share: float  # the part of an even share that OMD-RT gives a link that has come up
    fraction: Floats  # [version, link]: φ
    visits: Floats  # [version, node]: rate per unit of the version's demand
    node_marginal: Floats  # [version, node]: ∂D/∂r
    link_marginal: Floats  # [version, link]: δφ; 0 where the version cannot use the link
    link_flow: Floats
    slope: Floats
    curvature: Floats
    trapped: Flags  # [version]: the last fractions had to be given an escape route
    step: Floats  # [version, node]: the routers' adaptive step sizes
    last_signal: Floats  # [version, link]: what they compare with to notice an oscillation
    highest_cost: Floats  # one number: the starting cost of SGP's bound
    factors: Floats  # [version]: the eliminated chain; empty on a large network
    rank: Indices  # [version, node]: the node's state in that chain
    node_scratch: Floats
    link_scratch: Floats
    downstream: Downstream


def new_forwarding(network: Network, is_wireless: bool, needed: bool = True) -> Forwarding:
    versions, nodes = network.hops.shape if needed else (0, 0)
    links = len(network.tail) if needed else 0
    dense = nodes if nodes <= DENSE_NODES else 0
    return Forwarding(
        newcomer_share=_WIRELESS_NEWCOMER if is_wireless else 1.0,
        fraction=np.zeros((versions, links)),
        visits=np.zeros((versions, nodes)),
        node_marginal=np.zeros((versions, nodes)),
        link_marginal=np.zeros((versions, links)),
        link_flow=np.zeros(links),
        slope=np.zeros(links),
        curvature=np.zeros(links),
        trapped=np.zeros(versions, np.bool_),
        step=np.ones((versions, nodes)),
        last_signal=np.zeros((versions, links)),
        highest_cost=np.zeros(1),
        factors=rows_of_lanes(versions, dense, dense),
        rank=np.zeros((versions, nodes), np.uint32),
        node_scratch=np.zeros((3, nodes)),
        link_scratch=np.zeros(links),
        downstream=Downstream(
            order=np.zeros(nodes, np.uint32),
            waiting=np.zeros(nodes, np.int64),
            longest=np.zeros(nodes, np.int64),
            curvature=np.zeros(nodes),
            improper=np.zeros(nodes, np.bool_),
            scaling=np.zeros(links),
        ),
    )


@kernel
def follow_fractions(network: Network, forwarding: Forwarding) -> None:
    """Solve for `visits` after the fractions have changed.

    Devices that trap traffic send 1% of it along their fewest-hops route, then more until
    it gets through. So traffic circles at a high cost, but none is lost.
    """
    for version in range(len(network.reached)):
        forwarding.trapped[version] = False
        _pin_entries(network, forwarding.fraction[version], version)
        for escape in (0.01, 0.1, 0.5, 1.0, 0.0):
            suspect = _solve_visits(network, forwarding, version)
            if not (suspect and escape > 0.0 and _open_traps(network, forwarding, version, escape)):
                break
            forwarding.trapped[version] = True


@inner_kernel
def _pin_entries(network: Network, fraction: Floats, version: int) -> None:
    """Set the source's fractions, as no router chooses where the sites' requests start."""
    served, first = served_share(network, version), np.int64(network.first_out[network.source])
    for site in range(len(network.site_share)):
        fraction[first + site] = entering_share(network, version, site) / max(served, 1e-300)


@kernel
def carry(network: Network, forwarding: Forwarding, allocation: Floats) -> float:
    """Load the links with an allocation, and return the cost above idle."""
    flow, tail = forwarding.link_flow, network.tail
    flow[:] = 0.0
    for version in range(len(allocation)):
        visits, fraction = forwarding.visits[version], forwarding.fraction[version]
        rate, routes = allocation[version], network.routes[version]
        for index in range(np.uint64(network.route_count[version])):
            link = routes[index]
            flow[link] += rate * visits[tail[link]] * fraction[link]
    return evaluate_links(
        network.costs, network.capacity, flow, forwarding.slope, forwarding.curvature
    )


@kernel
def broadcast_marginals(network: Network, forwarding: Forwarding) -> None:
    """Run the paper's marginal cost broadcast, at the flows of the last `carry`."""
    own, slope = forwarding.node_scratch[0], forwarding.slope
    for version in range(len(network.reached)):
        fraction, routes = forwarding.fraction[version], network.routes[version]
        marginal, by_link = forwarding.node_marginal[version], forwarding.link_marginal[version]
        own[:] = 0.0
        for index in range(np.uint64(network.route_count[version])):
            link = routes[index]
            own[network.tail[link]] += fraction[link] * slope[link]
        _accumulate_downstream(network, forwarding, version, own, marginal, _MAX_SWEEPS)
        by_link[:] = 0.0
        for index in range(np.uint64(network.route_count[version])):
            link = routes[index]
            by_link[link] = slope[link] + marginal[network.head[link]]


@inner_kernel
def marginal_cost(network: Network, forwarding: Forwarding, version: int) -> float:
    """Return the derivative of the last `carry` by a version's rate, with the fractions held."""
    total = 0.0
    for link in network.routes[version, : network.route_count[version]]:
        passing = (
            forwarding.visits[version, network.tail[link]] * forwarding.fraction[version, link]
        )
        total += passing * forwarding.slope[link]
    return total


@kernel
def set_fractions(network: Network, forwarding: Forwarding) -> None:
    """Turn non-negative weights into fractions. A device with no usable weight splits evenly."""
    for version in range(len(network.reached)):
        fraction, usable = forwarding.fraction[version], network.usable[version]
        for node in range(network.source + 1):
            links = range(network.first_out[node], network.first_out[node + 1])
            total, choices = 0.0, 0
            for link in links:
                total += fraction[link] * usable[link]
                choices += usable[link]
            for link in links:
                if not usable[link]:
                    fraction[link] = 0.0
                else:
                    fraction[link] = fraction[link] / total if total > 1e-300 else 1.0 / choices


@inner_kernel
def _open_traps(network: Network, forwarding: Forwarding, version: int, escape: float) -> bool:
    ones, journey = forwarding.node_scratch[0], forwarding.node_scratch[1]
    fraction, hops = forwarding.fraction[version], network.hops[version]
    ones[:] = 1.0
    journey[:] = 0.0
    _accumulate_downstream(network, forwarding, version, ones, journey, int(4 * MAX_HOPS))
    opened = False
    for node in network.order[version, : network.reached[version]]:
        is_pinned = node == network.source and len(network.site_share) > 0
        if not (is_pinned or journey[node] <= max(MAX_HOPS, 2.0 * hops[node])):
            opened, remaining = True, escape
            for link in range(network.first_out[node], network.first_out[node + 1]):
                fraction[link] *= 1.0 - escape
                if network.usable[version, link] and hops[network.head[link]] < hops[node]:
                    fraction[link] += remaining
                    remaining = 0.0
    return opened


@inner_kernel
def _solve_visits(network: Network, forwarding: Forwarding, version: int) -> bool:
    """Solve for the visits. Return whether the chain mixes slowly enough to search it for traps."""
    if forwarding.factors.shape[1] == 0:
        return _sweep_visits(network, forwarding, version) > 200
    factors, rank = forwarding.factors[version], forwarding.rank[version]
    fraction, routes = forwarding.fraction[version], network.routes[version]
    visits, arriving = forwarding.visits[version], forwarding.node_scratch[2]
    size = _rank_relays(network, version, rank)
    factors[:size] = 0.0
    for index in range(np.uint64(network.route_count[version])):
        link = routes[index]
        factors[rank[network.tail[link]], rank[network.head[link]]] += fraction[link]
    suspect = eliminate(factors, size)
    arriving[:] = 0.0
    arriving[rank[network.source]] = 1.0
    solve_forwards(factors, size, arriving)
    arriving[0] = 0.0
    visits[:] = 0.0
    for index in range(np.uint64(network.route_count[version])):
        link = routes[index]
        visits[network.head[link]] += arriving[rank[network.tail[link]]] * fraction[link]
    visits[network.source] = 1.0
    return suspect


@inner_kernel
def _rank_relays(network: Network, version: int, rank: Indices) -> int:
    """Number the relays from 1, nearest to a host first. Every other node is 0."""
    rank[:] = 0
    size = 1
    for node in network.order[version, : network.reached[version]]:
        relays = network.hops[version, node] > 1
        rank[node] = size * relays
        size += relays
    return size


@inner_kernel
def _pack_fractions(network: Network, forwarding: Forwarding, version: int) -> None:
    """Copy the fractions to `link_scratch` in the sweeps' order, as memory sets a large network's
    pace."""
    for index in range(np.uint64(network.route_count[version])):
        forwarding.link_scratch[index] = forwarding.fraction[
            version, network.routes[version, index]
        ]


@inner_kernel
def _sweep_visits(network: Network, forwarding: Forwarding, version: int) -> int:
    """Push traffic on until none is left on the way. Returns the sweeps needed, or gives up
    early on a trap."""
    visits, waiting = forwarding.visits[version], forwarding.node_scratch[2]
    start, heads, packed = (
        network.route_start[version],
        network.route_head[version],
        forwarding.link_scratch,
    )
    order, reached = network.order[version], network.reached[version]
    _pack_fractions(network, forwarding, version)
    visits[:] = 0.0
    waiting[:] = 0.0
    waiting[network.source] = 1.0
    journey = 0.0
    for sweep in range(_MAX_SWEEPS):
        moved = 0.0
        for countdown in range(reached - 1, -1, -1):
            place = np.uint64(countdown)
            amount, waiting[order[place]] = waiting[order[place]], 0.0
            if amount > 1e-18:
                visits[order[place]] += amount
                moved += amount
                for index in range(start[place], start[countdown + 1]):
                    waiting[heads[index]] += amount * packed[index]
        journey += moved
        if moved <= _SWEEP_PRECISION:
            return sweep
        if journey > 4.0 * max(MAX_HOPS, reached):
            break
    return _MAX_SWEEPS


@inner_kernel
def _accumulate_downstream(
    network: Network, forwarding: Forwarding, version: int, own: Floats, total: Floats, sweeps: int
) -> None:
    """Solve total_i = own_i + Σ_j φ_ij·total_j."""
    fraction, hops = forwarding.fraction[version], network.hops[version]
    dense = forwarding.factors.shape[1] > 0
    for node in range(len(total)):
        warm = not dense and hops[node] > 1 and total[node] < math.inf
        total[node] = own[node] if hops[node] == 1 else total[node] if warm else 0.0
    if dense:
        rank, gathered = forwarding.rank[version], forwarding.node_scratch[2]
        size = 1
        for node in range(len(total)):
            gathered[rank[node]] = own[node]
            size += rank[node] > 0
        for index in range(np.uint64(network.route_count[version])):
            link = network.routes[version, index]
            gathered[rank[network.tail[link]]] += fraction[link] * total[network.head[link]]
        solve_backwards(forwarding.factors[version], size, gathered)
        for node in range(len(total)):
            total[node] = gathered[rank[node]] if rank[node] else total[node]
        return
    start, heads, packed = (
        network.route_start[version],
        network.route_head[version],
        forwarding.link_scratch,
    )
    _pack_fractions(network, forwarding, version)
    for _ in range(sweeps):
        settled = True
        for place in range(network.reached[version]):
            node = network.order[version, place]
            value = own[node]
            for index in range(start[place], start[place + 1]):
                value += packed[index] * total[heads[index]]
            settled &= abs(value - total[node]) <= 100.0 * _SWEEP_PRECISION * value
            total[node] = value
        if settled:
            return
