"""OMD-RT, the paper's Algorithm 2: every device takes a mirror-descent step on its fractions."""

import math

from ..arrays import Floats
from ..compiled import inner_kernel, kernel
from ..network.network import Network
from .flows import Forwarding

ADAPTIVE = 0.0  # in place of a fixed step
# No fraction falls below this, so that a link can win traffic back.
SMALLEST_FRACTION = 1e-8
_SHRINK, _GROW = 0.6, 1.1
_SMALLEST_STEP, _LARGEST_STEP = 1e-3, 10.0


@kernel
def mirror_step(
    fraction: Floats, marginal: Floats, last_signal: Floats, step: float, fixed_step: float
) -> float:
    """Update one device's fractions for one version, from its own links' marginal costs alone.

    A marginal cost of 0 marks a link that cannot be used. With a fixed step this is the paper's
    update. Otherwise marginal costs count relative to their mean, the device's own ∂D/∂r, and
    the step shrinks when that signal turns round and grows when not. Returns the next step.
    """
    mean, least = 0.0, math.inf
    for link in range(len(fraction)):
        if marginal[link] > 0.0:
            mean += fraction[link] * marginal[link]
            least = min(least, marginal[link])
    if mean == 0.0:
        return step
    if fixed_step == ADAPTIVE:
        agreement = 0.0
        for link in range(len(fraction)):
            signal = min(marginal[link] / mean - 1.0, 2.0) if marginal[link] > 0.0 else 0.0
            agreement += fraction[link] * signal * last_signal[link]
            last_signal[link] = signal
        step = adapted_step(step, agreement, _LARGEST_STEP)
    total = 0.0
    for link in range(len(fraction)):
        if marginal[link] > 0.0:
            if fixed_step == ADAPTIVE:
                exponent = min(max(-step * last_signal[link], -1.0), 1.0)
            else:
                exponent = -fixed_step * (marginal[link] - least)
            if exponent > 0.0 or fraction[link] > SMALLEST_FRACTION:
                fraction[link] *= math.exp(exponent)
            total += fraction[link]
    for link in range(len(fraction)):
        kept = fraction[link] / total
        fraction[link] = max(kept, SMALLEST_FRACTION) if marginal[link] > 0.0 else 0.0
    _sum_to_one(fraction)
    return step


@inner_kernel
def adapted_step(step: float, agreement: float, largest: float) -> float:
    """Shrink a step whose signal has turned round, and grow one whose signal persists."""
    if agreement < -1e-12:
        return max(step * _SHRINK, _SMALLEST_STEP)
    return min(step * _GROW, largest) if agreement > 1e-12 else step


@inner_kernel
def _sum_to_one(fraction: Floats) -> None:
    """Charge the floor's surplus to the largest fraction, so that the rest stay on the floor."""
    total, largest = 0.0, 0
    for link in range(len(fraction)):
        total += fraction[link]
        if fraction[link] > fraction[largest]:
            largest = link
    fraction[largest] -= total - 1.0


@kernel
def omd_rt_round(network: Network, forwarding: Forwarding, fixed_step: float) -> None:
    """All devices step, also those without traffic: they must be ready when some comes."""
    for version in range(len(network.reached)):
        for node in network.order[version, : network.reached[version]]:
            if network.hops[version, node] > 1:
                low, high = network.first_out[node], network.first_out[node + 1]
                forwarding.step[version, node] = mirror_step(
                    forwarding.fraction[version, low:high],
                    forwarding.link_marginal[version, low:high],
                    forwarding.last_signal[version, low:high],
                    forwarding.step[version, node],
                    fixed_step,
                )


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
            for link in links:
                if fraction[link] > 0.0:
                    fraction[link] *= (1.0 - new / choices) / kept
                elif usable[link]:
                    fraction[link] = 1.0 / choices
