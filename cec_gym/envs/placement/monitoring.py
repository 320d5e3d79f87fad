"""Writing a fleet's observation at the end of a step. `FleetObservation` says what it means."""

from typing import NamedTuple

import numpy as np

from ...model.network import Network
from ...queues.assignment.dispatcher import Dispatcher
from ...queues.assignment.fleet import ROUTES, Fleet
from ...queues.assignment.interface import Instance
from ...queues.dynamics import observe
from ...queues.hosts import NONE
from ...queues.joining import PART_OF_DEADLINE
from ...queues.meters import busy_seconds, reward_earnings
from ...queues.state import ON_TIME, QueueRecord, Queues
from ...support.arrays import Floats, Floats32
from ...support.jit import implements, inlined_kernel, inner_kernel
from .observation import DEVICE_COLUMNS, LARGEST_SEEN, METERS, QUICK, SECONDS_UNIT, SLOW

# The columns of a device's row, after those by version.
_LOADING, _BUSY, _BACKLOG, _DISTANCE, _INFLOW, _OUTFLOW, _SITE = range(7)
_NEARBY_RATE, _NEARBY_MISSED = _SITE + METERS, _SITE + METERS + 1
_FARTHEST = 10.0


class Monitor(NamedTuple):
    unit: float  # of the rates that are observed: a device's mean capacity with its fastest version
    usual_requests: float  # in a step, at the instance's mean rate
    meters: Floats  # [site, meter], and last the fleet's
    counts: Floats  # scratch, likewise: the requests settled and missed
    traffic_near: Floats  # scratch, by device: the part of all requests that may be sent to it


def new_monitor(network: Network, queues: Queues, usual_requests: float) -> Monitor:
    capacity = np.append(network.capacity * queues.links["sharers"], 0.0)
    unit, rows = (
        float(capacity[queues.hosts.compute_link].max(1).mean()),
        len(network.site_share) + 1,
    )
    return Monitor(
        unit,
        usual_requests,
        np.zeros((rows, METERS)),
        np.zeros((rows, 2)),
        np.zeros(network.source),
    )


@implements(observe, Monitor)
def _observe(
    own: Monitor, instance: Instance[Dispatcher], record: QueueRecord, at_reset: int
) -> None:
    network, queues = instance.world.network, instance.queues
    end = (record.step + bool(at_reset)) * queues.service.step_seconds
    reward_earnings(queues, record, instance.by_version, own.usual_requests)
    _read_meters(network, queues, own, record, at_reset)
    _write_rows(network, queues, instance.assignment.fleet, own, end, instance.observation)
    for device in range(network.source):
        instance.by_action[device] = queues.hosts.version[device]


@inner_kernel
def _read_meters(
    network: Network, queues: Queues, own: Monitor, record: QueueRecord, at_reset: int
) -> None:
    """Update the sites' meters. Their rate is of the settled requests, as no others are known."""
    counts, total = own.counts, len(own.counts) - 1
    counts[:] = 0.0
    for place in range(record.logged):
        row = queues.log[place]
        counts[row.entry, 1] += row.outcome != ON_TIME
        counts[row.entry, 0] += 1.0
    for site in range(total):
        counts[total, 0] += counts[site, 0]
        counts[total, 1] += counts[site, 1]
    quick, slow = (1.0, 1.0) if at_reset else (QUICK, SLOW)
    for site in range(total + 1):
        meter, unit = own.meters[site], own.unit * (network.source if site == total else 1)
        meter[0] = counts[site, 0] / (queues.service.step_seconds * unit)
        meter[1] += quick * (meter[0] - meter[1])
        meter[2] += slow * (meter[0] - meter[2])
        meter[3] = counts[site, 1] / max(counts[site, 0], 1.0)
        meter[4] += quick * (meter[3] - meter[4])


@inner_kernel
def _write_rows(
    network: Network, queues: Queues, fleet: Fleet, own: Monitor, end: float, seen: Floats32
) -> None:
    devices, versions = queues.hosts.compute_link.shape
    size, service, sites = 2 * versions + DEVICE_COLUMNS, queues.service, len(network.site_share)
    totals = seen[devices * size :]
    seen[:] = 0.0
    for column in range(METERS):
        totals[column] = own.meters[sites, column]
    for version in range(versions):
        seconds, able = 0.0, 0
        for number in range(devices):
            if queues.hosts.compute_link[number, version] != NONE:
                seconds, able = seconds + queues.hosts.loading_s[number, version], able + 1
        totals[METERS + versions + version] = seconds / (SECONDS_UNIT * max(able, 1))
    for number in range(devices):
        device, row = fleet.devices[number], seen[number * size : (number + 1) * size]
        rest = row[2 * versions :]
        time_to_serve = max(PART_OF_DEADLINE * service.deadline - device.from_nearest_site, 0.0)
        for version in range(versions):
            link = queues.hosts.compute_link[number, version]
            capacity = 0.0 if link == NONE else network.capacity[link] * queues.links[link].sharers
            if capacity * time_to_serve > 1.0:  # else the dispatcher would send it nothing
                row[versions + version] = capacity / own.unit
        held = queues.hosts.version[number]
        if held != NONE:
            link = queues.hosts.compute_link[number, held]
            row[held] = 1.0
            rest[_LOADING] = max(device.ready_at - end, 0.0) / SECONDS_UNIT
            rest[_BUSY] = min(busy_seconds(queues, link, end) / service.step_seconds, 1.0)
            rest[_BACKLOG] = max(device.booked - end, 0.0) / service.deadline
            totals[METERS + held] += row[versions + held] * (rest[_LOADING] == 0.0) / devices
    _relate_to_sites(fleet, own, service.deadline, seen[2 * versions :], size)
    for link in range(len(network.tail)):
        tail, head = np.int64(network.tail[link]), np.int64(network.head[link])
        if tail == network.source:
            meter = own.meters[link - np.int64(network.first_out[tail])]
            for column in range(METERS):
                seen[head * size + 2 * versions + _SITE + column] = meter[column]
        elif head < network.source:
            seen[head * size + 2 * versions + _INFLOW] += 0.25 * network.capacity[link] / own.unit
            seen[tail * size + 2 * versions + _OUTFLOW] += 0.25 * network.capacity[link] / own.unit
    for place in range(len(seen)):
        seen[place] = min(max(seen[place], 0.0), LARGEST_SEEN)


@inner_kernel
def _relate_to_sites(
    fleet: Fleet, own: Monitor, deadline: float, columns: Floats32, row_size: int
) -> None:
    """Write each device's distance from the sites that may use it, and its part of their rates.
    `columns` is the observation from the first device's `_LOADING` on."""
    near, devices, sites = fleet.near, len(fleet.devices), len(fleet.near.size)
    total_rate = own.meters[sites, 2] * devices
    own.traffic_near[:] = 0.0
    for site in range(sites):
        meter = own.meters[site]
        part = meter[2] / max(total_rate, 1e-30)
        for place in range(near.size[site]):
            number, closeness = near.device[site, place], near.closeness[site, place]
            at, seconds = number * row_size, near.idle_seconds[ROUTES * site, place]
            own.traffic_near[number] += part
            columns[at + _DISTANCE] += part * _distance(seconds, deadline)
            columns[at + _NEARBY_RATE] += closeness * meter[0]
            columns[at + _NEARBY_MISSED] += closeness * meter[0] * meter[3]
    for number in range(devices):
        device, at = fleet.devices[number], number * row_size + _DISTANCE
        if own.traffic_near[number] > 0.0:
            columns[at] /= own.traffic_near[number]
        elif total_rate > 0.0:  # its own sites are idle, or it has none
            columns[at] = _distance(device.from_nearest_site, deadline)


@inlined_kernel
def _distance(seconds: float, deadline: float) -> float:
    return min(5.0 * seconds / deadline, _FARTHEST)
