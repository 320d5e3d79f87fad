"""The arrays that hold the requests in one network."""

from typing import NamedTuple

import numpy as np

from ..model.network import Network
from ..simulation.record import StepRecord
from ..support.arrays import Floats, Indices, Integers, Records, new_records
from .latencies import BINS

_FIRST_SIZE = 1024  # for requests, and for latencies; both double when they run out


class ServingRecord(StepRecord):
    under_way: int  # a step has begun, and waits for larger buffers
    next_arrival: float
    rng_state: int  # of the arrivals' random stream
    in_network: int  # also those that are late
    completed: int  # in the running step
    arrived_before: int  # the running step
    unsettled_earnable: float  # the part of `earnable` that belongs to the requests in flight
    # `CECServingEnv` says what these mean.
    arrived: int
    on_time: int
    late: int
    dropped: int
    in_flight: int
    earned: float
    earnable: float
    accuracy: float
    missed: float
    latency_mean_ms: float
    latency_median_ms: float
    latency_p99_ms: float


class Request:
    due: float  # when it gets to the end of its link, in seconds
    arrived_at: float
    rng_state: int  # of its own random stream, so that no other request shifts its draws
    link: int
    version: int
    hops: int
    late: int  # it has been settled as late, and only takes up room now
    discarded: int  # it will be thrown away when its turn comes


class Queue:
    """A link as a first-come-first-served server."""

    delay: float  # of propagation, in seconds
    free_at: float  # when it will have sent all that it has accepted
    oldest: int  # the place in its row of `departures` that is overwritten next
    offered: int  # this and `busy` count in the running step
    busy: float
    measured_rate: float  # requests offered per second in the last step
    unexplained_rate: float  # scratch: that, less what the forwarding fractions predict


class Tally:
    """One version's requests in the running step."""

    on_time: int
    missed: int
    completed: int
    backlog: int
    busy: float  # the sum over its hosts of busy seconds × capacity
    capacity: float


class Service(NamedTuple):
    step_seconds: float
    deadline: float
    exponential: bool
    jitter: float
    discard_expired: bool
    most_hops: int
    key: int  # all draws of the episode follow from it


class Choices(NamedTuple):
    """Each node's next links. Node i has those from start[version, i] to start[version, i + 1]."""

    start: Indices
    link: Indices  # [version, choice]
    cumulative: Floats  # [version, choice]: the fractions up to and including it
    # The queue-aware router's, by [version, node]: the seconds to go through empty queues, and
    # when its last request, or for a host the last one sent to it, was expected to finish.
    idle_seconds: Floats
    finish_estimate: Floats


class Queues(NamedTuple):
    service: Service
    links: Records[Queue]
    departures: Floats  # [link, buffer]: a ring of when the last accepted requests leave
    requests: Records[
        Request
    ]  # a binary heap by `due`, from place 1. Place 0 is the request in hand
    latencies: Floats  # of those completed in the running step
    latency_histogram: Integers  # of those completed in earlier steps
    tallies: Records[Tally]
    choices: Choices
    carried: Floats  # by version: its part of the fluid bound's capacity
    by_accuracy: Integers  # the versions, most accurate first
    bound_backlog: Floats  # in that order: the requests that wait in `most_earnable`'s queues


def new_queues(network: Network, service: Service, delay: Floats, buffer: int) -> Queues:
    versions, nodes = network.hops.shape
    links = new_records(Queue, len(delay))
    links["delay"] = delay
    return Queues(
        service=service,
        links=links,
        departures=np.zeros((len(delay), buffer)),
        requests=new_records(Request, _FIRST_SIZE),
        latencies=np.zeros(_FIRST_SIZE),
        latency_histogram=np.zeros(BINS, np.int64),
        tallies=new_records(Tally, versions),
        choices=Choices(
            start=np.zeros((versions, nodes), np.uint32),
            link=np.zeros((versions, len(delay)), np.uint32),
            cumulative=np.zeros((versions, len(delay))),
            idle_seconds=np.zeros((versions, nodes)),
            finish_estimate=np.zeros((versions, nodes)),
        ),
        carried=np.zeros(versions),
        by_accuracy=np.arange(versions),
        bound_backlog=np.zeros(versions),
    )
