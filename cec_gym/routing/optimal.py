"""The exact router (the paper's OPT), and the joint optimum of allocation and routing.

This is a convex multicommodity flow problem in path form, solved by column generation:

- The restricted master problem has the known paths as its columns. Projected Newton steps with
  a line search lower its cost. A commodity's dual is the mean marginal cost of its flow.
- Pricing is a shortest-path search under the links' marginal costs D′. It adds the paths whose
  reduced cost, their length less the dual, is negative.
- The Frank-Wolfe duality gap, Σ D′·F − Σ demand·(shortest path under D′), bounds the distance
  to the optimum by convexity. A solve ends when it is under the tolerance.

The master is not solved to the end before each pricing, and the last solve's paths and flows
are the warm start.
"""

import math

from ..model.costs import evaluate_links
from ..model.network import Network, entering_share, served_share
from ..model.utilities import TABULATED, Utilities, utility
from ..support.jit import inner_kernel
from .newton import newton_step
from .paths import (
    DENSE_SIZE,
    Paths,
    Workspace,
    add_paths,
    commodities_of,
    cost_from_site,
    drop_idle,
    shortest_paths,
    sum_by_commodity,
)

SOLVED, PATHS_FULL, NEEDS_DENSE, STALLED = range(4)
# A solve is certified when the gap is this small a part of the cost above idle.
ROUTING_TOLERANCE = 1e-6
JOINT_TOLERANCE = 1e-7
MAX_ITERATIONS = 500
# After this many iterations the problem counts as ill-conditioned, and Cholesky takes on more.
_ILL_CONDITIONED_AFTER = 20
LARGEST_DENSE_SIZE = 1024
_REPRICE_AT = 0.3  # after new columns, price again at this part of the last gap


@inner_kernel
def solve(
    network: Network, utilities: Utilities, paths: Paths, work: Workspace
) -> tuple[int, float, float]:
    """Carry `paths.demand` at least cost. Returns a status, the cost above idle and the gap."""
    drop_idle(paths, work)
    if not _warm_start(network, utilities, paths, work):
        return PATHS_FULL, 0.0, 0.0
    cost, objective, tolerance = _evaluate_master(network, utilities, paths, work, 0.0)
    # Pricing costs about as much as a small Newton step, and less than a large one. So a small
    # master is solved first, and a large one only until its gap is under `price_under`.
    price_under = 0.0 if paths.size[0] <= DENSE_SIZE else math.inf
    gap = math.inf
    for iteration in range(MAX_ITERATIONS):
        work.newton_steps[0], gap = iteration, _master_gap(paths, work)
        if gap <= max(tolerance, price_under):
            known = paths.size[0]
            has_room, gap = _price(network, paths, work, tolerance)
            if not has_room:
                return PATHS_FULL, cost, gap
            if gap <= tolerance:
                return SOLVED, cost, gap
            price_under = _REPRICE_AT * gap if paths.size[0] > known else 0.0
        dense_size = DENSE_SIZE if iteration < _ILL_CONDITIONED_AFTER else len(work.hessian)
        if iteration == _ILL_CONDITIONED_AFTER and dense_size < min(
            paths.size[0], LARGEST_DENSE_SIZE
        ):
            return NEEDS_DENSE, cost, gap
        patience = 2 + iteration // 8  # a slow solve gets more exact Newton steps
        newton_step(paths, work, patience, dense_size)
        cost, objective, tolerance = _line_search(network, utilities, paths, work, objective)
    return STALLED, cost, gap


@inner_kernel
def least_marginal_cost(network: Network, paths: Paths, work: Workspace, version: int) -> float:
    """Return the optimal cost's derivative by a demand, after a routing solve (the envelope
    theorem).

    That is the dual. But the gap hardly constrains the paths of a very small demand, and one of 0
    has none, so there it is the shortest path.
    """
    total = 0.0
    for amount in paths.demand:
        total += amount
    if not paths.sites and paths.demand[version] > 0.02 * total:
        return float(work.dual[version])
    shortest_paths(network, work, version, math.inf)
    mean = 0.0 if paths.sites else float(work.distance[network.source])
    for site in range(paths.sites):
        share = entering_share(network, version, site)
        if share > 0.0:
            mean += share * cost_from_site(network, work, site)
    return mean / max(served_share(network, version), 1e-300)


@inner_kernel
def _warm_start(network: Network, utilities: Utilities, paths: Paths, work: Workspace) -> bool:
    """Scale the last flows to the new demand, first finding paths for a commodity with none."""
    carried = work.commodity_scratch[0]
    sum_by_commodity(paths, carried)
    idle_slopes = False
    for version in range(len(network.reached)):
        first, stop = commodities_of(paths, version)
        lacks_paths = False
        for commodity in range(first, stop):
            lacks_paths |= paths.demand[commodity] > 0.0 and carried[commodity] == 0.0
        if lacks_paths:
            if not idle_slopes:
                work.link_flow[:] = 0.0
                _evaluate_links(network, work)
                idle_slopes = True
            shortest_paths(network, work, version, math.inf)
            if not add_paths(network, paths, work, version, math.inf):
                return False
    if idle_slopes:
        for path in range(paths.size[0]):
            if carried[paths.commodity[path]] == 0.0:
                idle = 0.0
                for position in range(paths.start[path], paths.start[path + 1] - paths.joint):
                    idle += work.slope[paths.links[position]]
                paths.flow[path] = 1.0 / idle
        sum_by_commodity(paths, carried)
    for path in range(paths.size[0]):
        commodity = int(paths.commodity[path])
        work.step[path] = 0.0
        if paths.demand[commodity] > 0.0:
            paths.flow[path] *= paths.demand[commodity] / carried[commodity]
    return True


@inner_kernel
def _evaluate_links(network: Network, work: Workspace) -> float:
    return evaluate_links(
        network.costs, network.capacity, work.link_flow, work.slope, work.curvature
    )


@inner_kernel
def _evaluate_master(
    network: Network, utilities: Utilities, paths: Paths, work: Workspace, length: float
) -> tuple[float, float, float]:
    """Set the duals and the reduced costs at flow + length·step.

    Returns the cost above idle, the objective, and the tolerance of the gap.
    """
    start, links, real_links = paths.start, paths.links, len(network.tail)
    work.link_flow[:] = 0.0
    for path in range(paths.size[0]):
        flow = paths.flow[path] + length * work.step[path]
        if flow > 0.0 and paths.demand[paths.commodity[path]] > 0.0:
            for position in range(start[path], start[path + 1]):
                work.link_flow[links[position]] += flow
    objective = cost = _evaluate_links(network, work)
    tolerance = paths.tolerance * cost
    if paths.joint:
        for version in range(len(network.reached)):
            rate = work.link_flow[real_links + version]
            value, slope, curvature = utility(utilities, version, rate)
            objective -= value
            work.slope[real_links + version] = -slope
            work.curvature[real_links + version] = -curvature
            # On a nearly idle network, the precision of the utilities sets the limit.
            precision = 1e-7 if utilities.kind[version] == TABULATED else 1e-10
            tolerance += precision * (abs(value) + abs(slope) * rate)
    work.dual[:] = 0.0
    for path in range(paths.size[0]):
        total = 0.0
        for position in range(start[path], start[path + 1]):
            total += work.slope[links[position]]
        work.reduced_cost[path] = total
        flow = paths.flow[path] + length * work.step[path]
        work.dual[paths.commodity[path]] += total * max(flow, 0.0)
    for commodity in range(len(paths.demand)):
        demand = paths.demand[commodity]
        work.dual[commodity] = work.dual[commodity] / demand if demand > 0.0 else 0.0
    for path in range(paths.size[0]):
        work.reduced_cost[path] -= work.dual[paths.commodity[path]]
    return cost, objective, tolerance


@inner_kernel
def _master_gap(paths: Paths, work: Workspace) -> float:
    """Return the duality gap over the known paths alone."""
    saving = work.commodity_scratch[0]
    saving[:] = 0.0
    for path in range(paths.size[0]):
        commodity = paths.commodity[path]
        saving[commodity] = max(saving[commodity], -work.reduced_cost[path])
    gap = 0.0
    for commodity in range(len(paths.demand)):
        gap += paths.demand[commodity] * saving[commodity]
    return gap


@inner_kernel
def _price(network: Network, paths: Paths, work: Workspace, tolerance: float) -> tuple[bool, float]:
    """Add columns of negative reduced cost. Returns whether they fitted, and the true gap."""
    gap = 0.0
    for version in range(len(network.reached)):
        first, stop = commodities_of(paths, version)
        under, part = math.inf, 0.0
        if paths.sites:
            shortest_paths(network, work, version, under)
            for commodity in range(first, stop):
                saving = work.dual[commodity] - cost_from_site(network, work, commodity - first)
                part += paths.demand[commodity] * saving if saving > 0.0 else 0.0
        elif paths.demand[first] > 0.0:
            under = work.dual[first]
            if paths.joint:
                under -= work.slope[len(network.tail) + version]
            shortest_paths(network, work, version, under)
            part = paths.demand[first] * max(under - work.distance[network.source], 0.0)
        gap = max(gap, part) if paths.joint else gap + part
        matters = part > tolerance / len(paths.demand)
        if matters and not add_paths(network, paths, work, version, under):
            return False, gap
    return True, gap


@inner_kernel
def _directional_derivative(paths: Paths, work: Workspace) -> float:
    rate = 0.0
    for path in range(paths.size[0]):
        rate += work.reduced_cost[path] * work.step[path]
    return rate


@inner_kernel
def _line_search(
    network: Network, utilities: Utilities, paths: Paths, work: Workspace, objective: float
) -> tuple[float, float, float]:
    """Move the flows along the step, by a secant search on the derivative, then bisection.

    It stops on a curvature (Wolfe) condition: the derivative has shrunk to half its first size,
    or is past zero by at most 0.3 of it. Near the optimum the objective itself changes by less
    than its rounding error.
    """
    initial = _directional_derivative(paths, work)
    low, low_rate, high, high_rate = 0.0, initial, 1.0, 0.0
    length = 1.0
    cost, reached, tolerance = 0.0, 0.0, 0.0
    for attempt in range(60):
        if attempt > 0:
            secant = low_rate / (low_rate - high_rate)
            length = low + (high - low) * (min(max(secant, 0.1), 0.9) if attempt < 8 else 0.5)
        cost, reached, tolerance = _evaluate_master(network, utilities, paths, work, length)
        rate = _directional_derivative(paths, work)
        if not initial < 0.0:
            break
        if rate <= 0.0:
            if attempt == 0 or rate >= 0.5 * initial:
                break
            low, low_rate = length, rate
        elif rate <= -0.3 * initial and reached <= objective + 1e-5 * tolerance:
            break
        else:
            high, high_rate = length, rate
    for path in range(paths.size[0]):
        paths.flow[path] = max(paths.flow[path] + length * work.step[path], 0.0)
    return cost, reached, tolerance
