"""One step of one instance, compiled: action to shares, routing, requests, measurements."""

import math
from typing import NamedTuple

from ..model.network import Network
from ..model.utilities import Utilities
from ..routing.optimal import SOLVED, STALLED, solve
from ..simulation.observation import write_observation
from ..simulation.record import SKIPPED, VersionRecord
from ..simulation.world import BLOCK, Phase, World, allocate, count_step
from ..support.arrays import Floats, Floats32, Records
from ..support.jit import Packed, inner_kernel, instance_at, kernel
from ..support.limits import MAX_REQUESTS_PER_STEP
from .algorithms import select
from .bound import fill_by_accuracy, most_earnable
from .latencies import count_latency
from .next_hops import add_up_paths, list_choices, route_on_measurements
from .queue_aware import open_outward_routes
from .requests import open_step, run_until, settle_if_late
from .state import Queues, ServingRecord

BUFFERS_FULL, TOO_MANY_REQUESTS = STALLED + 1, STALLED + 2  # beside the solver's statuses


class Instance(NamedTuple):
    world: World
    queues: Queues
    action: Floats
    observation: Floats32
    by_version: VersionRecord


@kernel
def advance(
    packed: Packed,
    layout: type[Instance],
    records: Records[ServingRecord],
    first: int,
    stop: int,
    phases: int,
) -> int:
    """Step the instances in a range that are not skipped. Returns how many had to stop.

    One that stopped has its `status` set, and goes on where it was when it is stepped again.
    """
    failures = 0
    for index in range(first, stop):
        record = records[index]
        if record.status == SKIPPED:
            continue
        instance = instance_at(packed, layout, index)
        world, queues, by_version = instance.world, instance.queues, instance.by_version
        network, routing, seconds = world.network, world.routing, queues.service.step_seconds
        rate, at_reset = world.schedule.rate[record.step % BLOCK], phases & Phase.AT_RESET
        status = TOO_MANY_REQUESTS if rate * seconds > MAX_REQUESTS_PER_STEP else SOLVED
        if status == SOLVED and not record.under_way:
            demand = world.routed.demand
            if routing.rounds and not at_reset:
                route_on_measurements(routing, network, world.forwarding, demand, queues.links)
                record.routing_rounds += routing.rounds
            allocate(network, instance.action, rate, by_version, demand)
            if routing.exact:
                status = solve(network, world.utilities, world.routed, world.work)[0]
                # No regret rests on its certificate here, so its best paths will do.
                status = SOLVED if status == STALLED else status
                add_up_paths(world.routed, world.forwarding.fraction)
            elif routing.looks_at_queues:
                open_outward_routes(
                    network, world.work, queues.links, world.forwarding.fraction, queues.choices
                )
            if status == SOLVED:
                list_choices(network, world.forwarding.fraction, queues.choices)
                open_step(
                    queues, record, record.step * seconds, rate, -1 if at_reset else record.step
                )
                record.under_way = 1
        end, aware = (record.step + 1) * seconds, routing.looks_at_queues
        if status == SOLVED and not run_until(
            end, network, queues, record, by_version.shares, rate, aware
        ):
            status = BUFFERS_FULL
        if status == SOLVED:
            _close_step(end, network, queues, record)
            _score(world.utilities, queues, rate, record, by_version)
            next_rate = count_step(world.schedule, record, at_reset)
            _observe(queues, by_version.shares, record.utility, next_rate, instance.observation)
            _start_counting(queues, record, at_reset)
        record.status = status
        failures += status != SOLVED
    return failures


@inner_kernel
def _close_step(end: float, network: Network, queues: Queues, record: ServingRecord) -> None:
    """Settle what has passed its deadline, and read the queues' meters."""
    tallies, seconds = queues.tallies, queues.service.step_seconds
    record.in_flight, record.max_load = 0, 0.0
    for place in range(1, record.in_network + 1):
        request = queues.requests[place]
        settle_if_late(request, end, queues.service, record, tallies)
        record.in_flight += 1 - request.late
        tallies[request.version].backlog += 1
    for link in range(len(queues.links)):
        queue, capacity = queues.links[link], network.capacity[link]
        queue.measured_rate = queue.offered / seconds
        if capacity > 0.0:
            record.max_load = max(record.max_load, queue.measured_rate / capacity)
        if network.serves[link] >= 0:
            tally = tallies[network.serves[link]]
            tally.busy += capacity * (queue.busy - max(queue.free_at - end, 0.0))
            tally.capacity += capacity


@inner_kernel
def _score(
    utilities: Utilities,
    queues: Queues,
    rate: float,
    record: ServingRecord,
    by_version: VersionRecord,
) -> None:
    fill_by_accuracy(queues, rate, by_version.optimal_allocation)
    earned, bound, on_time, missed = 0.0, 0.0, 0, 0
    for version in range(len(queues.tallies)):
        tally, accuracy = queues.tallies[version], utilities.a[version] * utilities.scale[version]
        earned += accuracy * tally.on_time
        bound += accuracy * by_version.optimal_allocation[version]
        on_time, missed = on_time + tally.on_time, missed + tally.missed
    settled = on_time + missed
    record.reward = record.utility = earned / max(settled, 1)
    earnable = most_earnable(utilities, queues, record.arrived - record.arrived_before)
    record.earned, record.earnable = record.earned + earned, record.earnable + earnable
    each = (record.unsettled_earnable + earnable) / max(settled + record.in_flight, 1)
    record.unsettled_earnable = each * record.in_flight
    # This step's rate says what its requests could earn only if they came and went within it.
    steady = rate > 0.0 and queues.service.deadline <= queues.service.step_seconds
    record.optimal_utility = 0.0 if not settled else bound / rate if steady else each
    record.accuracy, record.missed = earned / max(on_time, 1), missed / max(settled, 1)
    latencies = queues.latencies[: record.completed]
    record.latency_mean_ms = record.latency_median_ms = record.latency_p99_ms = 0.0
    if len(latencies):
        for latency in latencies:
            record.latency_mean_ms += 1e3 * latency / len(latencies)
            count_latency(queues.latency_histogram, latency)
        middle, high = (len(latencies) - 1) // 2, math.ceil(0.99 * len(latencies)) - 1
        record.latency_median_ms = 1e3 * select(latencies, middle)
        record.latency_p99_ms = 1e3 * select(latencies[middle:], high - middle)


@inner_kernel
def _observe(
    queues: Queues, shares: Floats, utility: float, next_rate: float, seen: Floats32
) -> None:
    versions, seconds = len(shares), queues.service.step_seconds
    telemetry = seen[write_observation(seen, shares, utility, next_rate) :]
    for version in range(versions):
        tally = queues.tallies[version]
        if len(telemetry):
            busy = tally.busy / (tally.capacity * seconds) if tally.capacity > 0.0 else 0.0
            telemetry[version] = min(max(busy, 0.0), 1.0)
            telemetry[versions + version] = tally.missed / max(tally.on_time + tally.missed, 1)
            telemetry[2 * versions + version] = tally.backlog
            telemetry[3 * versions + version] = tally.completed / seconds


@inner_kernel
def _start_counting(queues: Queues, record: ServingRecord, at_reset: int) -> None:
    """The reset's measurement is a trial, after which the episode starts with empty queues."""
    for version in range(len(queues.tallies)):
        tally = queues.tallies[version]
        tally.on_time = tally.missed = tally.completed = tally.backlog = 0
        tally.busy = tally.capacity = 0.0
    record.under_way = 0
    if at_reset:
        record.arrived = record.on_time = record.late = record.dropped = 0
        record.in_flight = record.in_network = 0
        record.earned = record.earnable = record.unsettled_earnable = 0.0
        queues.latency_histogram[:] = 0
        queues.bound_backlog[:] = 0.0
        queues.departures[:] = 0.0
        queues.choices.finish_estimate[:] = 0.0
        for link in range(len(queues.links)):
            queues.links[link].free_at = 0.0
