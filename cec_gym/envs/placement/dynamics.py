"""One step of one fleet, compiled: loading, dispatch, requests, measurements."""

from typing import NamedTuple

import numpy as np

from ...model.network import Network
from ...queues.dynamics import BUFFERS_FULL, TOO_MANY_REQUESTS
from ...queues.joining import batch_lag, booked_until
from ...queues.meters import close_step, score_earnings, start_counting
from ...queues.requests import STEP_OVER, in_hand, next_request, open_step, send
from ...queues.state import QueueRecord, Queues
from ...routing.optimal import SOLVED
from ...simulation.record import SKIPPED, VersionRecord
from ...simulation.world import BLOCK, Phase, World, count_step, update_sites
from ...support.arrays import Floats, Floats32, Records
from ...support.jit import Packed, inner_kernel, instance_at, kernel
from ...support.limits import MAX_REQUESTS_PER_STEP
from .dispatch import dispatch
from .fleet import NONE, Fleet
from .monitoring import observe, read_meters
from .routes import next_link, rank_neighbourhoods


class Instance(NamedTuple):
    world: World
    queues: Queues
    fleet: Fleet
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
    """Step the fleets in a range that are not skipped, and return how many had to stop."""
    failures = 0
    for index in range(first, stop):
        record = records[index]
        if record.status != SKIPPED:
            record.status = _step(
                instance_at(packed, layout, index), record, phases & Phase.AT_RESET
            )
            failures += record.status != SOLVED
    return failures


@inner_kernel
def _step(instance: Instance, record: QueueRecord, at_reset: int) -> int:
    """Step one fleet, and return a status."""
    world, queues, fleet, by_version = (
        instance.world,
        instance.queues,
        instance.fleet,
        instance.by_version,
    )
    network, seconds = world.network, queues.service.step_seconds
    rate, begin, end = (
        world.schedule.rate[record.step % BLOCK],
        record.step * seconds,
        (record.step + 1) * seconds,
    )
    if rate * seconds > MAX_REQUESTS_PER_STEP:
        return TOO_MANY_REQUESTS
    if not record.under_way:
        update_sites(world.schedule, network, record.step)
        record.changes += 0 if at_reset else _load(queues, fleet, instance.action, begin)
        _rank_devices(world, queues, fleet)
        open_step(network, queues, record, rate, at_reset)
    if not _run_until(end, network, queues, fleet, record, rate):
        return BUFFERS_FULL
    close_step(end, network, queues, record)
    score_earnings(network, world.utilities, queues, rate, record, by_version, fleet.usual_requests)
    count_step(world.schedule, record, at_reset)
    read_meters(network, queues, fleet, record, at_reset)
    observe(network, queues, fleet, end, instance.observation)
    start_counting(queues, record, at_reset)
    if at_reset:
        for link in range(len(fleet.legs)):
            fleet.legs[link].booked = 0.0
        for number in range(network.source):
            fleet.devices[number].booked = 0.0
    return SOLVED


@inner_kernel
def _load(queues: Queues, fleet: Fleet, wanted: Floats, now: float) -> int:
    """Start loading the wanted versions. A device first finishes what was dispatched to it. Returns
    how many changed."""
    changes = 0
    for number in range(len(wanted)):
        device, version = fleet.devices[number], int(wanted[number])
        if version != device.version and fleet.compute_link[number, version] != NONE:
            emptied = queues.links[queues.links[device.link].server].free_at
            device.ready_at = max(now, device.booked, emptied) + fleet.loading_s[number, version]
            device.version, changes = version, changes + 1
    return changes


@inner_kernel
def _rank_devices(world: World, queues: Queues, fleet: Fleet) -> None:
    """Bring the dispatcher's view of them up to date, and sort them by insertion."""
    devices, ranked, utilities = fleet.devices, fleet.ranked, world.utilities
    for number in range(len(ranked)):
        device = devices[number]
        device.accuracy, device.service = -1.0, np.inf
        if device.version != NONE:
            device.link = fleet.compute_link[number, device.version]
            device.accuracy = utilities.a[device.version] * utilities.scale[device.version]
            capacity = world.network.capacity[device.link] * queues.links[device.link].sharers
            device.service = 1.0 / capacity if capacity > 0.0 else np.inf
            device.lag = batch_lag(device.link, queues)
    has_moved = False
    for end in range(1, len(ranked)):
        place = end
        while place and devices[ranked[place - 1]].accuracy < devices[ranked[place]].accuracy:
            ranked[place - 1], ranked[place] = ranked[place], ranked[place - 1]
            place, has_moved = place - 1, True
    if has_moved:
        rank_neighbourhoods(fleet)


@inner_kernel
def _run_until(
    end: float, network: Network, queues: Queues, fleet: Fleet, record: QueueRecord, rate: float
) -> bool:
    """Simulate up to `end`. Return False if it needs larger buffers, and can then go on."""
    no_shares = network.site_share[:0]
    while True:
        node = next_request(end, network, queues, record, no_shares, rate)
        if node < 0:
            return node == STEP_OVER
        request = in_hand(queues)
        if node == network.source:
            dispatch(network, queues, fleet, request)
        link = next_link(network, fleet, request, node)
        send(link, end, network, queues, record)
        if link >= 0 and network.serves[link] >= 0:  # it may take longer than was booked
            device = fleet.devices[node]
            device.booked = max(device.booked, booked_until(link, network, queues))
