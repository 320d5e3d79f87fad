"""The columns of the exact router: the paths that it keeps, and the search for more."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.costs import LINEAR
from ..model.network import Network, entering_share, served_share
from ..support.arrays import Floats, Indices, Integers
from ..support.jit import LANES, inner_kernel, kernel, rows_of_lanes
from .scratch_rows import ROWS

DENSE_SIZE = 48  # up to this many paths, Cholesky beats conjugate gradients
_LINKS_PER_PATH = 8  # there is room for this many, on average


class Paths(NamedTuple):
    """Paths from the source to the sink, with a flow on each.

    A commodity is a set of paths whose flows have a fixed sum. For routing, each version is
    one, or with sites each version at each site. For the joint optimum all paths form one, and
    each ends on an extra link, numbered after the real ones, whose cost is minus its version's
    utility.
    """

    joint: bool
    tolerance: float  # a solve ends when the gap is this small a part of the cost above idle
    sites: int  # commodity = version × sites + site; 0 if the router chooses the entries
    size: Integers  # how many there are: in an array, so that kernels can change it
    start: Indices  # path p is links[start[p]:start[p + 1]]
    links: Indices
    version: Indices
    commodity: Indices
    flow: Floats  # a commodity without demand keeps its last flows, as a later warm start
    demand: Floats  # by commodity
    sensitive_count: Integers  # one number: how many paths the next two describe
    sensitive: Indices
    sensitivity: Floats  # [place in `sensitive`, commodity]: the flow's derivative by the demand


class Workspace(NamedTuple):
    """Scratch arrays of the exact router. After a solve, `link_flow` holds the answer.

    Nothing in it lasts from one step to the next.
    """

    link_flow: Floats
    slope: Floats
    curvature: Floats
    link_scratch: Floats
    reduced_cost: Floats  # by path: its marginal cost less its commodity's `dual`
    step: Floats
    path_scratch: Floats
    free: Indices
    commodity_end: Indices  # this and the next are for conjugate gradients
    shared_links: Indices  # as long as `Paths.links`, all of which it may list
    dual: Floats  # by commodity: the price of its demand, the mean marginal cost of its flow
    commodity_scratch: Floats  # three rows, which each routine names for itself
    hessian: Floats
    factored: Integers  # its unknowns and the free paths, after a whole Cholesky step; else 0
    newton_steps: Integers  # one number: those of the latest solve
    response: Floats
    incidence: NDArray[np.int8]  # [2, link and then commodity, lane]: of −1, 0 and 1
    distance: Floats
    next_link: Indices
    cheapest_known: Floats  # by entry link
    split_scratch: Floats  # [row, version], for `best_split`
    added_flow: Floats  # [version, link]: the flow's derivative by a share, for `best_split`


def empty_paths(network: Network, joint: bool, tolerance: float, sites: int, room: int) -> Paths:
    commodities = 1 if joint else len(network.reached) * max(sites, 1)
    followed = DENSE_SIZE if commodities <= LANES else 0
    return Paths(
        joint=joint,
        tolerance=tolerance,
        sites=sites,
        size=np.zeros(1, np.int64),
        start=np.zeros(room + 1, np.uint32),
        links=np.zeros(_LINKS_PER_PATH * room, np.uint32),
        version=np.zeros(room, np.uint32),
        commodity=np.zeros(room, np.uint32),
        flow=np.zeros(room),
        demand=np.zeros(commodities),
        sensitive_count=np.zeros(1, np.int64),
        sensitive=np.zeros(followed, np.uint32),
        sensitivity=np.zeros((followed, commodities)),
    )


def enlarged(network: Network, paths: Paths, room: int) -> Paths:
    """Return the same paths with room for more."""
    larger = empty_paths(network, paths.joint, paths.tolerance, paths.sites, room)
    for name in Paths._fields[3:]:
        old, new = getattr(paths, name), getattr(larger, name)
        new[: len(old)] = old
    return larger


def new_workspace(network: Network, room: int, dense_size: int) -> Workspace:
    versions, nodes = network.hops.shape
    links, sites = len(network.tail) + versions, len(network.site_share)
    commodities = versions * max(sites, 1)
    return Workspace(
        link_flow=np.zeros(links),
        slope=np.zeros(links),
        curvature=np.zeros(links),
        link_scratch=np.zeros(links),
        reduced_cost=np.zeros(room),
        step=np.zeros(room),
        path_scratch=np.zeros((ROWS, room)),
        free=np.zeros((3, room), np.uint32),
        commodity_end=np.zeros(commodities, np.uint32),
        shared_links=np.zeros((_LINKS_PER_PATH * room, 2), np.uint32),
        dual=np.zeros(commodities),
        commodity_scratch=np.zeros((3, commodities)),
        hessian=rows_of_lanes(dense_size, dense_size),
        factored=np.zeros(2, np.int64),
        newton_steps=np.zeros(1, np.int64),
        response=rows_of_lanes(DENSE_SIZE, LANES),
        incidence=np.zeros((2, links + commodities, LANES), np.int8),
        distance=np.zeros(nodes),
        next_link=np.zeros(nodes, np.uint32),
        cheapest_known=np.zeros(nodes),
        split_scratch=np.zeros((6 + versions if sites else 0, versions)),
        added_flow=np.zeros((versions if sites else 0, links)),
    )


@inner_kernel
def is_large_enough(work: Workspace, other: Workspace) -> bool:
    """Return whether the workspace serves another instance of the configuration, with the same
    results."""
    has_room = len(work.slope) >= len(other.slope) and len(work.step) >= len(other.step)
    return has_room and len(work.hessian) == len(other.hessian)


@inner_kernel
def set_demand(network: Network, paths: Paths, version: int, rate: float) -> float:
    """Set a version's demand, and return the part of the rate that can be served."""
    served = rate * served_share(network, version)
    if not paths.sites:
        paths.demand[version] = served
    for site in range(paths.sites):
        paths.demand[version * paths.sites + site] = rate * entering_share(network, version, site)
    return served


@inner_kernel
def commodities_of(paths: Paths, version: int) -> tuple[int, int]:
    """Return a version's first commodity, and the one after its last."""
    each = max(paths.sites, 1)
    return (0, 1) if paths.joint else (version * each, (version + 1) * each)


@inner_kernel
def cost_from_site(network: Network, work: Workspace, site: int) -> float:
    """Return the least marginal cost, after `shortest_paths`."""
    link = np.int64(network.first_out[network.source]) + site
    return float(work.slope[link] + work.distance[network.head[link]])


@inner_kernel
def sum_by_commodity(paths: Paths, carried: Floats) -> None:
    carried[:] = 0.0
    for path in range(paths.size[0]):
        carried[paths.commodity[path]] += paths.flow[path]


@inner_kernel
def _keep_only(paths: Paths, keep: Floats) -> None:
    kept, end = 0, 0
    begin = int(paths.start[0])
    for path in range(paths.size[0]):
        stop = int(paths.start[path + 1])
        if keep[path]:
            for position in range(begin, stop):
                paths.links[end] = paths.links[position]
                end += 1
            paths.version[kept] = paths.version[path]
            paths.commodity[kept] = paths.commodity[path]
            paths.flow[kept] = paths.flow[path]
            kept += 1
            paths.start[kept] = end
        begin = stop
    paths.size[0], paths.sensitive_count[0] = kept, 0


@inner_kernel
def drop_idle(paths: Paths, work: Workspace) -> None:
    """Forget unused paths once they are many. A few are kept, as they often come back."""
    keep = work.path_scratch[0]
    used = 0
    for path in range(paths.size[0]):
        keep[path] = paths.flow[path] > 0.0
        used += paths.flow[path] > 0.0
    if paths.size[0] > used + used // 2 + 24:
        _keep_only(paths, keep)


@kernel
def drop_broken(capacity: Floats, paths: Paths, keep: Floats) -> None:
    """Forget the paths over links that are down. `keep` is scratch."""
    for path in range(paths.size[0]):
        keep[path] = True
        for position in range(paths.start[path], paths.start[path + 1] - paths.joint):
            if capacity[paths.links[position]] == 0.0:
                keep[path] = False
    _keep_only(paths, keep)


@inner_kernel
def shortest_paths(network: Network, work: Workspace, version: int, under: float) -> None:
    """Find each node's least marginal cost to the sink, and the link that starts that route. They
    are exact where a route from the source could cost less than `under`, and elsewhere may be too
    high.

    Bellman-Ford over the nodes nearest to a host first. Routes rarely lead away from a host, so
    the first pass finds most of them, and the others mostly only check.
    """
    distance, next_link, slope = work.distance, work.next_link, work.slope
    routes, heads = network.routes[version], network.route_head[version]
    start, order = network.route_start[version], network.order[version]
    for node in range(len(distance)):
        distance[node] = np.inf
    distance[network.source + 1] = 0.0
    for place in range(network.reached[version]):
        least, best = np.inf, routes[start[place]]
        for index in range(start[place], start[place + 1]):
            link = routes[index]
            through = slope[link] + distance[heads[index]]
            best = link if through < least else best
            least = through if through < least else least
        distance[order[place]], next_link[order[place]] = least, best
    cheapest_entry = np.inf
    for link in range(network.first_out[network.source], network.first_out[network.source + 1]):
        cheapest_entry = min(cheapest_entry, slope[link])
    improved = True
    while improved:
        improved = False
        for index in range(np.uint64(network.route_count[version])):
            link = routes[index]
            through = slope[link] + distance[heads[index]]
            if through < distance[network.tail[link]]:
                distance[network.tail[link]], next_link[network.tail[link]] = through, link
                improved |= through + cheapest_entry <= under


@inner_kernel
def add_paths(network: Network, paths: Paths, work: Workspace, version: int, under: float) -> bool:
    """Add the shortest path over each entry link, if it is new and costs less than `under`.

    Follows `shortest_paths`. New paths carry no flow. Returns False if room runs out.
    """
    source = network.source
    first_entry = network.first_out[source]
    known = work.cheapest_known
    known[:] = np.inf
    for path in range(paths.size[0]):
        if paths.version[path] == version:
            cost = 0.0
            for position in range(paths.start[path], paths.start[path + 1] - paths.joint):
                cost += work.slope[paths.links[position]]
            entry = paths.links[paths.start[path]] - first_entry
            known[entry] = min(known[entry], cost)
    for link in range(first_entry, network.first_out[source + 1]):
        commodity = commodities_of(paths, version)[0]
        commodity += int(np.int64(link) - np.int64(first_entry)) * (paths.sites > 0)
        if paths.sites and paths.demand[commodity] == 0.0:
            continue
        if not paths.sites and network.costs.kind == LINEAR and link != work.next_link[source]:
            continue  # without congestion one path is enough
        cost = work.slope[link] + work.distance[network.head[link]]
        wanted = network.usable[version, link] and cost < under
        if wanted and cost < known[link - first_entry] * (1.0 - 1e-13):
            if not _append(network, paths, work, version, link):
                return False
            path = paths.size[0] - 1
            paths.commodity[path] = commodity
            work.reduced_cost[path] = cost - (work.dual[commodity] if paths.sites else under)
    return True


@inner_kernel
def _append(network: Network, paths: Paths, work: Workspace, version: int, link: int) -> bool:
    path = paths.size[0]
    if path == len(paths.flow):
        return False
    end = int(paths.start[path])
    while True:
        if end + 2 > len(paths.links):
            return False
        paths.links[end] = link
        end += 1
        if network.head[link] > network.source:
            break
        link = int(work.next_link[network.head[link]])
    if paths.joint:
        paths.links[end] = len(network.tail) + version
        end += 1
    paths.start[path + 1] = end
    paths.version[path] = version
    paths.flow[path] = 0.0
    paths.size[0] += 1
    return True
