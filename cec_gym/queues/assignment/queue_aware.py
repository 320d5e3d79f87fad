"""The queue-aware router: each request takes the link by which it should finish first.

A request may only move further from where it started, measured in the time through empty queues.
So it cannot come back to a device, and every host can still be reached by its quickest route.
These are the "efficient" routes of Dial's traffic assignment (1971).
"""

import numpy as np

from ...model.network import Network
from ...routing.paths import Workspace, shortest_paths
from ...support.arrays import Floats, Records
from ...support.jit import inlined_kernel, inner_kernel
from ..hosts import NONE
from ..joining import batch_lag, booked_until
from ..state import Queue, Queues, Request
from .next_hops import Choices


@inner_kernel
def open_outward_routes(
    network: Network,
    work: Workspace,
    links: Records[Queue],
    weights: Floats,
    choices: Choices,
    site: int,
) -> None:
    """Give a weight to each link that leads away from where requests start and on to a host."""
    seconds, from_source = work.slope, work.cheapest_known
    for version in range(len(weights)):
        for link in range(len(links)):
            capacity = network.capacity[link] * links[link].sharers
            seconds[link] = 1.0 / capacity + links[link].delay if capacity > 0.0 else np.inf
        for other in range(len(network.site_share)):
            if other != site:
                seconds[int(network.first_out[network.source]) + other] = np.inf
        _times_from_source(network, version, seconds, from_source)
        for link in range(len(links)):
            outward = from_source[network.head[link]] > from_source[network.tail[link]]
            if not outward and network.serves[link] < 0:
                seconds[link] = np.inf
        shortest_paths(network, work, version, np.inf)
        for node in range(len(work.distance)):
            choices.idle_seconds[site * choices.rows_per_site + version, node] = work.distance[node]
        for link in range(len(links)):
            weights[version, link] = seconds[link] + work.distance[network.head[link]] < np.inf


@inner_kernel
def _times_from_source(network: Network, version: int, seconds: Floats, times: Floats) -> None:
    """Find the times by Bellman-Ford, over the links that the version may use."""
    times[:] = np.inf
    times[network.source], improved = 0.0, True
    while improved:
        improved = False
        for index in range(network.route_count[version] - 1, -1, -1):
            link = network.routes[version, index]
            # The factor keeps a link that takes no time from being lost in rounding.
            through = (times[network.tail[link]] + seconds[link]) * (1.0 + 1e-12)
            if through < times[network.head[link]]:
                times[network.head[link]], improved = through, True


@inlined_kernel
def soonest_link(
    network: Network, queues: Queues, choices: Choices, request: Request, node: int
) -> int:
    """Choose the request's next link. A device knows its own queues. Of a host next to it, it knows
    the queue and the requests that are on their last link to it. Beyond a relay it takes the time
    through empty queues, or the finish that the relay last estimated if that is later, as in
    Q-routing (Boyan and Littman, 1993)."""
    links = queues.links
    best, soonest, version, now = NONE, np.inf, request.version, request.due
    its_lag = 0.0
    row = request.entry * choices.rows_per_site + version
    for choice in range(choices.start[row, node], choices.start[row, node + 1]):
        link = choices.link[row, choice]
        is_on_air = links[link].channel >= 0
        free_at = booked_until(link, network, queues) if is_on_air else links[link].free_at
        finish = max(free_at, now) + 1.0 / network.capacity[link] + links[link].delay
        end = network.head[link]
        promised = choices.finish_estimate[version, end]
        lag = 0.0  # it delays this request, but not those that follow
        if network.hops[version, end] == 1:
            compute = choices.link[row, choices.start[row, end]]
            finish = max(finish, booked_until(compute, network, queues), promised)
            lag = batch_lag(compute, queues)
            finish += 1.0 / (network.capacity[compute] * links[compute].sharers)
        else:
            # The relay's estimate is for a request that is there already.
            finish = max(finish + choices.idle_seconds[row, end], promised + links[link].delay)
        if finish + lag < soonest + its_lag or best == NONE:  # a failure may leave no good one
            best, soonest, its_lag = int(link), finish, lag
    if soonest < np.inf and network.serves[best] < 0:
        choices.finish_estimate[version, node] = soonest
        end = network.head[best]
        if network.hops[version, end] > 1:  # until the relay has the request and knows better
            soonest += 1.0 / network.capacity[best]
        choices.finish_estimate[version, end] = soonest
    return best
