"""The end of a step with queues: what is measured and scored, and what starts again."""

import math

from ..model.network import Network
from ..simulation.record import VersionRecord
from ..support.jit import inner_kernel
from .algorithms import select
from .bound import fill_by_gain, most_earnable
from .joining import work_after
from .latencies import count_latency
from .requests import settle_if_late
from .state import QueueRecord, Queues


@inner_kernel
def close_step(end: float, network: Network, queues: Queues, record: QueueRecord) -> None:
    """Settle what has passed its deadline, and read the queues' meters."""
    tallies, seconds = queues.tallies, queues.service.step_seconds
    record.in_flight, record.max_load, load = 0, 0.0, 0.0
    for place in range(1, record.in_network + 1):
        request = queues.requests[queues.agenda[place].slot]
        settle_if_late(request, end, network, queues, record)
        record.in_flight += request.late == 0
        request.late = -1 if request.late else 0
        tallies[request.version].backlog += 1
    for number in range(len(queues.channels)):
        queues.channels[number].load = 0.0
    for link in range(len(queues.links)):
        queue, capacity = queues.links[link], network.capacity[link]
        queue.measured_rate = queue.offered / seconds
        if capacity > 0.0:
            load = queue.measured_rate / (capacity * queue.sharers) + load * (queue.server != link)
            if queue.channel >= 0:
                queues.channels[queue.channel].load += load
                load = queues.channels[queue.channel].load
            record.max_load = max(record.max_load, load)
        if network.serves[link] >= 0:
            tally = tallies[network.serves[link]]
            tally.busy += capacity * busy_seconds(queues, link, end)
            tally.capacity += capacity


@inner_kernel
def busy_seconds(queues: Queues, link: int, end: float) -> float:
    """Return how long the link's server was busy, in the step that ends then.

    A host that batches is at work nearly all the time, however few requests come. So it counts the
    time that they would take in its best batches, which tells how many more it could serve.
    """
    server = queues.links[link].server
    return queues.links[server].busy - work_after(end, server, queues)


@inner_kernel
def score(
    network: Network, queues: Queues, rate: float, record: QueueRecord, by_version: VersionRecord
) -> None:
    """Write the step's figures: what was earned and missed, the bound, and the latencies."""
    service, arrivals = queues.service, record.arrived - record.arrived_before
    earnable = most_earnable(
        queues.bound, network, rate, service.step_seconds, service.deadline, arrivals
    )
    fill_by_gain(queues.bound, rate, by_version.optimal_allocation)
    earned, bound, on_time, missed = 0.0, 0.0, 0, 0
    for version in range(len(queues.tallies)):
        tally, accuracy = queues.tallies[version], queues.accuracy[version]
        earned += accuracy * tally.on_time
        bound += accuracy * by_version.optimal_allocation[version]
        on_time, missed = on_time + tally.on_time, missed + tally.missed
    settled = on_time + missed
    record.reward = record.utility = earned / max(settled, 1)
    record.earned_in_step = earned
    record.earned, record.earnable = record.earned + earned, record.earnable + earnable
    each = (record.unsettled_earnable + earnable) / max(settled + record.in_flight, 1)
    record.unsettled_earnable = each * record.in_flight
    # This step's rate says what its requests could earn only if they came and went within it.
    steady = rate > 0.0 and service.deadline <= service.step_seconds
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
def reward_earnings(
    queues: Queues, record: QueueRecord, by_version: VersionRecord, usual_requests: float
) -> None:
    """For a task whose action is no split: make the reward what the step earned, over the requests
    of a usual step, and the allocation the rate that each version completed."""
    record.reward = record.earned_in_step / usual_requests
    for version in range(len(queues.tallies)):
        completed = queues.tallies[version].completed
        by_version.allocation[version] = completed / queues.service.step_seconds


@inner_kernel
def start_counting(queues: Queues, record: QueueRecord, at_reset: int) -> None:
    """Clear the meters for the next step. The step of a reset is only a trial, so after that one
    the queues are emptied too."""
    for version in range(len(queues.tallies)):
        tally = queues.tallies[version]
        tally.on_time = tally.missed = tally.completed = tally.backlog = 0
        tally.busy = tally.capacity = 0.0
    record.under_way, record.reported, record.logged = 0, 0 if at_reset else record.logged, 0
    if at_reset:
        record.arrived = record.on_time = record.late = record.dropped = 0
        record.in_flight = record.in_network = 0
        record.earned = record.earnable = record.unsettled_earnable = 0.0
        queues.latency_histogram[:] = 0
        queues.sent[:] = queues.unanswered[:] = 0
        for place in range(len(queues.bound.levels)):
            queues.bound.levels[place].backlog = 0.0
        queues.departures[:] = 0.0
        for link in range(len(queues.links)):
            queues.links[link].free_at = 0.0
        for number in range(len(queues.channels)):
            queues.channels[number].free_at = 0.0
        for number in range(len(queues.senders)):
            queues.senders[number].until = 0.0
        for number in range(len(queues.batchers)):
            queues.batchers[number].waiting = 0
