"""One step of one instance, compiled: action to shares, routing, optimum, feedback."""

from typing import Any, NamedTuple

from numba.typed import List

from ..arrays import Floats, Floats32
from ..compiled import allocating_kernel, inner_kernel, kernel
from ..costs import EXP
from ..limits import OBSERVATION_BOUND
from ..network.network import Network
from ..routing.flows import Forwarding, broadcast_marginals, carry, follow_fractions
from ..routing.omd_rt import omd_rt_round
from ..routing.optimal import SOLVED, solve
from ..routing.paths import Paths, Workspace
from ..routing.sgp import Downstream, sgp_round
from ..simplex import project
from ..utility_kernels import TABULATED, Utilities, utility
from . import record as r

OPTIMAL, OMD_RT, SGP = range(3)  # the order of config.ROUTERS
BLOCK = 320  # rates and noise are drawn this many steps at a time
# Parts of a step. Users' utility functions are called from Python, between the first two.
ROUTE, REPORT, AT_RESET = 1, 2, 4


class Rules(NamedTuple):
    router: int
    rounds: int
    fixed_step: float
    published_bound: bool
    has_optimum: bool


class World(NamedTuple):
    rules: Rules
    network: Network
    utilities: Utilities
    best: Paths  # the joint optimum
    routed: Paths  # the exact router
    work: Workspace
    forwarding: Forwarding  # the iterative routers
    downstream: Downstream
    schedule: Floats  # [(total rate, events that begin), step in the block and one more]
    noise: Floats  # [step in the block and the reset, measurement]


@allocating_kernel
def list_of(world: World, count: int) -> Any:
    """Numba's list methods compile in every process, but these two kernels are cached."""
    worlds = List()
    for _ in range(count):
        worlds.append(world)
    return worlds


@allocating_kernel
def set_world(worlds: Any, index: int, world: World) -> None:
    worlds[index] = world


@allocating_kernel
def advance(
    worlds: Any, actions: Floats, records: Floats, seen: Floats32, first: int, stop: int, parts: int
) -> int:
    """Step the instances in a range that are not skipped. Returns how many need help.

    One that needs help has its STATUS set and has not advanced, so it can be stepped again.
    """
    failures = 0
    for index in range(first, stop):
        record = records[index]
        if record[r.STATUS] != r.SKIPPED:
            world = worlds[index]
            if parts & ROUTE:
                record[r.STATUS] = _route(world, actions[index], record, parts & AT_RESET)
            if record[r.STATUS] != SOLVED:
                failures += 1
            elif parts & REPORT:
                _report(world, record, seen[index], parts & AT_RESET)
    return failures


@inner_kernel
def _vector(record: Floats, which: int) -> slice:
    versions = (len(record) - r.SCALARS) // r.VECTORS
    return slice(r.SCALARS + which * versions, r.SCALARS + (which + 1) * versions)


@inner_kernel
def _choose_shares(network: Network, action: Floats, record: Floats) -> None:
    """Project the action. What an unreachable version would get goes to the others."""
    shares, unreachable = record[_vector(record, r.SHARES)], record[_vector(record, r.UNREACHABLE)]
    for version in range(len(shares)):
        shares[version] = min(max(action[version], -1.0), 1.0)
    project(shares, 0.0)
    kept, reachable = 0.0, 0
    for version in range(len(shares)):
        unreachable[version] = network.hops[version, network.source] < 0
        if not unreachable[version]:
            kept += shares[version]
            reachable += 1
    for version in range(len(shares)):
        if unreachable[version]:
            shares[version] = 0.0
        else:
            shares[version] = shares[version] / kept if kept > 0.0 else 1.0 / reachable


@kernel
def solve_optimum(world: World, record: Floats, rate: float) -> int:
    network, work = world.network, world.work
    versions = len(network.reached)
    world.best.demand[0] = 0.0
    for version in range(versions):
        if network.hops[version, network.source] > 0:
            world.best.demand[0] = rate
    status, cost, gap = solve(network, world.utilities, world.best, work)
    if status == SOLVED:
        allocation = record[_vector(record, r.OPTIMAL_ALLOCATION)]
        record[r.OPTIMAL_UTILITY] = -cost - _idle_cost(network)
        for version in range(versions):
            allocation[version] = work.link_flow[len(network.tail) + version]
            if world.utilities.kind[version] != TABULATED:
                record[r.OPTIMAL_UTILITY] += utility(world.utilities, version, allocation[version])[0]
        record[r.OPTIMUM_RATE] = rate
    record[r.OPTIMUM_GAP] = gap
    return status


@inner_kernel
def _idle_cost(network: Network) -> float:
    working = 0
    for link in range(len(network.capacity)):
        working += network.capacity[link] > 0.0
    return float(working) if network.cost_kind == EXP else 0.0


@inner_kernel
def _route(world: World, action: Floats, record: Floats, at_reset: int) -> int:
    network, rules = world.network, world.rules
    rate = world.schedule[0, int(record[r.STEP]) % BLOCK]
    if rules.has_optimum and record[r.OPTIMUM_RATE] != rate:
        status = solve_optimum(world, record, rate)
        if status != SOLVED:
            return status
    _choose_shares(network, action, record)
    shares, allocation = record[_vector(record, r.SHARES)], record[_vector(record, r.ALLOCATION)]
    for version in range(len(shares)):
        world.routed.demand[version] = allocation[version] = shares[version] * rate
    if rules.router == OPTIMAL:
        status, cost, gap = solve(network, world.utilities, world.routed, world.work)
        if status != SOLVED:
            return status
        flow = world.work.link_flow
    else:
        rounds = 0 if at_reset else rules.rounds
        cost, gap = _iterate(rules, network, world.forwarding, world.downstream, allocation, rounds), 0.0
        record[r.ROUNDS] += rounds
        flow = world.forwarding.link_flow
    highest = 0.0
    for link in range(len(network.capacity)):
        if flow[link] > highest * network.capacity[link]:
            highest = flow[link] / network.capacity[link]
    record[r.MAX_LOAD] = highest
    record[r.DUALITY_GAP] = max(gap, record[r.OPTIMUM_GAP])
    record[r.IDLE_COST] = _idle_cost(network)
    record[r.COST] = record[r.IDLE_COST] + cost
    values = record[_vector(record, r.VERSION_UTILITY)]
    for version in range(len(shares)):
        if world.utilities.kind[version] != TABULATED:
            values[version] = utility(world.utilities, version, allocation[version])[0]
    return SOLVED


@inner_kernel
def _iterate(
    rules: Rules,
    network: Network,
    forwarding: Forwarding,
    downstream: Downstream,
    allocation: Floats,
    rounds: int,
) -> float:
    cost = carry(network, forwarding, allocation)
    for _ in range(rounds):
        broadcast_marginals(network, forwarding)
        if rules.router == OMD_RT:
            omd_rt_round(network, forwarding, rules.fixed_step)
        else:
            sgp_round(network, forwarding, downstream, allocation, cost, rules.published_bound)
        follow_fractions(network, forwarding)
        cost = carry(network, forwarding, allocation)
    return cost


@inner_kernel
def _bounded(value: float) -> float:
    return min(max(value, -OBSERVATION_BOUND), OBSERVATION_BOUND)


@inner_kernel
def _report(world: World, record: Floats, seen: Floats32, at_reset: int) -> None:
    shares, values = record[_vector(record, r.SHARES)], record[_vector(record, r.VERSION_UTILITY)]
    versions, cursor = len(shares), int(record[r.STEP]) % BLOCK
    noise = world.noise[BLOCK if at_reset else cursor]
    record[r.TASK_UTILITY] = 0.0
    for version in range(versions):
        record[r.TASK_UTILITY] += values[version]
        seen[version] = shares[version]
    record[r.UTILITY] = record[r.TASK_UTILITY] - record[r.COST]
    record[r.REWARD] = _bounded(record[r.UTILITY] + noise[0])
    if not at_reset:
        record[r.EVENTS] = record[r.NEW_EVENTS] + world.schedule[1, cursor]
        record[r.NEW_EVENTS] = 0.0
        record[r.STEP] += 1.0
        cursor += 1
    seen[versions] = record[r.REWARD]
    seen[versions + 1] = world.schedule[0, cursor]
    if len(seen) > versions + 2:
        for version in range(versions):
            seen[versions + 2 + version] = _bounded(values[version] + noise[1 + version])
        seen[-1] = _bounded(record[r.COST] + noise[-1])
