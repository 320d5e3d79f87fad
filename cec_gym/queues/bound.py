"""Upper bounds on the accuracy that requests can earn, from the capacities alone.

What a host earns is a concave, piecewise linear function of the rate that it serves. A host of one
version has one piece. A processor that several versions share first fills up with the most
accurate, and can then take more requests only by turning to a faster one, so that each further
request gains less. Filling the pieces in the order of their gains, by maximum flows, is optimal.
"""

from typing import NamedTuple

import numpy as np

from ..model.channels import Channels, with_hubs
from ..model.max_flow import Flow, augment, balance, new_flow
from ..model.network import Network
from ..support.arrays import Floats, Integers, Records, new_records
from ..support.jit import inner_kernel, kernel

_UNUSED = 2**62  # the level of a version that no best use of its processor needs


class Level:
    """The pieces that have one gain, and the same effect on the versions' rates."""

    gain: float  # the accuracy that one more request adds
    version: int
    replaced: int  # the slower version, which loses `displaced` requests for each one more
    displaced: float
    carried: float  # requests per second, beyond what the levels before it carry
    backlog: float  # the requests that wait in `most_earnable`'s queue


class Bound(NamedTuple):
    levels: Records[Level]  # the first `size`, by falling gain
    size: Integers  # one number
    level: Integers  # by link; −1 unless it is a compute link
    width: Floats  # by link: its capacity, or for a compute link the rate that its piece spans
    flow: Flow  # each filling of the levels starts from the last one's
    site_rates: Floats  # at which the levels were last filled


def new_bound(network: Network, channels: Channels) -> Bound:
    graph = with_hubs(network, channels)[0]
    links, most = len(graph.tail), len(network.reached) + int((network.serves >= 0).sum())
    return Bound(
        levels=new_records(Level, most),
        size=np.zeros(1, np.int64),
        level=np.full(links, -1),
        width=np.zeros(links),
        flow=new_flow(graph),
        site_rates=np.zeros(len(network.site_share)),
    )


def set_levels(
    bound: Bound, network: Network, accuracy: Floats, sharers: Floats, channels: Channels
) -> None:
    """`sharers` is by link: how many versions share its processor."""
    plain = [(gain, version, version, 0.0) for version, gain in enumerate(accuracy.tolist())]
    pieces: dict[int, tuple[float, int, int, float]] = {}
    graph, bound.width[:] = with_hubs(network, channels)
    for kept, present in zip(bound.flow.graph[1:], graph[1:], strict=True):
        kept[:] = present  # devices may have moved
    for device in np.unique(network.tail[sharers > 1]).tolist():
        links = np.flatnonzero((network.tail == device) & (sharers > 1)).tolist()
        options = {
            link: (float(network.capacity[link] * sharers[link]), int(network.serves[link]))
            for link in links
        }
        rate, earned, before = 0.0, 0.0, None
        while faster := [link for link in links if options[link][0] > rate]:
            gains = [
                (accuracy[options[k][1]] * options[k][0] - earned) / (options[k][0] - rate)
                for k in faster
            ]
            if (gain := float(max(gains))) <= 0.0:
                break
            link = faster[int(np.argmax(gains))]
            full, version = options[link]
            first = plain[version]
            pieces[link] = (
                first if before is None else (gain, version, before, rate / (full - rate))
            )
            bound.width[link] = full - rate
            rate, earned, before = full, accuracy[version] * full, version
    ordered = sorted(dict.fromkeys([*plain, *pieces.values()]), key=lambda piece: -piece[0])
    place = {piece: number for number, piece in enumerate(ordered)}
    of_version = np.array([*map(place.get, plain), -1])[network.serves]
    bound.level[: len(sharers)] = np.where(sharers > 1, _UNUSED, of_version)
    bound.level[list(pieces)] = [place[piece] for piece in pieces.values()]
    bound.size[0] = len(ordered)
    for field, column in zip(
        ("gain", "version", "replaced", "displaced"), zip(*ordered, strict=True), strict=True
    ):
        bound.levels[field][: len(ordered)] = column
    fill_levels(bound, network, bound.site_rates.sum())


@kernel
def fill_levels(bound: Bound, network: Network, rate: float) -> float:
    """Set what each level carries. With sites, that depends on their rates; it then returns by how
    much those have fallen since the last time."""
    flow, graph = bound.flow, bound.flow.graph
    source, sink = network.source, network.source + 1
    offered = rate if len(bound.site_rates) else np.inf
    for link in range(len(bound.width)):
        is_between_devices = graph.tail[link] != source and graph.head[link] != sink
        # No link needs more than is offered. This cuts the flow that is kept from a far higher
        # rate, whose rounding errors could exceed the present one.
        flow.links[link].capacity = min(bound.width[link], offered) if is_between_devices else 0.0
    fallen = _supply_entries(bound, network, rate)
    balance(flow)
    left = offered
    for place in range(bound.size[0]):
        for node in range(len(flow.demand)):
            flow.demand[node].capacity = flow.demand[node].amount = 0.0
        for link in graph.incoming[graph.first_in[sink] : graph.first_in[sink + 1]]:
            if bound.level[link] == place:
                flow.demand[graph.tail[link]].capacity = bound.width[link]
        bound.levels[place].carried = augment(flow) if left > 1e-12 * rate else 0.0
        left -= bound.levels[place].carried
    return fallen


@inner_kernel
def _supply_entries(bound: Bound, network: Network, rate: float) -> float:
    """Supply what may enter at each device, and return by how much the sites' rates have fallen."""
    supply, fallen = bound.flow.supply, 0.0
    for node in range(len(supply)):
        supply[node].capacity = 0.0
    first_entry = int(network.first_out[network.source])
    for link in range(first_entry, network.first_out[network.source + 1]):
        supply[network.head[link]].capacity = bound.width[link]
    for site in range(len(bound.site_rates)):
        own, entry = rate * network.site_share[site], supply[network.head[first_entry + site]]
        fallen += max(bound.site_rates[site] - own, 0.0)
        bound.site_rates[site] = own
        entry.capacity = min(own, entry.capacity)
    return fallen


@kernel
def fill_by_gain(bound: Bound, rate: float, allocation: Floats) -> None:
    """Write the best allocation of a steady rate. What exceeds all capacity is left out."""
    allocation[:] = 0.0
    for place in range(bound.size[0]):
        level = bound.levels[place]
        added = min(level.carried, rate)
        allocation[level.version] += added * (1.0 + level.displaced)
        allocation[level.replaced] = max(allocation[level.replaced] - added * level.displaced, 0.0)
        rate -= added


@inner_kernel
def most_earnable(
    bound: Bound, network: Network, rate: float, seconds: float, deadline: float, arrivals: int
) -> float:
    """Return the most that a step's arrivals can add to the earnings. Call it once a step.

    A request may wait until its deadline, so a burst can be spread over more than its own step.
    Every request that the first k levels serve must cross their minimum cut. So they serve no more
    than a single fluid queue with that cut's capacity, which admits all that it can finish in time.

    With sites the cut also holds the rates of those that do not overflow, so the queue gets the
    expected arrivals. And it is taken to drain wherever a site's rate falls.
    """
    has_sites = len(bound.site_rates) > 0
    have_changed = False
    for site in range(len(bound.site_rates)):
        have_changed |= bound.site_rates[site] != rate * network.site_share[site]
    drained = fill_levels(bound, network, rate) * max(seconds, deadline) if have_changed else 0.0
    offered = rate * seconds if has_sites else 1.0 * arrivals
    capacity, admitted_before, earnable = 0.0, 0.0, 0.0
    for place in range(bound.size[0]):
        level = bound.levels[place]
        capacity += level.carried
        overflows = not has_sites or capacity < rate * (1.0 - 1e-9)
        backlog = min(max(level.backlog - drained, 0.0), capacity * deadline) * overflows
        admitted = min(offered, capacity * (seconds + deadline) - backlog)
        level.backlog = max(backlog + admitted - capacity * seconds, 0.0)
        earnable += level.gain * (admitted - admitted_before)
        admitted_before = admitted
    return earnable * (arrivals / offered if offered else 0.0)
