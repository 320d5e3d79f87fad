"""An episode with queues: drawing them, and what events do to the requests in them."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from ..errors import InputError
from ..model.max_flow import carried_in_turn
from ..model.network import Network
from ..routing.flows import Forwarding
from ..settings.config import Config
from ..settings.queues import check_request_count
from ..settings.sites import Site
from ..simulation.episode import Episode
from ..simulation.streams import Stream
from ..simulation.world import BLOCK
from ..support.arrays import Floats, Integers, Values, as_records
from ..support.limits import MAX_BUFFER_PLACES
from ..topologies.instances import carry_over, draw_delays
from .agenda import doubled
from .arrivals import new_clocks
from .assignment.interface import Assignment
from .bound import set_levels
from .dynamics import BUFFERS_FULL, TOO_MANY_REQUESTS
from .hosts import Hosts, new_hosts
from .request_records import device_names, request_table
from .requests import drop_on_lost_links
from .servers import new_servers, update_channels
from .state import QueueRecord, Queues, Service, new_queues


class QueueEpisode(Episode[QueueRecord]):
    # Queues feel no difference at this duality gap, and the router takes half the time.
    routing_tolerance = 1e-4
    follows_changes = True
    ideal, regret_name, darkest_load = "bound", "gap to the fluid bound", 1.2
    # Each task gives the rest. `advance` is `advance_range`, compiled for it alone.
    advance: ClassVar[Callable[..., int]]
    assignment: Assignment
    monitor: object  # the named tuple for which it implements `observe`
    step_time: ClassVar[int]  # roughly, as a multiple of a fluid step's
    info_keys: ClassVar[tuple[str, ...]] = ()  # further fields of the record that are in `info`
    by_action: ClassVar[Mapping[str, type]] = {}  # the key and the type of `Instance.by_action`
    always_logs = False  # its monitor reads the log of requests

    def __init__(self, config: Config, seed: int, number: int) -> None:
        assert config.queues
        self._settings = settings = config.queues
        super().__init__(config, seed, number)
        service = Service(
            step_seconds=settings.step_seconds,
            deadline=settings.deadline_ms / 1e3,
            exponential=settings.service == "exponential",
            jitter=settings.jitter,
            discard_expired=settings.discard_expired,
            most_hops=64 + 2 * self.world.network.source,
            key=int(self.stream(Stream.REQUESTS).integers(2**63)),
        )
        self._delays = self.stream(Stream.DELAYS, of_instance=True)
        self.queues = self._new_queues(service)
        self._update_bound()

    @staticmethod
    def sizes(config: Config) -> tuple[int, int] | None:
        """Return the sizes of an action and of an observation, or None if the action is a split."""
        return None

    @property
    def mean_rate(self) -> float:
        """The instance's requests a second, before events."""
        return self._scale * self.config.total_rate

    @property
    def usual_requests(self) -> float:
        """The requests of a step at the mean rate."""
        return max(self.mean_rate * self._settings.step_seconds, 1e-9)

    def loads(self) -> Floats:
        """Return each link's offered rate over its capacity, as counted in the latest step."""
        return self.loads_under(self.queues.links["measured_rate"])

    def as_served(self, loads: Floats) -> tuple[Floats, Floats]:
        server, sharers = self.queues.links["server"], self.queues.links["sharers"]
        shared = np.bincount(server, loads / sharers).astype(float)
        served, channel = shared[server], self.queues.links["channel"]
        for number in range(len(self.queues.channels)):
            served[channel == number] = loads[channel == number].sum()
        return self.world.network.capacity * sharers, served

    def device_settings(self) -> list[dict[str, object]]:
        """Return the hardware of each device whose versions share a processor, so that they still
        do when the graph is read again."""
        network, profile = self.world.network, self.config.profile
        shared = set(network.tail[self.queues.links["sharers"] > 1].tolist())
        return [
            {"hardware": profile.hardware[kind]} if profile and device in shared else {}
            for device, kind in enumerate(self.hardware.tolist())
        ]

    def requests(self, record: QueueRecord) -> Values:
        """Return the requests that were settled in the latest step."""
        log = np.asarray(self.queues.log)[: record.reported]
        network = self.world.network
        return request_table(log, network, self._device_names, self.accuracy, self._has_watts)

    @functools.cached_property
    def _has_watts(self) -> bool:
        return bool(self.config.profile and self.config.profile.has_watts)

    @functools.cached_property
    def _device_names(self) -> Values:
        return device_names(self.config.topology.devices)

    def queue_lengths(self, step: int) -> Integers:
        return np.asarray((self.queues.departures > step * self._settings.step_seconds).sum(1))

    def delays_ms(self) -> Floats:
        return np.asarray(1e3 * self.queues.links["delay"])

    def latency_counts(self) -> Integers:
        return self.queues.latency_histogram.copy()

    @functools.cached_property
    def capacities(self) -> Floats:
        """The requests a second that each version can serve, if the more accurate ones go first.
        Only its own routes count, as the routers let no host relay its own version."""
        network, channels = self.world.network, self._settings.channels
        capacities = carried_in_turn(network, np.argsort(-self.accuracy, kind="stable"), channels)
        for version, usable in enumerate(network.usable):
            own = network._replace(capacity=network.capacity * usable)
            alone = carried_in_turn(own, np.array([version]), channels)[version]
            capacities[version] = min(capacities[version], alone)
        return capacities

    def figures(self, info: Mapping[str, float]) -> list[str]:
        service = f"missed {info['missed']:.1%}", f"p99 {info['latency_p99_ms']:.0f} ms"
        return [*super().figures(info), *service]

    def grow_buffers(self, record: QueueRecord) -> None:
        queues = self.queues
        if record.status == TOO_MANY_REQUESTS:
            rate = self.world.schedule.rate[record.step % BLOCK]
            check_request_count(rate, self._settings.step_seconds)
        elif record.status != BUFFERS_FULL:
            super().grow_buffers(record)
        elif record.completed == len(queues.latencies):
            self.queues = queues._replace(latencies=np.tile(queues.latencies, 2))
        elif 0 < len(queues.log) <= record.logged + record.in_network:
            self.queues = queues._replace(log=as_records(np.tile(queues.log, 2)))
        elif len(queues.requests) < MAX_BUFFER_PLACES // 4:
            requests = as_records(np.tile(queues.requests, 2))
            self.queues = queues._replace(requests=requests, agenda=doubled(queues.agenda))
        else:
            raise InputError(
                f"{record.in_network:,} requests are in the network, which is the limit; "
                "lower the rate, the buffer or the delays"
            )

    def _rates_on(self, network: Network) -> tuple[Sequence[Site], float]:
        if self._settings.load is None:
            return self.config.sites, 1.0
        versions = np.arange(self.config.versions)
        most = carried_in_turn(network, versions, self._settings.channels).sum()
        rate = most * self.stream(Stream.MEAN_RATE, of_instance=True).uniform(*self._settings.load)
        return self.config.sites, self._scale_to(rate)

    def _scale_to(self, mean_rate: float) -> float:
        scale = float(mean_rate / self.config.total_rate)
        check_request_count(
            scale * self.config.peak_rate, self._settings.step_seconds, self.config.events
        )
        return scale

    def after_change(self, before: Network, record: QueueRecord) -> None:
        """Drop the requests on links that have failed or are gone, and tell the assignment."""
        super().after_change(before, record)
        network, old = self.world.network, self.queues
        place = np.arange(len(network.tail))  # of each old link in the network as it now is
        if network is not before:
            place = carry_over(place.astype(float), network, before, -1).astype(np.int64)
            new = self._new_queues(old.service)
            servers = new.links["server"].copy()
            new.links[place[place >= 0]] = old.links[place >= 0]
            new.links["server"] = servers
            new.departures[place[place >= 0]] = old.departures[place >= 0]
            self.queues = old._replace(
                links=new.links,
                departures=new.departures,
                sent=new.sent,
                hosts=old.hosts._replace(compute_link=new.hosts.compute_link),
                bound=new.bound._replace(levels=old.bound.levels),
            )
        queues, down = self.queues, network.capacity == 0.0
        queues.links["free_at"][down] = queues.departures[down] = 0.0
        queues.batchers["waiting"][
            queues.links["batcher"][down & (queues.links["batcher"] >= 0)]
        ] = 0
        if len(queues.channels):
            update_channels(queues.links, queues.channels, queues.senders, network, self._settings)
        count = record.in_network
        drop_on_lost_links(before, queues, record, (place < 0) | down[place])
        heap, links = queues.agenda[1 : record.in_network + 1], queues.requests["link"]
        links[heap["slot"]] = place[links[heap["slot"]]]
        if record.in_network < count:
            heap[:] = heap[np.argsort(heap["due"], kind="stable")]  # sorted is a heap
        # A request earns the accuracy of the time when it is settled, so the bound must allow it.
        earlier = self.accuracy
        self._update_bound()
        allowance = record.in_flight * max((self.accuracy - earlier).max(), 0.0)
        record.earnable += allowance
        record.unsettled_earnable += allowance
        self.assignment = self.assignment.after_change(self.world, queues, network is not before)

    def _draw_afresh(self, rng: np.random.Generator, step: int) -> None:
        """Times that a queue has already fixed stay, and the requests in flight get other draws."""
        key, self._delays = int(rng.integers(2**63)), rng
        self.queues.requests["rng_state"] ^= key
        self.queues = self.queues._replace(service=self.queues.service._replace(key=key))

    def _new_queues(self, service: Service) -> Queues:
        network, settings = self.world.network, self._settings
        if len(network.tail) * settings.buffer > MAX_BUFFER_PLACES:
            raise InputError(
                f"{len(network.tail):,} links with {settings.buffer:,} places each pass the limit "
                f"of {MAX_BUFFER_PLACES:,} places; lower the buffer"
            )
        delays = draw_delays(network, self.config.topology, settings.link_delay_ms, self._delays)
        hosts, profile = self._new_hosts(), self.config.profile
        # Other devices give each of their versions a capacity of its own.
        has_one_processor = (self.hardware >= 0) | (len(hosts.version) > 0)
        servers = new_servers(
            network, settings, delays / 1e3, has_one_processor, self.hardware, profile
        )
        clocks, logs = (
            new_clocks(network, settings, service.key),
            self.always_logs or settings.record_requests,
        )
        return new_queues(network, service, settings, servers, clocks, hosts, logs)

    def _new_hosts(self) -> Hosts:
        """Return the devices that can change their version. Here none can."""
        none = np.zeros(0, np.int64)
        return new_hosts(self.world.network, none, np.zeros((0, self.config.versions)))

    def _start_of_fractions(self) -> Callable[[Network, Forwarding], None] | None:
        return super()._start_of_fractions() if self.always_has_fractions else None

    def _update_bound(self) -> None:
        utilities, queues = self.world.utilities, self.queues
        vars(self).pop("capacities", None)
        self.accuracy: Floats = utilities.a * utilities.scale
        queues.accuracy[:] = self.accuracy
        sharers, channels = queues.links["sharers"], self._settings.channels
        set_levels(queues.bound, self.world.network, self.accuracy, sharers, channels)
