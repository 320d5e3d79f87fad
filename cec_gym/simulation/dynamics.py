"""One step of one instance, compiled: action to shares, routing, optimum, feedback."""

from typing import Any, NamedTuple

from ..arrays import Floats, Floats32, Integers
from ..compiled import inner_kernel, kernel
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
from .shelves import take

OPTIMAL, OMD_RT, SGP = range(3)  # the order of config.ROUTERS
BLOCK = 320  # rates and noise are drawn this many steps at a time
# Parts of a step. Users' utility functions are called from Python, between them.
OPTIMUM, ROUTE, REPORT, AT_RESET = 1, 2, 4, 8
WHOLE_STEP = OPTIMUM | ROUTE | REPORT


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


@kernel
def advance(
    world_type: Any,
    shelves: Integers,
    actions: Floats,
    records: Floats,
    seen: Floats32,
    first: int,
    stop: int,
    parts: int,
) -> int:
    """Step the instances in a range that are not skipped. Returns how many need help.

    One that needs help has its STATUS set and has not advanced, so it can be stepped again.
    """
    # Numba compiles a kernel anew inside each caller, so the large ones are called from here alone.
    failures = 0
    for index in range(first, stop):
        record = records[index]
        if record[r.STATUS] == r.SKIPPED:
            continue
        world: World = take(shelves[index], world_type)
        network, rules, work = world.network, world.rules, world.work
        rate, status = world.schedule[0, int(record[r.STEP]) % BLOCK], SOLVED
        if parts & OPTIMUM and rules.has_optimum and record[r.OPTIMUM_RATE] != rate:
            world.best.demand[0] = rate if _serves_any(network) else 0.0
            status, cost, gap = solve(network, world.utilities, world.best, work)
            if status == SOLVED:
                _note_optimum(network, world.utilities, work.link_flow, record, cost)
                record[r.OPTIMUM_RATE], record[r.OPTIMUM_GAP] = rate, gap
        if parts & ROUTE and status == SOLVED:
            allocation = world.routed.demand
            _allocate(network, actions[index], rate, record, allocation)
            if rules.router == OPTIMAL:
                status, cost, gap = solve(network, world.utilities, world.routed, work)
                flow = work.link_flow
            else:
                rounds = 0 if parts & AT_RESET else rules.rounds
                cost = _iterate(
                    rules, network, world.forwarding, world.downstream, allocation, rounds
                )
                flow, gap = world.forwarding.link_flow, 0.0
                record[r.ROUNDS] += rounds
            _note_routing(network, world.utilities, flow, record, cost)
            record[r.DUALITY_GAP] = max(gap, record[r.OPTIMUM_GAP])
        if parts & REPORT and status == SOLVED:
            _report(world.schedule, world.noise, record, seen[index], parts & AT_RESET)
        record[r.STATUS] = status
        failures += status != SOLVED
    return failures


@inner_kernel
def _vector(record: Floats, which: int) -> slice:
    versions = (len(record) - r.SCALARS) // r.VECTORS
    return slice(r.SCALARS + which * versions, r.SCALARS + (which + 1) * versions)


@inner_kernel
def _allocate(
    network: Network, action: Floats, rate: float, record: Floats, demand: Floats
) -> None:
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
        demand[version] = record[_vector(record, r.ALLOCATION)][version] = shares[version] * rate


@inner_kernel
def _serves_any(network: Network) -> bool:
    reached = 0
    for count in network.reached:
        reached += count
    return reached > 0


@inner_kernel
def _idle_cost(network: Network) -> float:
    working = 0
    for link in range(len(network.capacity)):
        working += network.capacity[link] > 0.0
    return float(working) if network.cost_kind == EXP else 0.0


@inner_kernel
def _compiled_utility(utilities: Utilities, version: int, rate: float) -> float:
    """0 for a user's function, whose value Python adds."""
    return 0.0 if utilities.kind[version] == TABULATED else utility(utilities, version, rate)[0]


@inner_kernel
def _note_optimum(
    network: Network, utilities: Utilities, flow: Floats, record: Floats, cost: float
) -> None:
    allocation = record[_vector(record, r.OPTIMAL_ALLOCATION)]
    record[r.OPTIMAL_UTILITY] = -cost - _idle_cost(network)
    for version in range(len(allocation)):
        allocation[version] = flow[len(network.tail) + version]
        record[r.OPTIMAL_UTILITY] += _compiled_utility(utilities, version, allocation[version])


@inner_kernel
def _note_routing(
    network: Network, utilities: Utilities, flow: Floats, record: Floats, cost: float
) -> None:
    highest = 0.0
    for link in range(len(network.capacity)):
        if flow[link] > highest * network.capacity[link]:
            highest = flow[link] / network.capacity[link]
    record[r.MAX_LOAD] = highest
    record[r.IDLE_COST] = _idle_cost(network)
    record[r.COST] = record[r.IDLE_COST] + cost
    allocation, values = (
        record[_vector(record, r.ALLOCATION)],
        record[_vector(record, r.VERSION_UTILITY)],
    )
    for version in range(len(allocation)):
        values[version] = _compiled_utility(utilities, version, allocation[version])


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
def _report(
    schedule: Floats, noises: Floats, record: Floats, seen: Floats32, at_reset: int
) -> None:
    shares, values = record[_vector(record, r.SHARES)], record[_vector(record, r.VERSION_UTILITY)]
    versions, cursor = len(shares), int(record[r.STEP]) % BLOCK
    noise = noises[BLOCK if at_reset else cursor]
    record[r.TASK_UTILITY] = 0.0
    for version in range(versions):
        record[r.TASK_UTILITY] += values[version]
        seen[version] = shares[version]
    record[r.UTILITY] = record[r.TASK_UTILITY] - record[r.COST]
    record[r.REWARD] = _bounded(record[r.UTILITY] + noise[0])
    if not at_reset:
        record[r.EVENTS] = record[r.NEW_EVENTS] + schedule[1, cursor]
        record[r.NEW_EVENTS] = 0.0
        record[r.STEP] += 1.0
        cursor += 1
    seen[versions] = record[r.REWARD]
    seen[versions + 1] = schedule[0, cursor]
    if len(seen) > versions + 2:
        for version in range(versions):
            seen[versions + 2 + version] = _bounded(values[version] + noise[1 + version])
        seen[-1] = _bounded(record[r.COST] + noise[-1])
