"""The arrays that hold the requests in one network."""

from typing import NamedTuple

import numpy as np

from ..model.network import Network
from ..settings.queues import QueueSettings
from ..simulation.record import StepRecord
from ..support.arrays import Floats, Integers, Records, new_records
from .agenda import Entry, new_agenda
from .bound import Bound, new_bound
from .hosts import Hosts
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
    earned_in_step: float
    next_rate: float  # the total of the coming step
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
    chance: float  # a uniform draw, by which its assignment may choose
    host: int  # this and the next two are as in `Assigned`
    place: int
    route: int
    link: int
    version: int
    hops: int  # the links that it has joined, entry and compute included
    # It has been settled as late, and only takes up room now: 1 + its place in the running step's
    # log, or −1.
    late: int
    discarded: int  # it will be thrown away when its turn comes
    # While it waits for a batch that others may still join: 1 + its place in the host's
    # `departures`, or its ticket where models take turns. It is then `due` when a batch begins.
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
    sharers: float  # how many links share that server; each has an equal part as its capacity
    first_sample: int  # its measured times, as multiples of their mean, in `Queues.samples`
    sample_count: int
    watts: float
    channel: int  # the radio channel whose airtime it uses, or −1
    sender: int  # under Wi-Fi, its device's place in `Queues.senders`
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
    first_sender: int  # its devices in `Queues.senders`. An ideal channel has none there
    sender_count: int
    lingering: float  # as `wifi.LINGERING`


class Sender:
    """A device on a Wi-Fi channel. The n-th of a channel also has a figure about n devices."""

    until: float  # it contends for the channel
    stretch: float  # how many times longer a request takes while that many contend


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
    # The rest is for a host that holds several models at once, and serves their queues in turn.
    takes_turns: int
    waiting: int  # requests
    called: int  # the requests that have left its queue. Their tickets are the numbers up to this
    seats: int  # that no request has yet taken in its last batch
    turn: int  # which of the host's links had the last batch; kept by the server's batcher


class BatchSize:
    time: float  # as a multiple of one request's part of the best batch
    watts: float


class SiteArrivals:
    """When a site's next request comes. Sites have these only if any of them is periodic."""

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


class Servers(NamedTuple):
    """The links as servers, and the tables that they point to."""

    links: Records[Queue]
    samples: Floats
    batchers: Records[Batcher]
    batch_sizes: Records[BatchSize]
    channels: Records[Channel]
    senders: Records[Sender]


class Queues(NamedTuple):
    service: Service
    links: Records[Queue]
    departures: Floats  # [link, buffer]: a ring of when the last accepted requests leave
    samples: Floats
    batchers: Records[Batcher]
    batch_sizes: Records[BatchSize]
    channels: Records[Channel]
    senders: Records[Sender]
    shares_before: Floats  # by site: the part of the rate that starts at the sites before it
    clocks: Records[SiteArrivals]  # by site; empty if all arrivals are one Poisson stream
    ticks: Records[Entry]  # a heap of the clocks, as the agenda is of the requests
    requests: Records[Request]  # by slot
    agenda: Records[Entry]
    log: Records[Settled]  # empty unless requests are recorded; `sent` likewise
    sent: Integers  # [version, link]: the requests offered to it since the reset
    latencies: Floats  # of those completed in the running step
    latency_histogram: Integers  # of those completed in earlier steps
    tallies: Records[Tally]
    accuracy: Floats  # by version, as it now is
    hosts: Hosts
    # By host: the requests to which a proxy awaits its answer. Empty without a proxy.
    unanswered: Integers
    bound: Bound


def new_queues(
    network: Network,
    service: Service,
    settings: QueueSettings,
    servers: Servers,
    clocks: Records[SiteArrivals],
    hosts: Hosts,
    recording: bool,
) -> Queues:
    """Return empty queues. With `recording`, they log each step's settled requests."""
    versions, links = len(network.hops), servers.links
    return Queues(
        service=service,
        **servers._asdict(),
        departures=np.zeros((len(links), settings.buffer)),
        shares_before=np.zeros(len(network.site_share)),
        clocks=clocks,
        ticks=new_agenda(len(clocks) + 2),
        requests=new_records(Request, _FIRST_SIZE),
        agenda=new_agenda(_FIRST_SIZE),
        log=new_records(Settled, _FIRST_SIZE * recording),
        sent=np.zeros((versions * recording, len(links)), np.int64),
        latencies=np.zeros(_FIRST_SIZE),
        latency_histogram=np.zeros(BINS, np.int64),
        tallies=new_records(Tally, versions),
        accuracy=np.zeros(versions),
        hosts=hosts,
        unanswered=np.zeros(network.source if settings.proxy else 0, np.int64),
        bound=new_bound(network, settings.channels),
    )
