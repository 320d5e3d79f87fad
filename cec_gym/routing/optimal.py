"""The exact router (the paper's OPT), and the joint optimum of allocation and routing.

Column generation with Newton steps on path flows. A solve ends on the duality gap,
Σ D′·F − Σ demand·(shortest path under D′), which by convexity bounds the distance to the optimum.
"""

import math

from ..compiled import inner_kernel
from ..costs import evaluate_links
from ..network.network import Network
from ..utility_kernels import TABULATED, Utilities, utility
from .newton import newton_step
from .paths import Paths, Workspace, add_paths, drop_idle, shortest_paths

SOLVED, OUT_OF_ROOM, NEEDS_DENSE, STALLED = range(4)
# A solve is certified when the gap is this small a part of the cost above idle.
ROUTING_TOLERANCE = 1e-6
JOINT_TOLERANCE = 1e-7
MAX_ITERATIONS = 500
DENSE_SIZE = 48  # up to this many paths, Cholesky beats conjugate gradients
# After this many iterations the problem counts as ill-conditioned, and Cholesky takes on more.
_STRUGGLING = 20
LARGEST_DENSE_SIZE = 1024


@inner_kernel
def solve(
    network: Network, utilities: Utilities, paths: Paths, work: Workspace
) -> tuple[int, float, float]:
    """Carry `paths.demand` at least cost. Returns a status, the cost above idle and the gap."""
    drop_idle(paths, work)
    if not _meet_demand(network, utilities, paths, work):
        return OUT_OF_ROOM, 0.0, 0.0
    cost, objective, allowed = _measure(network, utilities, paths, work, 0.0)
    # Searching for paths costs about as much as a small Newton step, and less than a large one.
    search_under = 0.0 if paths.size[0] <= DENSE_SIZE else math.inf
    gap = math.inf
    for iteration in range(MAX_ITERATIONS):
        gap = _gap_among_known(paths, work)
        if gap <= max(allowed, search_under):
            known = paths.size[0]
            has_room, gap = _search(network, paths, work, allowed)
            if not has_room:
                return OUT_OF_ROOM, cost, gap
            if gap <= allowed:
                return SOLVED, cost, gap
            search_under = 0.3 * gap if paths.size[0] > known else 0.0
        dense_size = DENSE_SIZE if iteration < _STRUGGLING else len(work.hessian)
        if iteration == _STRUGGLING and dense_size < min(paths.size[0], LARGEST_DENSE_SIZE):
            return NEEDS_DENSE, cost, gap
        newton_step(paths, work, 2 + iteration // 8, dense_size)
        cost, objective, allowed = _line_search(network, utilities, paths, work, objective)
    return STALLED, cost, gap


@inner_kernel
def _meet_demand(network: Network, utilities: Utilities, paths: Paths, work: Workspace) -> bool:
    """Scale the last flows to the new demand, first finding paths for a commodity with none."""
    carried = work.commodity_scratch[2]
    _sum_by_commodity(paths, work)
    idle_slopes = False
    for version in range(len(network.reached)):
        commodity = 0 if paths.joint else version
        if paths.demand[commodity] > 0.0 and carried[commodity] == 0.0:
            if not idle_slopes:
                work.link_flow[:] = 0.0
                _evaluate_links(network, work)
                idle_slopes = True
            shortest_paths(network, work, version)
            if not add_paths(network, paths, work, version, math.inf):
                return False
    if idle_slopes:
        for path in range(paths.size[0]):
            if carried[paths.commodity[path]] == 0.0:
                idle = 0.0
                for position in range(paths.start[path], paths.start[path + 1] - paths.joint):
                    idle += work.slope[paths.links[position]]
                paths.flow[path] = 1.0 / idle
        _sum_by_commodity(paths, work)
    for path in range(paths.size[0]):
        commodity = int(paths.commodity[path])
        work.step[path] = 0.0
        if paths.demand[commodity] > 0.0:
            paths.flow[path] *= paths.demand[commodity] / carried[commodity]
    return True


@inner_kernel
def _sum_by_commodity(paths: Paths, work: Workspace) -> None:
    carried = work.commodity_scratch[2]
    carried[:] = 0.0
    for path in range(paths.size[0]):
        carried[paths.commodity[path]] += paths.flow[path]


@inner_kernel
def _evaluate_links(network: Network, work: Workspace) -> float:
    return evaluate_links(
        network.cost_kind, network.capacity, work.link_flow, work.slope, work.curvature
    )


@inner_kernel
def _measure(
    network: Network, utilities: Utilities, paths: Paths, work: Workspace, length: float
) -> tuple[float, float, float]:
    """Evaluate flow + length·step. Returns cost above idle, objective and the gap allowed."""
    start, links, real_links = paths.start, paths.links, len(network.tail)
    work.link_flow[:] = 0.0
    for path in range(paths.size[0]):
        flow = paths.flow[path] + length * work.step[path]
        if flow > 0.0 and paths.demand[paths.commodity[path]] > 0.0:
            for position in range(start[path], start[path + 1]):
                work.link_flow[links[position]] += flow
    objective = cost = _evaluate_links(network, work)
    allowed = (JOINT_TOLERANCE if paths.joint else ROUTING_TOLERANCE) * cost
    if paths.joint:
        for version in range(len(network.reached)):
            rate = work.link_flow[real_links + version]
            value, slope, curvature = utility(utilities, version, rate)
            objective -= value
            work.slope[real_links + version] = -slope
            work.curvature[real_links + version] = -curvature
            # On a nearly idle network, the precision of the utilities sets the limit.
            precision = 1e-7 if utilities.kind[version] == TABULATED else 1e-10
            allowed += precision * (abs(value) + abs(slope) * rate)
    work.level[:] = 0.0
    for path in range(paths.size[0]):
        total = 0.0
        for position in range(start[path], start[path + 1]):
            total += work.slope[links[position]]
        work.path_cost[path] = total
        flow = paths.flow[path] + length * work.step[path]
        work.level[paths.commodity[path]] += total * max(flow, 0.0)
    for commodity in range(len(paths.demand)):
        demand = paths.demand[commodity]
        work.level[commodity] = work.level[commodity] / demand if demand > 0.0 else 0.0
    for path in range(paths.size[0]):
        work.path_cost[path] -= work.level[paths.commodity[path]]
    return cost, objective, allowed


@inner_kernel
def _gap_among_known(paths: Paths, work: Workspace) -> float:
    saving = work.commodity_scratch[0]
    saving[:] = 0.0
    for path in range(paths.size[0]):
        commodity = paths.commodity[path]
        saving[commodity] = max(saving[commodity], -work.path_cost[path])
    gap = 0.0
    for commodity in range(len(paths.demand)):
        gap += paths.demand[commodity] * saving[commodity]
    return gap


@inner_kernel
def _search(network: Network, paths: Paths, work: Workspace, allowed: float) -> tuple[bool, float]:
    """The gap over all paths. Adds those that would help, and says if there was room."""
    gap = 0.0
    for version in range(len(network.reached)):
        commodity = 0 if paths.joint else version
        if paths.demand[commodity] == 0.0:
            continue
        shortest_paths(network, work, version)
        under = work.level[commodity]
        if paths.joint:
            under -= work.slope[len(network.tail) + version]
        part = paths.demand[commodity] * max(under - work.distance[network.source], 0.0)
        gap = max(gap, part) if paths.joint else gap + part
        matters = part > allowed / len(paths.demand)
        if matters and not add_paths(network, paths, work, version, under):
            return False, gap
    return True, gap


@inner_kernel
def _descent_rate(paths: Paths, work: Workspace) -> float:
    rate = 0.0
    for path in range(paths.size[0]):
        rate += work.path_cost[path] * work.step[path]
    return rate


@inner_kernel
def _line_search(
    network: Network, utilities: Utilities, paths: Paths, work: Workspace, objective: float
) -> tuple[float, float, float]:
    """Take most of the descent that the step offers.

    Judged by the derivative, since near the optimum the objective changes by less than its
    rounding error.
    """
    initial = _descent_rate(paths, work)
    low, low_rate, high, high_rate = 0.0, initial, 1.0, 0.0
    length = 1.0
    cost, reached, allowed = 0.0, 0.0, 0.0
    for attempt in range(60):
        if attempt > 0:
            secant = low_rate / (low_rate - high_rate)
            length = low + (high - low) * (min(max(secant, 0.1), 0.9) if attempt < 8 else 0.5)
        cost, reached, allowed = _measure(network, utilities, paths, work, length)
        rate = _descent_rate(paths, work)
        if not initial < 0.0:
            break
        if rate <= 0.0:
            if attempt == 0 or rate >= 0.5 * initial:
                break
            low, low_rate = length, rate
        elif rate <= -0.3 * initial and reached <= objective + 1e-5 * allowed:
            break
        else:
            high, high_rate = length, rate
    for path in range(paths.size[0]):
        paths.flow[path] = max(paths.flow[path] + length * work.step[path], 0.0)
    return cost, reached, allowed
