"""An episode with queues: drawing them, and what events do to the requests in them."""

import functools
from collections.abc import Mapping

import numpy as np

from ..errors import InputError
from ..model.max_flow import carried_in_turn
from ..model.network import Network
from ..settings.config import Config
from ..settings.serving import check_request_count
from ..simulation.episode import Episode, Stream
from ..simulation.world import BLOCK
from ..support.arrays import Floats, Integers, as_records
from ..support.limits import MAX_BUFFER_PLACES
from ..topologies.instances import carry_over, draw_delays
from .dynamics import BUFFERS_FULL, TOO_MANY_REQUESTS
from .latencies import quantile_ms
from .state import Queues, Service, ServingRecord, new_queues


class ServingEpisode(Episode[ServingRecord]):
    # Queues feel no difference at this duality gap, and the router takes half the time.
    routing_tolerance = 1e-4
    always_has_fractions = True
    ideal, regret_name, darkest_load = "bound", "gap to the fluid bound", 1.2

    def __init__(self, config: Config, seed: int, number: int) -> None:
        assert config.serving
        self._serving = serving = config.serving
        super().__init__(config, seed, number)
        service = Service(
            step_seconds=serving.step_seconds,
            deadline=serving.deadline_ms / 1e3,
            exponential=serving.service == "exponential",
            jitter=serving.jitter,
            discard_expired=serving.discard_expired,
            most_hops=64 + 2 * self.world.network.source,
            key=int(self.stream(Stream.REQUESTS).integers(2**63)),
        )
        self._delays = self.stream(Stream.DELAYS, of_instance=True)
        self.queues = self._new_queues(service)
        self._update_bound()

    def loads(self) -> Floats:
        """Offered rate over capacity, as counted in the latest step."""
        capacity = self.world.network.capacity
        return np.asarray(
            self.queues.links["measured_rate"] / np.where(capacity > 0.0, capacity, np.inf)
        )

    def queue_lengths(self, step: int) -> Integers:
        return np.asarray((self.queues.departures > step * self._serving.step_seconds).sum(1))

    def delays_ms(self) -> Floats:
        return np.asarray(1e3 * self.queues.links["delay"])

    def latency_quantile_ms(self, fraction: float) -> float:
        """Over all requests that were completed since the reset, late ones too."""
        return quantile_ms(self.queues.latency_histogram, fraction)

    @functools.cached_property
    def capacities(self) -> Floats:
        """By version: its part of the bound's capacity, unless its own routes carry less. The bound
        lets a host relay its own version, and the routers do not."""
        network, capacities = self.world.network, self.queues.carried.copy()
        for version, usable in enumerate(network.usable):
            own = network._replace(capacity=network.capacity * usable)
            alone = carried_in_turn(own, np.array([version]))[version]
            capacities[version] = min(capacities[version], alone)
        return capacities

    def figures(self, info: Mapping[str, float]) -> list[str]:
        service = f"missed {info['missed']:.1%}", f"p99 {info['latency_p99_ms']:.0f} ms"
        return [*super().figures(info), *service]

    def grow_buffers(self, record: ServingRecord) -> None:
        queues = self.queues
        if record.status == TOO_MANY_REQUESTS:
            rate = self.world.schedule.rate[record.step % BLOCK]
            check_request_count(rate, self._serving.step_seconds)
        elif record.status != BUFFERS_FULL:
            super().grow_buffers(record)
        elif record.completed == len(queues.latencies):
            self.queues = queues._replace(latencies=np.tile(queues.latencies, 2))
        elif len(queues.requests) < MAX_BUFFER_PLACES // 4:
            self.queues = queues._replace(requests=as_records(np.tile(queues.requests, 2)))
        else:
            raise InputError(
                f"{record.in_network:,} requests are in the network, which is the limit; "
                "lower the rate, the buffer or the delays"
            )

    def _rate_scale(self, network: Network) -> float:
        if self._serving.load is None:
            return 1.0
        most = carried_in_turn(network, np.arange(self.config.versions)).sum()
        rate = most * self.stream(Stream.MEAN_RATE, of_instance=True).uniform(*self._serving.load)
        scale = float(rate / self.config.total_rate)
        check_request_count(
            scale * self.config.peak_rate, self._serving.step_seconds, self.config.events
        )
        return scale

    def _after_change(self, before: Network, record: ServingRecord) -> None:
        """Requests on a link that has failed or is gone are dropped."""
        network, old = self.world.network, self.queues
        place = np.arange(len(network.tail))  # of each old link in the network as it now is
        if network is not before:
            place = carry_over(place.astype(float), network, before, -1).astype(np.int64)
            new = self._new_queues(old.service)
            new.links[place[place >= 0]] = old.links[place >= 0]
            new.departures[place[place >= 0]] = old.departures[place >= 0]
            self.queues = old._replace(
                links=new.links, departures=new.departures, choices=new.choices
            )
        queues, down = self.queues, network.capacity == 0.0
        queues.links["free_at"][down] = queues.departures[down] = 0.0
        requests = queues.requests[1 : record.in_network + 1]
        requests["link"] = place[requests["link"]]
        lost = (requests["link"] < 0) | down[requests["link"]]
        if lost.any():
            unsettled = requests["version"][lost & (requests["late"] == 0)]
            record.dropped += len(unsettled)
            queues.tallies["missed"] += np.bincount(unsettled, minlength=self.config.versions)
            kept = requests[~lost]
            requests[: len(kept)] = kept[np.argsort(kept["due"], kind="stable")]  # sorted is a heap
            record.in_network = len(kept)
        # A request earns the accuracy of the time when it is settled, so the bound must allow it.
        earlier = self.accuracy
        self._update_bound()
        allowance = record.in_flight * max((self.accuracy - earlier).max(), 0.0)
        record.earnable += allowance
        record.unsettled_earnable += allowance

    def _new_queues(self, service: Service) -> Queues:
        network, serving = self.world.network, self._serving
        if len(network.tail) * serving.buffer > MAX_BUFFER_PLACES:
            raise InputError(
                f"{len(network.tail):,} links with a buffer of {serving.buffer:,} each pass the "
                f"limit of {MAX_BUFFER_PLACES:,} places; lower the buffer"
            )
        delay = draw_delays(network, self.config.topology, serving.link_delay_ms, self._delays)
        return new_queues(network, service, delay / 1e3, serving.buffer)

    def _update_bound(self) -> None:
        utilities, queues = self.world.utilities, self.queues
        vars(self).pop("capacities", None)
        self.accuracy: Floats = utilities.a * utilities.scale
        queues.by_accuracy[:] = np.argsort(-self.accuracy, kind="stable")
        queues.carried[:] = carried_in_turn(self.world.network, queues.by_accuracy)
