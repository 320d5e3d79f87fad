"""One step of one instance, compiled: action to shares, routing, requests, measurements."""

from typing import NamedTuple

from ..model.network import Network
from ..routing.flows import follow_fractions
from ..routing.optimal import SOLVED, STALLED, solve
from ..simulation.observation import write_observation
from ..simulation.record import SKIPPED, VersionRecord
from ..simulation.world import BLOCK, Phase, World, allocate, count_step, update_sites
from ..support.arrays import Floats, Floats32, Records
from ..support.jit import Packed, inner_kernel, instance_at, kernel
from ..support.limits import MAX_REQUESTS_PER_STEP
from .algorithms import uniform
from .meters import close_step, score, start_counting
from .next_hops import (
    NO_ROUTE,
    add_up_paths,
    draw_link,
    link_in_turn,
    list_choices,
    route_on_measurements,
)
from .queue_aware import open_outward_routes, soonest_link
from .requests import STEP_OVER, in_hand, next_request, open_step, send
from .state import QueueRecord, Queues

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
    records: Records[QueueRecord],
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
        network, seconds = world.network, queues.service.step_seconds
        rate, at_reset = world.schedule.rate[record.step % BLOCK], phases & Phase.AT_RESET
        status = TOO_MANY_REQUESTS if rate * seconds > MAX_REQUESTS_PER_STEP else SOLVED
        if status == SOLVED and not record.under_way:
            status = _plan_routes(instance, record, rate, at_reset)
            if status == SOLVED:
                open_step(network, queues, record, rate, at_reset)
        end, aware = (record.step + 1) * seconds, world.routing.looks_at_queues
        if status == SOLVED and not _run_until(
            end, network, queues, record, by_version.shares, rate, aware
        ):
            status = BUFFERS_FULL
        if status == SOLVED:
            close_step(end, network, queues, record)
            score(network, world.utilities, queues, rate, record, by_version)
            next_rate = count_step(world.schedule, record, at_reset)
            _observe(queues, by_version.shares, record.utility, next_rate, instance.observation)
            start_counting(queues, record, at_reset)
        record.status = status
        failures += status != SOLVED
    return failures


@inner_kernel
def _plan_routes(instance: Instance, record: QueueRecord, rate: float, at_reset: int) -> int:
    """Turn the action into each node's choices. Returns a status."""
    world, queues = instance.world, instance.queues
    network, routing, weights = world.network, world.routing, world.forwarding.fraction
    if routing.rounds and not at_reset:
        route_on_measurements(routing, network, world.forwarding, world.routed.demand, queues.links)
        record.routing_rounds += routing.rounds
    if update_sites(world.schedule, network, record.step) and routing.rounds:
        follow_fractions(network, world.forwarding)
    allocate(network, instance.action, rate, instance.by_version, world.routed)
    if routing.exact:
        status = solve(network, world.utilities, world.routed, world.work)[0]
        # No regret rests on its certificate here, so its best paths will do.
        if status != SOLVED and status != STALLED:
            return status
        add_up_paths(world.routed, weights)
    for site in range(len(queues.choices.start) // len(weights)):
        if routing.looks_at_queues:
            open_outward_routes(network, world.work, queues.links, weights, queues.choices, site)
        list_choices(network, weights, queues.choices, site)
    return SOLVED


@inner_kernel
def _run_until(
    end: float,
    network: Network,
    queues: Queues,
    record: QueueRecord,
    shares: Floats,
    rate: float,
    queue_aware: bool,
) -> bool:
    """Simulate up to `end`. Return False if it needs larger buffers, and can then go on."""
    first_entry = int(network.first_out[network.source])
    while True:
        node = next_request(end, network, queues, record, shares, rate)
        if node < 0:
            return node == STEP_OVER
        request = in_hand(queues)
        if node == network.source and len(network.site_share):
            link = first_entry + request.entry
            link = link if network.usable[request.version, link] else NO_ROUTE
        elif queue_aware:
            link = soonest_link(network, queues, request, node)
        elif len(queues.hop_credit):
            link = link_in_turn(queues.choices, queues.hop_credit, request.version, node)
        else:
            request.rng_state, chance = uniform(request.rng_state)
            link = draw_link(queues.choices, request.version, node, chance)
        if node == network.source and link != NO_ROUTE:
            request.entry = link - first_entry
        send(link, end, network, queues, record)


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
