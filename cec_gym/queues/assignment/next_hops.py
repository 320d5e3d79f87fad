"""From the routers' answers to the choice of each request's next link."""

from typing import NamedTuple

import numpy as np

from ...model.costs import evaluate_links
from ...model.network import Network
from ...routing.flows import Forwarding, carry
from ...routing.paths import Paths
from ...routing.routers import Routing, routing_round
from ...support.arrays import Floats, Indices, Records
from ...support.jit import inlined_kernel, inner_kernel, kernel
from ..hosts import NONE
from ..state import Queue


class Choices(NamedTuple):
    """Each node's next links. Node i has those from start[row, i] to start[row, i + 1].

    The row is the version, plus `rows_per_site` for each site before the request's own.
    """

    rows_per_site: int  # 0 if all sites have the same choices
    start: Indices
    link: Indices  # [row, choice]
    cumulative: Floats  # [row, choice]: the fractions up to and including it
    idle_seconds: Floats  # [row, node]: the queue-aware router's time through empty queues
    # [version, node]: when it expected the node's last request, or for a host the last one sent
    # to it, to finish.
    finish_estimate: Floats


@inner_kernel
def add_up_paths(paths: Paths, weights: Floats) -> None:
    """Write the exact router's flows by version and link."""
    weights[:] = 0.0
    for path in range(paths.size[0]):
        for position in range(paths.start[path], paths.start[path + 1]):
            weights[paths.version[path], paths.links[position]] += paths.flow[path]


@inner_kernel
def route_on_measurements(
    routing: Routing,
    network: Network,
    forwarding: Forwarding,
    allocation: Floats,
    links: Records[Queue],
) -> None:
    """Run rounds of an iterative router on the flows counted in the last step, under its
    `allocation`.

    Rounds after the first have no new count, and add the change that the fractions predict.
    """
    flow = forwarding.link_flow
    for number in range(routing.rounds):
        carry(network, forwarding, allocation)
        for link in range(len(flow)):
            if number == 0:
                links[link].unexplained_rate = links[link].measured_rate - flow[link]
            flow[link] = max(flow[link] + links[link].unexplained_rate, 0.0)
        cost = evaluate_links(
            network.costs, network.capacity, flow, forwarding.slope, forwarding.curvature
        )
        routing_round(routing, network, forwarding, allocation, cost)


@kernel
def list_choices(network: Network, weights: Floats, choices: Choices, site: int) -> None:
    """Write a site's choices from `weights`, by version and link. A node without weights may still
    hold earlier requests, and splits those evenly among its neighbours that are nearer a host."""
    for version in range(len(weights)):
        usable, hops, count = network.usable[version], network.hops[version], 0
        row = site * choices.rows_per_site + version
        for node in range(network.source + 1):
            first, total = count, 0.0
            for planned in (True, False):
                for link in range(network.first_out[node], network.first_out[node + 1]):
                    weight = (
                        weights[version, link]
                        if planned
                        else 1.0 * (hops[network.head[link]] < hops[node])
                    )
                    if usable[link] and weight > 0.0:
                        total += weight
                        choices.link[row, count] = link
                        choices.cumulative[row, count] = total
                        count += 1
                if count > first:
                    break
            for choice in range(first, count):
                choices.cumulative[row, choice] /= total
            choices.start[row, node + 1] = count


@inlined_kernel
def draw_link(choices: Choices, row: int, node: int, chance: float) -> int:
    first, stop = choices.start[row, node], choices.start[row, node + 1]
    if first == stop:
        return NONE
    choice = np.uint64(first)
    while choice + np.uint64(1) < stop and choices.cumulative[row, choice] < chance:
        choice += np.uint64(1)
    return int(choices.link[row, choice])


@inlined_kernel
def link_in_turn(choices: Choices, credit: Floats, row: int, node: int) -> int:
    """Choose by smooth weighted round robin: the link that is furthest behind its fraction."""
    chosen, passed = NONE, 0.0
    for choice in range(choices.start[row, node], choices.start[row, node + 1]):
        link = np.int64(choices.link[row, choice])
        credit[row, link] += choices.cumulative[row, choice] - passed
        passed = choices.cumulative[row, choice]
        if chosen == NONE or credit[row, link] > credit[row, chosen]:
            chosen = int(link)
    if chosen != NONE:
        credit[row, chosen] -= 1.0
    return chosen
