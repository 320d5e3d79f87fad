"""The arrays that hold the requests in one network."""

from typing import NamedTuple

import numpy as np

from ..model.network import Network
from ..settings.queues import QueueSettings
from ..simulation.record import StepRecord
from ..support.arrays import Floats, Indices, Integers, Records, new_records
from .agenda import Entry, new_agenda
from .bound import Bound, new_bound
from .latencies import BINS

_FIRST_SIZE = 1024  # for requests, latencies and the log, which double when they run out
OUTCOMES = ("on_time", "late", "dropped")
ON_TIME, LATE, DROPPED = range(len(OUTCOMES))


class QueueRecord(StepRecord):
    under_way: int  # a step has begun, and waits for larger buffers
    next_arrival: float
    rng_state: int  # of the arrivals' random stream
    in_network: int  # also those that are late
    completed: int  # in the running step
    logged: int  # the settled requests in the log; `reported` is that of the last step
    reported: int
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
    changes: int  # of a device's version, since the reset; only a placement makes any


class Request:
    due: float  # when it gets to the end of its link, in seconds
    arrived_at: float
    rng_state: int  # of its own random stream, so that no other request shifts its draws
    entry: int  # the number of its entry link among those
    # If its task plans routes: where it is bound for, and that host's place among its site's. A
    # change of the network may have moved the host to another place since.
    route: int
    place: int
    link: int
    version: int
    hops: int  # the links that it has joined, entry and compute included
    # It has been settled as late, and only takes up room now: 1 + its place in the running step's
    # log, or −1.
    late: int
    discarded: int  # it will be thrown away when its turn comes
    # While it waits for a batch that others may still join: 1 + its place in the host's
    # `departures`. It is then `due` when that batch begins.
    batch_place: int
    energy: float  # of its inference, in joules


class Settled:
    """A row of the log of requests."""

    entry: int
    version: int
    host: int  # −1 if it got to none
    hops: int  # between devices
    outcome: int
    arrived_at: float
    latency: float  # infinite unless it was completed in the step
    energy: float  # NaN unless its inference was already scheduled


class Queue:
    """A link as a first-come-first-served server."""

    delay: float  # of propagation, in seconds
    server: int  # the link whose queue it uses: its own, or the first of a shared processor
    sharers: (
        float  # the links that share that server, each of which has this part of it as capacity
    )
    first_sample: int  # its measured times, as multiples of their mean, in `Queues.samples`
    sample_count: int
    watts: float
    channel: int  # the radio channel whose airtime it uses, or −1
    batcher: int  # its place in `Queues.batchers`, or −1
    free_at: float  # when it will have sent all that it has accepted
    oldest: int  # the place in its row of `departures` that is overwritten next
    offered: int  # this and `busy` count in the running step
    busy: float
    measured_rate: float  # requests offered per second in the last step
    unexplained_rate: float  # scratch: that, less what the forwarding fractions predict


class Channel:
    free_at: float  # when its links will have sent all that they have accepted
    load: float  # scratch


class Batcher:
    """A compute link that serves in batches, and the last batch that it has opened."""

    first_size: int  # its sizes in `Queues.batch_sizes`, from 1 up
    max_batch: int
    lag: float  # the seconds by which routers expect a request to outlast its part of the work
    each: float  # the latest request's part of the work, in seconds; kept by the server's batcher
    size: int
    begin: float
    end: float
    pace: float  # seconds for each unit of `BatchSize.time`, as drawn for this batch


class BatchSize:
    time: float  # as a multiple of one request's part of the best batch
    watts: float


class Clock:
    """When a site's requests come, if any site is periodic."""

    is_periodic: int
    phase: float  # the part of a period from the step's start to its next frame
    rate: float
    due: float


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
    """Each node's next links. Node i has those from start[row, i] to start[row, i + 1].

    The row is the version, plus `rows_per_site` for each site before the request's own.
    """

    rows_per_site: int  # 0 if all sites have the same choices
    start: Indices
    link: Indices  # [row, choice]
    cumulative: Floats  # [row, choice]: the fractions up to and including it
    idle_seconds: Floats  # [row, node]: the queue-aware router's time through empty queues
    # [version, node]: when it expected the node's last request, or for a host the last one sent
    # to it, to finish.
    finish_estimate: Floats


class Servers(NamedTuple):
    """The links as servers, and the tables that they point to."""

    links: Records[Queue]
    samples: Floats
    batchers: Records[Batcher]
    batch_sizes: Records[BatchSize]


class Queues(NamedTuple):
    service: Service
    links: Records[Queue]
    departures: Floats  # [link, buffer]: a ring of when the last accepted requests leave
    samples: Floats
    batchers: Records[Batcher]
    batch_sizes: Records[BatchSize]
    channels: Records[Channel]
    shares_before: Floats  # by site: the part of the rate that starts at the sites before it
    clocks: Records[Clock]  # by site; empty if all arrivals are one Poisson stream
    ticks: Records[Entry]  # a heap of the clocks, as the agenda is of the requests
    # Under round robin, how far each version is behind its share, and by [version, link] each
    # next hop. Otherwise they are empty.
    version_credit: Floats
    hop_credit: Floats
    requests: Records[Request]  # by slot
    agenda: Records[Entry]
    log: Records[Settled]  # empty unless requests are recorded; `sent` likewise
    sent: Integers  # [version, link]: the requests offered to it since the reset
    latencies: Floats  # of those completed in the running step
    latency_histogram: Integers  # of those completed in earlier steps
    tallies: Records[Tally]
    choices: Choices
    bound: Bound


def new_queues(
    network: Network,
    service: Service,
    settings: QueueSettings,
    servers: Servers,
    clocks: Records[Clock],
    sites_apart: int,
    recording: bool,
) -> Queues:
    """`sites_apart` is the number of sites that have choices of their own."""
    versions, nodes = network.hops.shape
    rows, links = versions * max(sites_apart, 1), servers.links
    in_turn = versions * (settings.splitting == "round-robin")
    return Queues(
        service=service,
        **servers._asdict(),
        departures=np.zeros((len(links), settings.buffer)),
        channels=new_records(Channel, len(settings.channels)),
        shares_before=np.zeros(len(network.site_share)),
        clocks=clocks,
        ticks=new_agenda(len(clocks) + 2),
        version_credit=np.zeros(in_turn),
        hop_credit=np.zeros((in_turn, len(links))),
        requests=new_records(Request, _FIRST_SIZE),
        agenda=new_agenda(_FIRST_SIZE),
        log=new_records(Settled, _FIRST_SIZE * recording),
        sent=np.zeros((versions * recording, len(links)), np.int64),
        latencies=np.zeros(_FIRST_SIZE),
        latency_histogram=np.zeros(BINS, np.int64),
        tallies=new_records(Tally, versions),
        choices=Choices(
            rows_per_site=versions if sites_apart else 0,
            start=np.zeros((rows, nodes), np.uint32),
            link=np.zeros((rows, len(links)), np.uint32),
            cumulative=np.zeros((rows, len(links))),
            idle_seconds=np.zeros((rows, nodes)),
            finish_estimate=np.zeros((versions, nodes)),
        ),
        bound=new_bound(network, settings.channels),
    )
