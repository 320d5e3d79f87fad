"""OMD-RT, the paper's Algorithm 2: every device takes a mirror-descent step on its fractions."""

import math

from ..model.costs import small_expm1
from ..model.network import Network
from ..support.arrays import Floats, Indices
from ..support.jit import inner_kernel, kernel
from .flows import ADAPTIVE, Forwarding, RouterOptions

# No fraction falls much below this, so that a link can win traffic back.
SMALLEST_FRACTION = 1e-8
_SHRINK, _GROW = 0.6, 1.1
_SMALLEST_STEP, LARGEST_STEP = 1e-3, 10.0
LARGEST_SIGNAL = 2.0


@kernel
def omd_rt_round(
    network: Network,
    forwarding: Forwarding,
    options: RouterOptions,
    allocation: Floats,
    cost_above_idle: float,
) -> None:
    """φ_ij ← φ_ij·exp(−η·δφ_ij), normalised, at every device: also at those without traffic,
    which must be ready when some comes. Each uses only its own links' marginal costs."""
    total = forwarding.node_scratch[0]
    for version in range(len(network.reached)):
        fraction = forwarding.fraction[version]
        routes = network.routes[version, : network.route_count[version]]
        if options.fixed_step == ADAPTIVE:
            _reweigh_adaptively(network, forwarding, version, routes)
        else:
            _reweigh_as_printed(network, forwarding, version, routes, options.fixed_step)
        total[:] = 0.0
        for index in range(len(routes)):
            link = routes[index]
            fraction[link] = max(fraction[link], SMALLEST_FRACTION)
            total[network.tail[link]] += fraction[link]
        for index in range(len(routes)):
            fraction[routes[index]] /= total[network.tail[routes[index]]]


@inner_kernel
def _reweigh_as_printed(
    network: Network, forwarding: Forwarding, version: int, routes: Indices, step: float
) -> None:
    """Each device's least marginal cost is subtracted first, so that not all underflow."""
    marginal, least = forwarding.link_marginal[version], forwarding.node_scratch[0]
    least[:] = math.inf
    for link in routes:
        least[network.tail[link]] = min(least[network.tail[link]], marginal[link])
    total = forwarding.node_scratch[1]
    total[:] = 0.0
    for link in routes:
        forwarding.fraction[version, link] *= math.exp(
            step * (least[network.tail[link]] - marginal[link])
        )
        total[network.tail[link]] += forwarding.fraction[version, link]
    for link in routes:
        forwarding.fraction[version, link] /= total[network.tail[link]]


@inner_kernel
def _reweigh_adaptively(
    network: Network, forwarding: Forwarding, version: int, routes: Indices
) -> None:
    """Marginal costs count relative to the device's own ∂D/∂r, and each device has its own step."""
    fraction, signal = forwarding.fraction[version], forwarding.last_signal[version]
    marginal, mean = forwarding.link_marginal[version], forwarding.node_marginal[version]
    step, agreement, tail = forwarding.step[version], forwarding.node_scratch[0], network.tail
    exponent = forwarding.link_scratch
    agreement[:] = 0.0
    for index in range(len(routes)):
        link = routes[index]
        latest = min(marginal[link] / mean[tail[link]] - 1.0, LARGEST_SIGNAL)
        agreement[tail[link]] += fraction[link] * latest * signal[link]
        signal[link] = latest
    for node in range(len(step)):
        step[node] = adapted_step(step[node], agreement[node], LARGEST_STEP)
    for index in range(len(routes)):
        exponent[index] = -step[tail[routes[index]]] * signal[routes[index]]
    for index in range(len(routes)):
        exponent[index] = small_expm1(min(max(exponent[index], -1.0), 1.0))
    for index in range(len(routes)):
        fraction[routes[index]] *= 1.0 + exponent[index]


@kernel
def adapted_step(step: float, agreement: float, largest: float) -> float:
    """Shrink a step whose signal has turned round, and grow one whose signal persists."""
    factor = _SHRINK if agreement < -1e-12 else _GROW if agreement > 1e-12 else 1.0
    return min(max(step * factor, _SMALLEST_STEP), largest)


@kernel
def spread_evenly(network: Network, forwarding: Forwarding) -> None:
    """Give each usable link without a fraction an even share, and keep the rest in proportion.

    From nothing this is the paper's uniform start. After a change it keeps what still applies.
    """
    for version in range(len(network.reached)):
        fraction, usable = forwarding.fraction[version], network.usable[version]
        for node in range(network.source + 1):
            links = range(network.first_out[node], network.first_out[node + 1])
            choices, new, kept = 0, 0, 0.0
            for link in links:
                fraction[link] *= usable[link]
                choices += usable[link]
                new += usable[link] and fraction[link] == 0.0
                kept += fraction[link]
            share = forwarding.newcomer_share if kept > 0.0 else 1.0
            for link in links:
                if fraction[link] > 0.0:
                    fraction[link] *= (1.0 - share * new / choices) / kept
                elif usable[link]:
                    fraction[link] = share / choices
