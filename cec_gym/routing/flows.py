"""Rates and marginal costs under given forwarding fractions, with or without loops.

Fractions make each version's traffic an absorbing Markov chain, so rates (t in the paper) and
marginal costs (∂D/∂r) each solve a linear system. Small networks are solved by elimination,
large ones by Gauss-Seidel sweeps, which need no n × n array.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Indices
from ..compiled import inner_kernel, kernel
from ..costs import link_cost
from ..network.network import Network

DENSE_NODES = 128
# A request that would need more hops than this, on average, counts as trapped.
MAX_HOPS = 1000.0
_MAX_SWEEPS = 60_000
_SWEEP_PRECISION = 1e-12


class Forwarding(NamedTuple):
    """Hop-by-hop routing, and what follows from it."""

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
    rank: Indices  # [version, node]: the place in Network.order
    node_scratch: Floats


def new_forwarding(network: Network, needed: bool = True) -> Forwarding:
    versions, nodes = network.hops.shape if needed else (0, 0)
    links = len(network.tail) if needed else 0
    dense = nodes if nodes <= DENSE_NODES else 0
    return Forwarding(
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
        factors=np.zeros((versions, dense, dense)),
        rank=np.zeros((versions, nodes), np.uint32),
        node_scratch=np.zeros((5, nodes)),
    )


@kernel
def follow_fractions(network: Network, forwarding: Forwarding) -> None:
    """Solve for `visits` after the fractions have changed.

    Devices that trap traffic send 1% of it along their fewest-hops route, then more until
    it gets through. So traffic circles at a high cost, but none is lost.
    """
    for version in range(len(network.reached)):
        forwarding.trapped[version] = False
        for escape in (0.01, 0.1, 0.5, 1.0, 0.0):
            suspect = _solve_visits(network, forwarding, version)
            if not (suspect and escape > 0.0 and _open_traps(network, forwarding, version, escape)):
                break
            forwarding.trapped[version] = True


@kernel
def carry(network: Network, forwarding: Forwarding, allocation: Floats) -> float:
    """Load the links with an allocation, and return the cost above idle."""
    flow = forwarding.link_flow
    flow[:] = 0.0
    for version in range(len(allocation)):
        visits, fraction = forwarding.visits[version], forwarding.fraction[version]
        for link in range(len(flow)):
            flow[link] += allocation[version] * visits[network.tail[link]] * fraction[link]
    total = 0.0
    for link in range(len(flow)):
        per_unit = 1.0 / network.capacity[link] if network.capacity[link] > 0.0 else 0.0
        value, slope, curvature = link_cost(network.cost_kind, flow[link] * per_unit)
        total += value
        forwarding.slope[link] = slope * per_unit
        forwarding.curvature[link] = curvature * per_unit * per_unit
    return total


@kernel
def broadcast_marginals(network: Network, forwarding: Forwarding) -> None:
    """The paper's marginal cost broadcast, at the flows of the last `carry`."""
    own = forwarding.node_scratch[0]
    for version in range(len(network.reached)):
        fraction, usable = forwarding.fraction[version], network.usable[version]
        marginal, by_link = forwarding.node_marginal[version], forwarding.link_marginal[version]
        own[:] = 0.0
        for link in range(len(fraction)):
            own[network.tail[link]] += fraction[link] * forwarding.slope[link]
        _accumulate_downstream(network, forwarding, version, own, marginal, _MAX_SWEEPS)
        for link in range(len(fraction)):
            by_link[link] = usable[link] * (forwarding.slope[link] + marginal[network.head[link]])


@inner_kernel
def _open_traps(network: Network, forwarding: Forwarding, version: int, escape: float) -> bool:
    ones, journey = forwarding.node_scratch[0], forwarding.node_scratch[1]
    fraction, hops = forwarding.fraction[version], network.hops[version]
    ones[:] = 1.0
    journey[:] = 0.0
    _accumulate_downstream(network, forwarding, version, ones, journey, int(4 * MAX_HOPS))
    opened = False
    for node in network.order[version, : network.reached[version]]:
        if not journey[node] <= max(MAX_HOPS, 2.0 * hops[node]):
            opened, remaining = True, escape
            for link in range(network.first_out[node], network.first_out[node + 1]):
                fraction[link] *= 1.0 - escape
                if network.usable[version, link] and hops[network.head[link]] < hops[node]:
                    fraction[link] += remaining
                    remaining = 0.0
    return opened


@inner_kernel
def _solve_visits(network: Network, forwarding: Forwarding, version: int) -> bool:
    """Returns whether the chain mixes slowly enough to be worth searching for traps."""
    visits, order = forwarding.visits[version], network.order[version, : network.reached[version]]
    if forwarding.factors.shape[1] == 0:
        return _sweep_visits(network, forwarding, version) > 200
    suspect = _eliminate(network, forwarding, version)
    factors, arriving = forwarding.factors[version], forwarding.node_scratch[2]
    hosts = _count_hosts(network, version)
    visits[:] = 0.0
    for row in range(len(order)):
        arriving[row] = order[row] == network.source
    for row in range(len(order) - 1, hosts - 1, -1):
        arriving[row] *= factors[row, row]
        for column in range(hosts, row):
            arriving[column] += arriving[row] * factors[row, column]
    for row in range(hosts, len(order)):
        for column in range(row + 1, len(order)):
            arriving[column] += arriving[row] * factors[row, column]
        node = order[row]
        visits[node] = arriving[row]
        for link in range(network.first_out[node], network.first_out[node + 1]):
            if network.hops[version, network.head[link]] == 1:
                visits[network.head[link]] += arriving[row] * forwarding.fraction[version, link]
    return suspect


@inner_kernel
def _count_hosts(network: Network, version: int) -> int:
    hosts = 0
    while hosts < network.reached[version]:
        if network.hops[version, network.order[version, hosts]] > 1:
            break
        hosts += 1
    return hosts


@inner_kernel
def _eliminate(network: Network, forwarding: Forwarding, version: int) -> bool:
    """Remove relays from the chain, farthest first (Grassmann, Taksar and Heyman's method).

    It never subtracts, so a nearly closed loop loses no precision. Column 0 gathers what goes
    to any host, and the diagonal ends up holding the reciprocal pivots.
    """
    factors, rank = forwarding.factors[version], forwarding.rank[version]
    order, hosts = network.order[version, : network.reached[version]], _count_hosts(network, version)
    rank[:] = 0
    for row in range(hosts, len(order)):
        rank[order[row]] = row
    for row in range(hosts, len(order)):
        factors[row, :] = 0.0
        for link in range(network.first_out[order[row]], network.first_out[order[row] + 1]):
            factors[row, rank[network.head[link]]] += forwarding.fraction[version, link]
    suspect = False
    for row in range(len(order) - 1, hosts - 1, -1):
        pivot = factors[row, 0]
        for column in range(hosts, row):
            pivot += factors[row, column]
        suspect |= pivot < 0.02
        factors[row, row] = 1.0 / max(pivot, 1e-12)
        for sender in range(hosts, row):
            if factors[sender, row] > 0.0:
                share = factors[sender, row] = factors[sender, row] * factors[row, row]
                factors[sender, 0] += share * factors[row, 0]
                for column in range(hosts, row):
                    factors[sender, column] += share * factors[row, column]
    return suspect


@inner_kernel
def _sweep_visits(network: Network, forwarding: Forwarding, version: int) -> int:
    """Returns the sweeps needed, or gives up early on a trap."""
    visits, fraction = forwarding.visits[version], forwarding.fraction[version]
    order = network.order[version, : network.reached[version]]
    for node in range(len(visits)):
        if network.hops[version, node] < 1 or visits[node] > MAX_HOPS:
            visits[node] = 0.0
    for sweep in range(_MAX_SWEEPS):
        change, journey = 0.0, 0.0
        for row in range(len(order) - 1, -1, -1):
            node = int(order[row])
            arriving = 1.0 if node == network.source else 0.0
            for position in range(network.first_in[node], network.first_in[node + 1]):
                link = network.incoming[position]
                arriving += fraction[link] * visits[network.tail[link]]
            change += abs(arriving - visits[node])
            journey += arriving
            visits[node] = arriving
        if change <= _SWEEP_PRECISION * journey:
            return sweep
        if journey > 4.0 * max(MAX_HOPS, len(order)):
            break
    return _MAX_SWEEPS


@inner_kernel
def _accumulate_downstream(
    network: Network, forwarding: Forwarding, version: int, own: Floats, total: Floats, sweeps: int
) -> None:
    """Solve total_i = own_i + Σ_j φ_ij·total_j."""
    fraction, order = forwarding.fraction[version], network.order[version, : network.reached[version]]
    hosts = _count_hosts(network, version)
    dense = forwarding.factors.shape[1] > 0
    for node in range(len(total)):
        if dense or network.hops[version, node] < 1 or not total[node] < math.inf:
            total[node] = 0.0
    for node in order[:hosts]:
        total[node] = own[node]
    if dense:
        factors, gathered = forwarding.factors[version], forwarding.node_scratch[2]
        for row in range(hosts, len(order)):
            gathered[row] = own[order[row]]
            for link in range(network.first_out[order[row]], network.first_out[order[row] + 1]):
                gathered[row] += fraction[link] * total[network.head[link]]
        for row in range(len(order) - 1, hosts - 1, -1):
            for column in range(row + 1, len(order)):
                gathered[row] += factors[row, column] * gathered[column]
        for row in range(hosts, len(order)):
            for column in range(hosts, row):
                gathered[row] += factors[row, column] * gathered[column]
            total[order[row]] = gathered[row] = gathered[row] * factors[row, row]
        return
    for _ in range(sweeps):
        settled = True
        for node in order[hosts:]:
            value = own[node]
            for link in range(network.first_out[node], network.first_out[node + 1]):
                value += fraction[link] * total[network.head[link]]
            settled &= abs(value - total[node]) <= 100.0 * _SWEEP_PRECISION * value
            total[node] = value
        if settled:
            return
