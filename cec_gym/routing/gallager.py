"""Gallager's gradient projection (1977), the Euclidean counterpart of OMD-RT's mirror step.

Each device takes traffic off its other links, in proportion to what more they cost at the margin,
and gives it to its cheapest. It starts and stays without loops, as SGP does.
"""

import math

from ..model.network import Network
from ..support.arrays import Floats
from ..support.jit import kernel
from .flows import ADAPTIVE, Forwarding, RouterOptions
from .omd_rt import LARGEST_STEP
from .sgp import adapt, gather_downstream, mark_unblocked


@kernel
def gallager_round(
    network: Network,
    forwarding: Forwarding,
    options: RouterOptions,
    allocation: Floats,
    cost_above_idle: float,
) -> None:
    """Lower each φ_ij by η·(δφ_ij − the least δφ) / t_i. Without a fixed η, a device's own adaptive
    step times `options.reach`, over its ∂D/∂r, takes the place of η / t_i."""
    is_open = forwarding.downstream.scaling
    for version in range(len(allocation)):
        gather_downstream(network, forwarding, forwarding.downstream, version)
        fraction, marginal = forwarding.fraction[version], forwarding.link_marginal[version]
        for node in network.order[version, : network.reached[version]]:
            if network.hops[version, node] == 1:
                continue
            low, high = network.first_out[node], network.first_out[node + 1]
            mark_unblocked(network, forwarding, forwarding.downstream, version, node)
            if options.fixed_step == ADAPTIVE:
                step = options.reach * adapt(forwarding, version, node, low, high, LARGEST_STEP)
                step /= forwarding.node_marginal[version, node]
            else:
                rate = allocation[version] * forwarding.visits[version, node]
                step = options.fixed_step / max(rate, 1e-100)
            cheapest, least = low, math.inf
            for link in range(low, high):
                if is_open[link] and marginal[link] < least:
                    cheapest, least = link, marginal[link]
            for link in range(low, high):
                if is_open[link]:
                    moved = min(fraction[link], step * (marginal[link] - least))
                    fraction[link] -= moved
                    fraction[cheapest] += moved
