"""Scaled gradient projection (Xi and Yeh, 2008), the router that the paper compares with.

Each device steps against its marginal costs, scaled by a diagonal matrix M, and projects back
on its simplex in the M-norm. Routing starts without loops, and blocked sets keep it so.
"""

import math

from ..model.costs import cost_capacity, curvature_bound
from ..model.network import Network
from ..support.arrays import Flags, Floats, Indices, Integers
from ..support.jit import inner_kernel, kernel
from .flows import Downstream, Forwarding, RouterOptions
from .omd_rt import adapted_step

SCALINGS = ("current", "bound")


@kernel
def sgp_round(
    network: Network,
    forwarding: Forwarding,
    options: RouterOptions,
    allocation: Floats,
    cost_above_idle: float,
) -> None:
    """Take one step at every device.

    With `published_bound`, M_jj = (t_i / 2)·(A_ij + n_i·h_j·A), where A_ij bounds the link's
    curvature at the highest cost seen and A is the largest A_ij. Otherwise M_jj is t_i times
    the curvature of the routes over j at the current flows, over an adaptive step.
    """
    downstream, published_bound = forwarding.downstream, options.published_bound
    forwarding.highest_cost[0] = max(forwarding.highest_cost[0], cost_above_idle)
    bound = (
        curvature_bound(network.costs, network.capacity, forwarding.highest_cost[0])
        if published_bound
        else 0.0
    )
    costs, thinnest = network.costs, math.inf
    for link in range(len(network.capacity) if published_bound else 0):
        if network.capacity[link] > 0.0:
            thinnest = min(thinnest, cost_capacity(costs, network.capacity, link))
    scaling = downstream.scaling
    for version in range(len(allocation)):
        gather_downstream(network, forwarding, downstream, version)
        fraction, marginal = forwarding.fraction[version], forwarding.link_marginal[version]
        for node in network.order[version, : network.reached[version]]:
            if network.hops[version, node] == 1:
                continue
            low, high = network.first_out[node], network.first_out[node + 1]
            rate = allocation[version] * forwarding.visits[version, node]
            choices = mark_unblocked(network, forwarding, downstream, version, node)
            step = 1.0 if published_bound else adapt(forwarding, version, node, low, high, 2.0)
            for link in range(low, high):
                if scaling[link] > 0.0:
                    head = network.head[link]
                    if published_bound:
                        onward = choices * downstream.longest[head] / thinnest**2
                        size = cost_capacity(costs, network.capacity, link)
                        curvature = 0.5 * bound * (1.0 / size**2 + onward)
                    else:
                        curvature = forwarding.curvature[link] + downstream.curvature[head]
                    # The floor bounds the move of a device without traffic or curvature.
                    least = (1e-9 if published_bound else 0.01) * marginal[link]
                    scaling[link] = max(rate * curvature, least) / step
            _project(fraction[low:high], marginal[low:high], scaling[low:high])


@inner_kernel
def gather_downstream(
    network: Network, forwarding: Forwarding, downstream: Downstream, version: int
) -> None:
    fraction, marginal = forwarding.fraction[version], forwarding.node_marginal[version]
    order, waiting = downstream.order, downstream.waiting
    waiting[:] = 0
    for link in range(len(fraction)):
        waiting[network.tail[link]] += fraction[link] > 0.0
    order[0] = network.source + 1
    done, found = 0, 1
    while done < found:
        node = order[done]
        done += 1
        longest, own, onward, improper = 0, 0.0, 0.0, False
        for link in range(network.first_out[node], network.first_out[node + 1]):
            if fraction[link] > 0.0:
                head = network.head[link]
                longest = max(longest, downstream.longest[head] + 1)
                # Bertsekas, Gafni and Gallager's bound, which allows for routes that meet again.
                own += fraction[link] ** 2 * forwarding.curvature[link]
                onward += fraction[link] * math.sqrt(downstream.curvature[head])
                improper |= downstream.improper[head] or marginal[head] >= marginal[node]
        downstream.longest[node] = longest
        downstream.curvature[node] = own + onward**2
        downstream.improper[node] = improper
        for position in range(network.first_in[node], network.first_in[node + 1]):
            link = network.incoming[position]
            if fraction[link] > 0.0:
                waiting[network.tail[link]] -= 1
                if waiting[network.tail[link]] == 0:
                    order[found] = network.tail[link]
                    found += 1


@inner_kernel
def mark_unblocked(
    network: Network, forwarding: Forwarding, downstream: Downstream, version: int, node: int
) -> int:
    """A link may start to carry traffic only downhill, and with nothing improper behind it."""
    marginal, choices = forwarding.node_marginal[version], 0
    for link in range(network.first_out[node], network.first_out[node + 1]):
        head = network.head[link]
        safe = marginal[head] < marginal[node] and not downstream.improper[head]
        is_open = network.usable[version, link] and (
            forwarding.fraction[version, link] > 0.0 or safe or node == network.source
        )
        downstream.scaling[link] = is_open
        choices += is_open
    return choices


@inner_kernel
def adapt(
    forwarding: Forwarding, version: int, node: int, low: int, high: int, largest: float
) -> float:
    """Return the step of the device whose links run from `low` to `high`. Devices and versions
    step at once and can overshoot together, so it adapts as OMD-RT's does."""
    fraction, before = forwarding.fraction[version], forwarding.last_signal[version]
    agreement = 0.0
    for link in range(low, high):
        if forwarding.link_marginal[version, link] > 0.0:
            relative = (
                forwarding.link_marginal[version, link] / forwarding.node_marginal[version, node]
            )
            agreement += (before[link] - fraction[link]) * (relative - 1.0)
        before[link] = fraction[link]
    forwarding.step[version, node] = adapted_step(
        forwarding.step[version, node], agreement, largest
    )
    return float(forwarding.step[version, node])


@inner_kernel
def _project(fraction: Floats, marginal: Floats, scaling: Floats) -> None:
    """Minimise marginal·d + ½·d·M·d over the simplex, exactly, by ruling links out in turn."""
    least = math.inf
    for link in range(len(fraction)):
        if scaling[link] > 0.0:
            least = min(least, marginal[link])
    level = math.inf
    for _ in range(len(fraction)):
        surplus, weight = -1.0, 0.0
        for link in range(len(fraction)):
            excess = marginal[link] - least
            if scaling[link] > 0.0 and fraction[link] + (level - excess) / scaling[link] > 0.0:
                surplus += fraction[link] - excess / scaling[link]
                weight += 1.0 / scaling[link]
        if not -surplus / weight < level:
            break
        level = -surplus / weight
    total = 0.0
    for link in range(len(fraction)):
        if scaling[link] > 0.0:
            moved = fraction[link] + (level - (marginal[link] - least)) / scaling[link]
            fraction[link] = max(moved, 0.0)
            total += fraction[link]
    for link in range(len(fraction)):
        fraction[link] /= total


@kernel
def start_without_loops(network: Network, forwarding: Forwarding) -> None:
    """Keep every route that still leads to a host, and give its device's whole traffic to those.

    A device with none left starts again, splitting evenly among the neighbours that are fewer hops
    from a host. Nothing that was kept sends to such a device, so no loop can form.
    """
    for version in range(len(network.reached)):
        fraction, hops = forwarding.fraction[version], network.hops[version]
        usable, has_route = network.usable[version], forwarding.downstream.waiting
        _mark_routes_to_hosts(network, fraction, usable, has_route, forwarding.downstream.order)
        for node in range(network.source + 1):
            links = range(network.first_out[node], network.first_out[node + 1])
            total = 0.0
            for link in links:
                if has_route[node]:
                    fraction[link] *= usable[link] and has_route[network.head[link]] > 0
                else:  # nothing sends to the source, so it can use every entry link
                    nearer = node == network.source or hops[network.head[link]] < hops[node]
                    fraction[link] = usable[link] and nearer
                total += fraction[link]
            for link in links:
                fraction[link] /= max(total, 1e-300)


@inner_kernel
def _mark_routes_to_hosts(
    network: Network, fraction: Floats, usable: Flags, has_route: Integers, queue: Indices
) -> None:
    """Search backwards from the sink, over the links that are up and in use."""
    has_route[:] = 0
    queue[0], has_route[network.source + 1] = network.source + 1, 1
    done, found = 0, 1
    while done < found:
        node = queue[done]
        done += 1
        for position in range(network.first_in[node], network.first_in[node + 1]):
            link = network.incoming[position]
            if usable[link] and fraction[link] > 0.0 and not has_route[network.tail[link]]:
                queue[found], has_route[network.tail[link]] = network.tail[link], 1
                found += 1


@kernel
def start_on_fewest_hops(network: Network, forwarding: Forwarding) -> None:
    forwarding.fraction[:] = 0.0
    start_without_loops(network, forwarding)
