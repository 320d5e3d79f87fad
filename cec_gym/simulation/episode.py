"""One hidden instance from reset on: drawing it, and changing it between compiled steps."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from ..changes.load import Load, varies
from ..changes.movement import new_movement
from ..changes.state import NEVER, Changes
from ..changes.timeline import Timeline, has_changes
from ..model.network import Network
from ..model.utilities import Utilities
from ..routing.flows import Forwarding, follow_fractions
from ..routing.optimal import (
    ROUTING_TOLERANCE,
)
from ..routing.routers import ROUTERS, STARTS
from ..settings.config import Config
from ..settings.events import LOAD_KINDS, parse_added_event
from ..settings.models import speedups
from ..settings.sites import Site
from ..settings.utilities import draw_utilities
from ..support.arrays import Floats
from ..support.copying import Copier
from ..topologies.instances import carry_over, draw_network
from ..topologies.topology import Topology
from .changing import ChangingWorld
from .overload import WARNED_FROM, warn_of_overload
from .record import StepRecord
from .router_memory import new_world, with_more_room
from .streams import Stream
from .varied_costs import VariedCosts, costs_vary
from .view import EpisodeView
from .world import BLOCK, Schedule, World

Record = TypeVar("Record", bound=StepRecord)
_FORKED = 2**62  # in place of a number of resets, so that no fork draws what an episode does


class Episode(EpisodeView, Generic[Record]):
    """One instance from its reset on. Everything random in it follows from `seed`, and from the
    `number` of resets since that seed."""

    routing_tolerance = ROUTING_TOLERANCE
    announces_rate = True  # an observation holds the next step's, so a fork must keep that
    _added = 0  # events that a user has added
    always_has_fractions = False  # even beside the exact router

    def __init__(self, config: Config, seed: int, number: int) -> None:
        self.config, self.key = config, (seed, number)
        rng = self.stream(Stream.INSTANCE, of_instance=True)
        profile, (topology, site_devices) = config.profile, self._topology_and_sites()
        network, self.hardware = draw_network(
            topology,
            config.cost_model.uniform(),
            config.capacity_range,
            speedups(config.models) if config.models and not profile else [1.0] * config.versions,
            rng,
            profile.capacities() if profile else None,
            site_devices,
            config.queues.batched_rates() if config.queues else {},
        )
        utilities = draw_utilities(
            config.utility, config.versions, config.peak_rate, config.models, rng
        )
        self._timeline = None
        if has_changes(config):
            self._timeline = Timeline(config, network, self.stream(Stream.EVENTS))
        if self._timeline and (wireless := topology.wireless):
            places = self.stream(Stream.PLACES, of_instance=True)
            movement = new_movement(wireless, network.source, places, self.stream(Stream.MOVEMENT))
            self._timeline.place_devices(movement, places)
            network = _live_copy(self._timeline.network)
        per_version, (sites, scale) = config.feedback == "per_version", self._rates_on(network)
        self._load, self._scale, self.sites = None, scale, sites
        if sites or varies(config):
            self._load = Load(config, sites, self.stream(Stream.LOAD), scale)
        schedule = Schedule(
            rate=np.full(BLOCK + 1, scale * config.total_rate),
            site_share=np.zeros((BLOCK + 1, len(sites))),
            events=np.zeros(BLOCK + 1, np.int64),
            noise=np.zeros((BLOCK + 1, config.versions + 2 if per_version else 1)),
        )
        if self._load:
            schedule.rate[-1:], schedule.site_share[-1:], schedule.events[-1:] = self._load.draw(
                0, 1
            )
            network.site_share[:] = schedule.site_share[-1]
        self.world = self._new_world(network, utilities, schedule)
        self._fit_router()
        self._block_end, self._costs = 0, None
        if costs_vary(config):
            rng = self.stream(Stream.COEFFICIENTS, of_instance=True)
            self._costs = VariedCosts(config, rng.random((2, network.source + 2)))
        self._draw_block()

    def stream(
        self, purpose: Stream, of_instance: bool = False, part: int = 0
    ) -> np.random.Generator:
        """Return the random stream for a purpose. The `instance` argument pins what is
        `of_instance`."""
        pinned = self.config.instance if of_instance else None
        seed, number = self.key if pinned is None else (pinned, 0)
        key = (number, int(purpose), part) if part else (number, int(purpose))
        sequence = np.random.SeedSequence(seed, spawn_key=key)
        return np.random.Generator(np.random.PCG64(sequence))

    def fork(self, copier: Copier, seed: int, record: Record) -> Self:
        """Return this episode as it now is, with all that is yet to happen by chance drawn from the
        seed. `record` is the fork's own."""
        twin, step = copier.of_object(self), int(record.step)
        twin.key = seed, _FORKED
        rng = twin.stream(Stream.LOAD)
        twin._draw_afresh(rng, step)
        if self._load:
            twin._load, start = self._load.fork(rng), self._block_end - BLOCK
            first = max(step + self.announces_rate, start + 1)
            if first <= self._block_end:
                drawn = twin._load.draw(first, self._block_end + 1 - first)
                for coming, values in zip(twin.world.schedule, drawn, strict=False):
                    coming[first - start :] = values
                twin._fit_costs()
        if self._timeline:
            twin._timeline = self._timeline.fork(copier, twin.stream(Stream.EVENTS), step)
            record.next_change = step
        return twin

    def _draw_afresh(self, rng: np.random.Generator, step: int) -> None:
        """In a fork, draw the simulation's own chances from that step on."""
        raise NotImplementedError

    @property
    def next_event_step(self) -> int:
        """The next step before which `draw_ahead` must run."""
        return min(self._block_end, self._timeline.next_step if self._timeline else NEVER)

    @property
    def follows_changes(self) -> bool:
        """Whether `after_change` has work to do, so that Python must see every change."""
        is_large = self.world.network.source >= WARNED_FROM
        return is_large or bool(self._costs and self._costs.follow_changes)

    @property
    def changes(self) -> Changes | None:
        return self._timeline.changes if self._timeline else None

    def changing_world(self) -> ChangingWorld | None:
        if (changes := self.changes) is None:
            return None
        world, start = self.world, self._start_of_fractions()
        return ChangingWorld(
            changes=changes,
            network=world.network,
            utility_scale=world.utilities.scale,
            best=world.best,
            routed=world.routed,
            path_scratch=world.work.path_scratch[0],
            forwarding=world.forwarding,
            start=STARTS.index(start) if start else -1,
        )

    def places(self) -> Floats | None:
        """Return where the devices of a wireless network now are, in metres."""
        if (changes := self.changes) is None or not self.config.topology.wireless:
            return None
        return np.array(changes.air.path[changes.progress[0].placed - changes.air.first_step])

    @property
    def _has_fractions(self) -> bool:
        return self._start_of_fractions() is not None

    def draw_ahead(self, record: Record) -> None:
        """Draw the rates and the changes that are due. This may replace `world` and `changes`."""
        step, timeline = int(record.step), self._timeline
        if step >= self._block_end:
            self._draw_block()
        if timeline and timeline.next_step <= step:
            wiring, record.next_change = timeline.network, step
            timeline.catch_up(step)
            if timeline.network is not wiring:
                self._move_to(_live_copy(timeline.network))

    def after_change(self, before: Network, record: Record) -> None:
        """React to a change of the world. `before` is its network, unless that was replaced."""
        self._fit_costs()
        warn_of_overload(self.config, self.world.network, self.world.schedule.rate)

    def add_event(self, entry: object, record: Record) -> None:
        """Add an event, in the form of the `events` argument, from the next step on."""
        step, network, topology = int(record.step), self.world.network, self.config.topology
        between = np.maximum(network.tail, network.head) < network.source
        links = np.column_stack([network.tail, network.head])[between].astype(np.int64)
        as_it_is = replace(topology, wiring=None, links=links)  # so that any link can be named
        event = parse_added_event(entry, as_it_is, self.config.versions, step)
        self._added += 1
        rng = self.stream(Stream.ADDED_EVENTS, part=self._added)
        if event.kind not in LOAD_KINDS:
            self._timeline = self._timeline or Timeline(self.config, network, rng)
            self._timeline.add(event, step, rng)
            record.next_change = step
            return
        if step >= self._block_end:
            self._draw_block()
        self._load = self._load or Load(self.config, (), self.stream(Stream.LOAD), self._scale)
        schedule, coming = self.world.schedule, slice(step % BLOCK, None)
        rate, shares = schedule.rate[coming], schedule.site_share[coming]
        rate[:], shares[:], begun = self._load.add(event, rng, step, rate, shares)
        schedule.events[coming] += begun.astype(np.int64)
        self._fit_costs()

    def grow_buffers(self, record: Record) -> None:
        """Give the exact router more room, or a direct solver for more paths, or give up."""
        self.world = with_more_room(self.world, record.status)

    def _topology_and_sites(self) -> tuple[Topology, list[int]]:
        """Return what the network is drawn from, and the devices that are its sites."""
        return self.config.starting_topology(), [site.device for site in self.config.sites]

    def _rates_on(self, network: Network) -> tuple[Sequence[Site], float]:
        """Return the sites, and what the configured total is multiplied by on this network."""
        return self.config.sites, 1.0

    def _new_world(self, network: Network, utilities: Utilities, schedule: Schedule) -> World:
        of_task = self.routing_tolerance, self.always_has_fractions
        return new_world(self.config, network, utilities, schedule, *of_task)

    def _move_to(self, network: Network) -> None:
        """Go on with other links. An iterative router keeps its fractions on those that remain."""
        old = self.world
        self.world = self._new_world(network, old.utilities, old.schedule)
        if not old.routing.exact:
            kept = carry_over(old.forwarding.fraction, old.network, network, 0.0)
            self.world.forwarding.fraction[:] = kept

    def _start_of_fractions(self) -> Callable[[Network, Forwarding], None] | None:
        return ROUTERS[self.config.routing].start

    def _fit_router(self) -> None:
        """Make the forwarding fractions valid on the network as it now is."""
        if start := self._start_of_fractions():
            start(self.world.network, self.world.forwarding)
            follow_fractions(self.world.network, self.world.forwarding)

    def _draw_block(self) -> None:
        rate, shares, events, _ = self.world.schedule
        if self._load:
            rate[0], shares[0], events[0] = rate[-1], shares[-1], events[-1]
            rate[1:], shares[1:], events[1:] = self._load.draw(self._block_end + 1, BLOCK)
        self._block_end += BLOCK
        self._fit_costs()
        warn_of_overload(self.config, self.world.network, rate)

    def _fit_costs(self) -> None:
        if self._costs:
            self._costs, network = self._costs.fitted(self.world.network, self.world.schedule.rate)
            if network is not self.world.network:
                self.world = self.world._replace(network=network)


def _live_copy(network: Network) -> Network:
    """Return the network with capacities of its own, which changes then write."""
    return network._replace(capacity=network.capacity.copy())


AnyEpisode = Episode[Any]
