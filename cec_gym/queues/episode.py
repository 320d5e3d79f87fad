"""An episode with queues: drawing them, and what events do to the requests in them."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError
from ..model.channels import channel_by_link
from ..model.max_flow import carried_in_turn
from ..model.network import Network
from ..settings.config import Config
from ..settings.queues import check_request_count
from ..settings.sites import Site
from ..simulation.episode import Episode, Stream
from ..simulation.world import BLOCK
from ..support.arrays import Flags, Floats, Integers, Values, as_records
from ..support.limits import MAX_BUFFER_PLACES
from ..topologies.instances import carry_over, draw_delays
from .agenda import doubled
from .arrivals import new_clocks
from .bound import set_levels
from .dynamics import BUFFERS_FULL, TOO_MANY_REQUESTS
from .request_records import device_names, request_table
from .requests import drop_on_lost_links
from .servers import new_servers
from .state import QueueRecord, Queues, Service, new_queues


class QueueEpisode(Episode[QueueRecord]):
    # Queues feel no difference at this duality gap, and the router takes half the time.
    routing_tolerance = 1e-4
    always_has_fractions = follows_changes = True
    ideal, regret_name, darkest_load = "bound", "gap to the fluid bound", 1.2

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

    def loads(self) -> Floats:
        """Offered rate over capacity, as counted in the latest step."""
        return self.loads_under(self.queues.links["measured_rate"])

    def as_served(self, loads: Floats) -> tuple[Floats, Floats]:
        server, sharers = self.queues.links["server"], self.queues.links["sharers"]
        shared = np.bincount(server, loads / sharers).astype(float)
        served, channel = shared[server], self.queues.links["channel"]
        for number in range(len(self.queues.channels)):
            served[channel == number] = loads[channel == number].sum()
        return self.world.network.capacity * sharers, served

    def device_settings(self) -> list[dict[str, object]]:
        """Naming the hardware of a shared processor keeps it one when the graph is read again."""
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
        """Each version's part of the bound's capacity, unless its own routes carry less. The bound
        lets a host relay its own version, and the routers do not."""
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
        """Requests on a link that has failed or is gone are dropped."""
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
                choices=new.choices,
                sent=new.sent,
                hop_credit=new.hop_credit,
                bound=new.bound._replace(levels=old.bound.levels),
            )
        queues, down = self.queues, network.capacity == 0.0
        queues.links["free_at"][down] = queues.departures[down] = 0.0
        self._update_channels()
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

    def _update_channels(self) -> None:
        """Links may have other ends now, and one that is down gives its airtime back."""
        links, channels = self.queues.links, self.queues.channels
        if len(channels):
            links["channel"] = channel_by_link(self.world.network, self._settings.channels)
        for number in range(len(channels)):
            channels[number].free_at = links["free_at"][links["channel"] == number].max(initial=0.0)

    def _new_queues(self, service: Service) -> Queues:
        network, settings = self.world.network, self._settings
        apart = len(network.site_share) * self.world.routing.looks_at_queues
        for places, what in (
            (settings.buffer, "the buffer"),
            (apart * self.config.versions, "the number of sites"),
        ):
            if len(network.tail) * places > MAX_BUFFER_PLACES:
                raise InputError(
                    f"{len(network.tail):,} links with {places:,} places each pass the limit of "
                    f"{MAX_BUFFER_PLACES:,} places; lower {what}"
                )
        delays = draw_delays(network, self.config.topology, settings.link_delay_ms, self._delays)
        shared, profile = self._has_one_processor(), self.config.profile
        servers = new_servers(network, settings, delays / 1e3, shared, self.hardware, profile)
        clocks = new_clocks(network, settings, service.key)
        return new_queues(network, service, settings, servers, clocks, apart, self._records())

    def _has_one_processor(self) -> Flags:
        """Return whether each device's versions share a processor. The others give each of their
        versions a capacity of its own."""
        return self.hardware >= 0

    def _records(self) -> bool:
        return self._settings.record_requests

    def _update_bound(self) -> None:
        utilities, queues = self.world.utilities, self.queues
        vars(self).pop("capacities", None)
        self.accuracy: Floats = utilities.a * utilities.scale
        sharers, channels = queues.links["sharers"], self._settings.channels
        set_levels(queues.bound, self.world.network, self.accuracy, sharers, channels)
