"""The joint optimum where sites have their own rates.

Every site splits its requests by the same shares, which ties the commodities together. So an outer
search moves the shares, and the exact router carries each trial. It takes Newton steps on the
simplex. The Frank-Wolfe gap of the whole problem is the router's gap plus that of the shares, and
certifies the answer.
"""

import math

from ..model.network import Network, entering_share, served_share
from ..model.utilities import TABULATED, Utilities, utility
from ..support.arrays import Floats
from ..support.jit import inner_kernel
from .cholesky import solve_by_cholesky
from .conjugate_gradients import solve_by_conjugate_gradients
from .newton import choose_paths
from .optimal import ROUTING_TOLERANCE, SOLVED, STALLED, least_marginal_cost, solve
from .paths import Paths, Workspace, set_demand, shortest_paths
from .scratch_rows import GRADIENT, MOVE, MOVING

_SHARES, _SLOPES, _TRIAL, _TRIAL_SLOPES, _MOVE, _MODEL_SLOPES, _HESSIAN = range(7)  # scratch rows
_MAX_ITERATIONS, _SWEEPS = 1000, 100


@inner_kernel
def best_split(
    network: Network,
    utilities: Utilities,
    paths: Paths,
    work: Workspace,
    rate: float,
    allocation: Floats,
) -> tuple[int, float, float]:
    """Improve `allocation` until it is optimal. Returns a status, the cost and the gap."""
    rows, versions = work.split_scratch, len(allocation)
    shares, slopes, trial, move = rows[_SHARES], rows[_SLOPES], rows[_TRIAL], rows[_MOVE]
    total = 0.0
    for version in range(versions):
        shares[version] = (allocation[version] + 1e-300) * (network.reached[version] > 0)
        total += shares[version]
    for version in range(versions):
        shares[version] = shares[version] / total if shares[version] > 1e-12 * total else 0.0
    status, cost, gap, tolerance = _evaluate(network, utilities, paths, work, rate, shares, slopes)
    for _ in range(_MAX_ITERATIONS):
        for version in range(versions):
            allocation[version] = rate * shares[version] * served_share(network, version)
        if status != SOLVED or gap <= tolerance:
            return status, cost, gap
        _fill_share_hessian(network, utilities, paths, work, rate)
        _newton_move(network, rows)
        length, descent = 1.0, _along(move, slopes)
        for _ in range(40):
            for version in range(versions):
                trial[version] = max(shares[version] + length * move[version], 0.0)
            status, cost, gap, tolerance = _evaluate(
                network, utilities, paths, work, rate, trial, rows[_TRIAL_SLOPES]
            )
            rise = _along(move, rows[_TRIAL_SLOPES])
            if status != SOLVED or rise <= 0.1 * abs(descent):
                break
            length *= min(max(descent / (descent - rise), 0.2), 0.9)
        for version in range(versions):
            shares[version], slopes[version] = trial[version], rows[_TRIAL_SLOPES, version]
    return STALLED, cost, gap


@inner_kernel
def _evaluate(
    network: Network,
    utilities: Utilities,
    paths: Paths,
    work: Workspace,
    rate: float,
    shares: Floats,
    slopes: Floats,
) -> tuple[int, float, float, float]:
    """Set the derivatives of cost less utility. Returns a status, the cost, the gap and its
    tolerance."""
    for version in range(len(shares)):
        set_demand(network, paths, version, rate * shares[version])
    status, cost, gap = solve(network, utilities, paths, work)
    tolerance, least = ROUTING_TOLERANCE * cost, math.inf
    for version in range(len(shares)):
        most = rate * served_share(network, version)
        value, slope, _ = utility(utilities, version, most * shares[version])
        slopes[version] = most * (least_marginal_cost(network, paths, work, version) - slope)
        precision = 1e-7 if utilities.kind[version] == TABULATED else 1e-9
        tolerance += precision * (abs(value) + abs(slope) * most * shares[version])
        if network.reached[version]:
            least = min(least, slopes[version])
    for version in range(len(shares)):
        gap += shares[version] * (slopes[version] - least) if shares[version] > 0.0 else 0.0
    return status, cost, gap, tolerance


@inner_kernel
def _fill_share_hessian(
    network: Network, utilities: Utilities, paths: Paths, work: Workspace, rate: float
) -> None:
    """Write the Hessian by the shares, from how the links' flows follow each. Differences of slopes
    would be too noisy."""
    shares, hessian = work.split_scratch[_SHARES], work.split_scratch[_HESSIAN:]
    for version in range(len(shares)):
        added = work.added_flow[version]
        _add_on_shortest_paths(network, work, version, rate, added)
        _reroute(paths, work, added)
        for other in range(version + 1):
            bend = 0.0
            for link in range(len(network.tail)):
                bend += added[link] * work.curvature[link] * work.added_flow[other, link]
            hessian[version, other] = hessian[other, version] = bend
        most = rate * served_share(network, version)
        curvature = utility(utilities, version, most * shares[version])[2]
        hessian[version, version] -= most**2 * curvature


@inner_kernel
def _add_on_shortest_paths(
    network: Network, work: Workspace, version: int, rate: float, added: Floats
) -> None:
    added[:] = 0.0
    shortest_paths(network, work, version, math.inf)
    for site in range(len(network.site_share)):
        amount = rate * entering_share(network, version, site)
        link = int(network.first_out[network.source]) + site
        while amount > 0.0:
            added[link] += amount
            if network.head[link] > network.source:
                break
            link = int(work.next_link[network.head[link]])


@inner_kernel
def _reroute(paths: Paths, work: Workspace, added: Floats) -> None:
    """Add the Newton step by which the paths in use make room for the added flow."""
    free = work.free[MOVING, : choose_paths(paths, work)]
    gradient, move = work.path_scratch[GRADIENT], work.path_scratch[MOVE]
    for path in free:
        gradient[path] = 0.0
        for link in paths.links[paths.start[path] : paths.start[path + 1]]:
            gradient[path] += work.curvature[link] * added[link]
    if len(free) <= len(work.hessian):
        solve_by_cholesky(paths, work, free)
    else:
        solve_by_conjugate_gradients(paths, work, free, 1e-4, 2 * len(free))
    for path in free:
        for link in paths.links[paths.start[path] : paths.start[path + 1]]:
            added[link] += move[path]


@inner_kernel
def _newton_move(network: Network, rows: Floats) -> None:
    """Minimise the quadratic model, by shifting share between each pair of versions in turn."""
    shares, move, slopes, hessian = rows[_SHARES], rows[_MOVE], rows[_MODEL_SLOPES], rows[_HESSIAN:]
    for version in range(len(move)):
        move[version], slopes[version] = 0.0, rows[_SLOPES, version]
    for _ in range(_SWEEPS):
        for giver in range(len(move)):
            for taker in range(len(move)):
                if network.reached[taker] and slopes[giver] > slopes[taker]:
                    amount = _shift(rows, giver, taker)
                    move[giver] = max(move[giver] - amount, -shares[giver])
                    move[taker] += amount
                    for other in range(len(move) if amount > 0.0 else 0):
                        slopes[other] += amount * (hessian[taker, other] - hessian[giver, other])


@inner_kernel
def _shift(rows: Floats, giver: int, taker: int) -> float:
    """Return the best amount to shift, under the model."""
    hessian, left = rows[_HESSIAN:], rows[_SHARES, giver] + rows[_MOVE, giver]
    difference = rows[_MODEL_SLOPES, giver] - rows[_MODEL_SLOPES, taker]
    bend = hessian[giver, giver] + hessian[taker, taker] - 2.0 * hessian[giver, taker]
    return float(left if bend * left <= difference else difference / bend)


@inner_kernel
def _along(move: Floats, slopes: Floats) -> float:
    total = 0.0
    for version in range(len(move)):
        total += move[version] * slopes[version]
    return total
