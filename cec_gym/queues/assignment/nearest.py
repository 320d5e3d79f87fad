"""The devices in the order of their time from a site, through empty queues.

This is Dijkstra's search, a device at a time. A caller that needs only the nearest few stops early,
so its cost does not grow with the network.
"""

from typing import NamedTuple

import numpy as np

from ...model.network import Network
from ...support.arrays import Floats, Integers, Records, new_records
from ...support.jit import inlined_kernel, inner_kernel
from ..agenda import Entry, new_agenda, pop, push
from ..algorithms import uniform
from ..hosts import NONE
from ..state import Queues


class Progress:
    site: int
    reached: int  # the devices in `Search.reached`
    waiting: int  # the entries of `Search.frontier`


class Search(NamedTuple):
    scatter_s: float
    # By device, and final for those that `next_nearest` has returned.
    seconds: Floats
    last_link: Integers
    reached: Integers
    frontier: Records[Entry]
    progress: Records[Progress]  # one record


def new_search(network: Network, scatter_s: float = 0.0) -> Search:
    """Each hop seems up to `scatter_s` longer, by an amount that is fixed for the site and the
    device. So each site meets equally near devices in an order of its own."""
    return Search(
        scatter_s=scatter_s,
        seconds=np.full(network.source, np.inf),
        last_link=np.zeros(network.source, np.int64),
        reached=np.zeros(network.source, np.int64),
        frontier=new_agenda(len(network.tail) + 2),
        progress=new_records(Progress, 1),
    )


@inner_kernel
def start_search(network: Network, queues: Queues, search: Search, site: int) -> None:
    progress = search.progress[0]
    for device in search.reached[: progress.reached]:
        search.seconds[device] = np.inf
    progress.site, progress.reached, progress.waiting = site, 0, 0
    entry = int(np.int64(network.first_out[network.source])) + site
    _cross(network, queues, search, entry, 0.0)


@inner_kernel
def next_nearest(network: Network, queues: Queues, search: Search) -> int:
    """Return the next device, or `NONE` if the site reaches no more."""
    frontier, progress = search.frontier, search.progress[0]
    while progress.waiting:
        so_far = frontier[1].due
        pop(frontier, progress.waiting)
        progress.waiting -= 1
        device = frontier[0].slot
        if so_far == search.seconds[device]:  # or else a quicker way to it was found meanwhile
            for link in range(network.first_out[device], network.first_out[device + 1]):
                if network.serves[link] < 0:
                    _cross(network, queues, search, int(np.int64(link)), so_far)
            return device
    return NONE


@inlined_kernel
def _cross(network: Network, queues: Queues, search: Search, link: int, so_far: float) -> None:
    """Note the way over a link, if it is the quickest so far to the link's head."""
    head, progress = np.int64(network.head[link]), search.progress[0]
    through = so_far + 1.0 / network.capacity[link] + queues.links[link].delay
    through += search.scatter_s * uniform(progress.site * network.source + int(head))[1]
    if through < search.seconds[head]:
        if search.seconds[head] == np.inf:
            search.reached[progress.reached] = head
            progress.reached += 1
        search.seconds[head], search.last_link[head] = through, link
        search.frontier[0].slot = int(head)
        push(search.frontier, progress.waiting, through)
        progress.waiting += 1
