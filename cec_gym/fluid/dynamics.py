"""One step of one instance, compiled: action to shares, routing, optimum, feedback."""

from typing import NamedTuple

import numpy as np

from ..model.costs import idle_cost
from ..model.network import Network
from ..model.utilities import TABULATED, Utilities, utility
from ..routing.best_split import best_split
from ..routing.flows import carry, follow_fractions, marginal_cost
from ..routing.optimal import SOLVED, STALLED, least_marginal_cost, solve
from ..routing.paths import Paths, Workspace, is_large_enough
from ..routing.routers import routing_round
from ..routing.sensitivity import note_sensitivity, predict_flows
from ..simulation.observation import write_observation
from ..simulation.record import SKIPPED, VersionRecord
from ..simulation.world import BLOCK, Phase, Schedule, World, allocate, count_step, update_sites
from ..support.arrays import Floats, Floats32, Records
from ..support.jit import Packed, by_type, implements, inner_kernel, instance_at, kernel
from ..support.limits import OBSERVATION_BOUND
from .record import FluidRecord


class FreeEntry(NamedTuple):
    """Without sites, the search over their shares is not even compiled."""

    has_sites: bool = False


class Sites(NamedTuple):
    has_sites: bool = True


@by_type
def _best_split_of_sites(
    entry: FreeEntry | Sites, world: World, work: Workspace, rate: float, optimal: Floats
) -> tuple[int, float, float]:
    return STALLED, 0.0, 0.0


@implements(_best_split_of_sites, Sites)
def _search_shares(
    entry: Sites, world: World, work: Workspace, rate: float, optimal: Floats
) -> tuple[int, float, float]:
    return best_split(world.network, world.utilities, world.best, work, rate, optimal)


class Instance(NamedTuple):
    """A world, with its rows of the arrays that the batch reads and writes."""

    world: World
    entry: FreeEntry | Sites
    action: Floats
    observation: Floats32
    by_version: VersionRecord


@kernel
def advance_exactly(
    packed: Packed,
    layout: type[Instance],
    records: Records[FluidRecord],
    first: int,
    stop: int,
    phases: int,
) -> int:
    """Step the instances in a range that are not skipped. Returns how many had to stop.

    One that stopped has its `status` set and has not advanced, so it can be stepped again.
    """
    failures, largest = 0, -1
    for index in range(first, stop):
        record = records[index]
        if record.status == SKIPPED:
            continue
        instance = instance_at(packed, layout, index)
        world, by_version = instance.world, instance.by_version
        # Hundreds of workspaces do not fit in the cache, so the largest so far serves the rest.
        if largest < 0 or not is_large_enough(
            instance_at(packed, layout, largest).world.work, world.work
        ):
            largest = index
        network, work = world.network, instance_at(packed, layout, largest).world.work
        rate, status = world.schedule.rate[record.step % BLOCK], SOLVED
        if update_sites(world.schedule, network, record.step):
            record.has_optimum = 0
        solved = record.has_optimum and record.optimum_rate == rate
        if phases & Phase.OPTIMUM and world.has_optimum and not solved:
            optimal = by_version.optimal_allocation
            if world.best.sites:
                status, cost, gap = _best_split_of_sites(instance.entry, world, work, rate, optimal)
            else:
                world.best.demand[0] = rate if _serves_any(network) else 0.0
                status, cost, gap = _resolve(network, world.utilities, world.best, work)
                for version in range(len(optimal) if status == SOLVED else 0):
                    optimal[version] = work.link_flow[len(network.tail) + version]
            if status == SOLVED:
                _note_optimum(network, world.utilities, optimal, cost, record)
                record.has_optimum, record.optimum_rate, record.optimum_gap = 1, rate, gap
        if phases & Phase.ROUTE and status == SOLVED:
            allocate(network, instance.action, rate, by_version, world.routed)
            status, cost, gap = _resolve(network, world.utilities, world.routed, work)
            _note_routing(network, world.utilities, work.link_flow, cost, record, by_version)
            record.duality_gap = max(gap, record.optimum_gap)
            for version in range(len(network.reached) if world.has_gradient else 0):
                marginal = least_marginal_cost(network, world.routed, work, version)
                _note_gradient(world.utilities, version, marginal, by_version)
        if phases & Phase.REPORT and status == SOLVED:
            _report(
                world.schedule, record, by_version, instance.observation, phases & Phase.AT_RESET
            )
        record.status = status
        failures += status != SOLVED
    return failures


@kernel
def advance_iteratively(
    packed: Packed,
    layout: type[Instance],
    records: Records[FluidRecord],
    first: int,
    stop: int,
    phases: int,
) -> int:
    """Do as `advance_exactly` does on an iterative router, once that has done the OPTIMUM phase."""
    for index in range(first, stop):
        record = records[index]
        if record.status != SOLVED:
            continue
        instance = instance_at(packed, layout, index)
        world, by_version = instance.world, instance.by_version
        network, routing, forwarding = world.network, world.routing, world.forwarding
        if phases & Phase.ROUTE:
            allocation, rate = by_version.allocation, world.schedule.rate[record.step % BLOCK]
            if len(network.site_share):
                update_sites(world.schedule, network, record.step)
                follow_fractions(network, forwarding)
            allocate(network, instance.action, rate, by_version, world.routed)
            rounds = 0 if phases & Phase.AT_RESET else routing.rounds
            cost = carry(network, forwarding, allocation)
            for _ in range(rounds):
                routing_round(routing, network, forwarding, allocation, cost)
                cost = carry(network, forwarding, allocation)
            _note_routing(network, world.utilities, forwarding.link_flow, cost, record, by_version)
            record.routing_rounds += rounds
            record.duality_gap = record.optimum_gap
            for version in range(len(allocation) if world.has_gradient else 0):
                marginal = marginal_cost(network, forwarding, version)
                _note_gradient(world.utilities, version, marginal, by_version)
        if phases & Phase.REPORT:
            _report(
                world.schedule, record, by_version, instance.observation, phases & Phase.AT_RESET
            )
    return 0


@inner_kernel
def _resolve(
    network: Network, utilities: Utilities, paths: Paths, work: Workspace
) -> tuple[int, float, float]:
    predict_flows(paths, work)
    status, cost, gap = solve(network, utilities, paths, work)
    if status == SOLVED:
        note_sensitivity(paths, work)
    else:
        paths.sensitive_count[0] = 0
    return status, cost, gap


@inner_kernel
def _serves_any(network: Network) -> bool:
    reached = 0
    for count in network.reached:
        reached += count
    return reached > 0


@inner_kernel
def _compiled_utility(utilities: Utilities, version: int, rate: float) -> float:
    """Return the version's utility, or 0 for a user's function, whose value Python adds."""
    return 0.0 if utilities.kind[version] == TABULATED else utility(utilities, version, rate)[0]


@inner_kernel
def _note_optimum(
    network: Network, utilities: Utilities, allocation: Floats, cost: float, record: FluidRecord
) -> None:
    record.optimal_utility = -cost - idle_cost(network.costs, network.capacity)
    for version in range(len(allocation)):
        record.optimal_utility += _compiled_utility(utilities, version, allocation[version])


@inner_kernel
def _note_routing(
    network: Network,
    utilities: Utilities,
    flow: Floats,
    cost: float,
    record: FluidRecord,
    by_version: VersionRecord,
) -> None:
    # Positive numbers sort as their bits do, and only a maximum of integers is vectorised.
    highest = np.int64(0)
    for link in range(len(network.capacity)):
        load = flow[link] / network.capacity[link] if network.capacity[link] > 0.0 else 0.0
        highest = max(highest, np.float64(load).view(np.int64))
    record.max_load = np.int64(highest).view(np.float64)
    record.idle_cost = idle_cost(network.costs, network.capacity)
    record.cost = record.idle_cost + cost
    for version in range(len(by_version.allocation)):
        rate = by_version.allocation[version]
        by_version.utility[version] = _compiled_utility(utilities, version, rate)


@inner_kernel
def _note_gradient(
    utilities: Utilities, version: int, marginal_cost: float, by_version: VersionRecord
) -> None:
    """Marginal utility less marginal cost. Python adds the slope of a user's function."""
    slope = -marginal_cost
    if utilities.kind[version] != TABULATED:
        slope += utility(utilities, version, by_version.allocation[version])[1]
    by_version.utility_gradient[version] = 0.0 if by_version.unreachable[version] else slope


@inner_kernel
def _bounded(value: float) -> float:
    return min(max(value, -OBSERVATION_BOUND), OBSERVATION_BOUND)


@inner_kernel
def _report(
    schedule: Schedule,
    record: FluidRecord,
    by_version: VersionRecord,
    seen: Floats32,
    at_reset: int,
) -> None:
    """Measure the step with noise, and write the observation."""
    values = by_version.utility
    noise = schedule.noise[BLOCK if at_reset else record.step % BLOCK]
    record.task_utility = 0.0
    for value in values:
        record.task_utility += value
    record.utility = record.task_utility - record.cost
    record.reward = _bounded(record.utility + noise[0])
    next_rate = count_step(schedule, record, at_reset)
    details = seen[write_observation(seen, by_version.shares, record.reward, next_rate) :]
    if len(details):
        for version in range(len(values)):
            details[version] = _bounded(values[version] + noise[1 + version])
        details[-1] = _bounded(record.cost + noise[-1])
