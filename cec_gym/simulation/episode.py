"""One hidden instance from reset on: drawing it, and changing it between compiled steps."""

import enum
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from ..changes.load import Load, varies
from ..changes.movement import new_movement
from ..changes.state import NEVER, Changes
from ..changes.timeline import Timeline, has_changes
from ..errors import SolverError
from ..model.costs import TABULATED, link_costs, with_table
from ..model.network import Network
from ..model.utilities import Utilities
from ..routing.flows import ADAPTIVE, Forwarding, RouterOptions, follow_fractions, new_forwarding
from ..routing.optimal import (
    JOINT_TOLERANCE,
    LARGEST_DENSE_SIZE,
    NEEDS_DENSE,
    PATHS_FULL,
    ROUTING_TOLERANCE,
)
from ..routing.paths import DENSE_SIZE, empty_paths, enlarged, new_workspace
from ..routing.routers import ROUTERS, STARTS, compiled_routing
from ..settings.config import Config
from ..settings.events import LOAD_KINDS, parse_added_event
from ..settings.models import speedups
from ..settings.sites import Site
from ..settings.utilities import draw_utilities
from ..support.arrays import Floats, Integers
from ..topologies.instances import carry_over, draw_network
from ..topologies.topology import Topology
from .changing import ChangingWorld
from .overload import WARNED_FROM, warn_of_overload
from .record import StepRecord
from .world import BLOCK, Schedule, World

Record = TypeVar("Record", bound=StepRecord)


class Stream(enum.IntEnum):
    """Each purpose draws from a stream of its own, so that none shifts another."""

    INSTANCE, NOISE, EVENTS, LOAD, VERSION_NOISE, REQUESTS, DELAYS, MEAN_RATE, FLEET = range(9)
    PLACES, MOVEMENT, ADDED_EVENTS = range(9, 12)


class Episode(Generic[Record]):
    """Everything random in it follows from `seed` and `number`, the resets since that seed."""

    routing_tolerance = ROUTING_TOLERANCE
    _added = 0  # events that a user has added
    always_has_fractions = False  # even beside the exact router
    # For pictures and text: what the regret is measured from, its name, and the load shown darkest.
    ideal, regret_name, darkest_load = "optimum", "regret", 2.0

    def __init__(self, config: Config, seed: int, number: int) -> None:
        self.config, self._key = config, (seed, number)
        rng = self.stream(Stream.INSTANCE, of_instance=True)
        profile, (topology, site_devices) = config.profile, self._topology_and_sites()
        network, self.hardware = draw_network(
            topology,
            link_costs(config.cost, config.cost_weight),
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
        self._load, self._scale = None, scale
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
        self._block_end, self._tabulated_for = 0, np.zeros(0)
        self._draw_block()

    def stream(
        self, purpose: Stream, of_instance: bool = False, part: int = 0
    ) -> np.random.Generator:
        """Return the random stream for a purpose. The `instance` argument pins what is
        `of_instance`."""
        pinned = self.config.instance if of_instance else None
        seed, number = self._key if pinned is None else (pinned, 0)
        key = (number, int(purpose), part) if part else (number, int(purpose))
        sequence = np.random.SeedSequence(seed, spawn_key=key)
        return np.random.Generator(np.random.PCG64(sequence))

    @property
    def next_event_step(self) -> int:
        """The next step before which `draw_ahead` must run."""
        return min(self._block_end, self._timeline.next_step if self._timeline else NEVER)

    @property
    def follows_changes(self) -> bool:
        """Whether `after_change` has work to do, so that Python must see every change."""
        return callable(self.config.cost) or self.world.network.source >= WARNED_FROM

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

    def loads(self) -> Floats:
        """Return F/C of every link at the latest step."""
        world, capacity = self.world, self.world.network.capacity
        if self._start_of_fractions():
            flow = world.forwarding.link_flow
        else:  # from the paths, as solving for the next optimum overwrites the workspace
            paths, count = world.routed, int(world.routed.size[0])
            carried = paths.flow[:count] * (paths.demand[paths.commodity[:count]] > 0.0)
            on_links = np.repeat(carried, np.diff(paths.start[: count + 1]))
            flow = np.bincount(paths.links[: len(on_links)], on_links, len(capacity)).astype(float)
        return self.loads_under(flow)

    def loads_under(self, flow: Floats) -> Floats:
        """Return F/C of every link under these flows, and 0 where a link is down."""
        capacity = self.world.network.capacity
        return flow / np.where(capacity > 0.0, capacity, np.inf)

    def as_served(self, loads: Floats) -> tuple[Floats, Floats]:
        """Return the links' capacities and loads, where versions may share a processor."""
        return self.world.network.capacity, loads

    def hosts(self, version: int) -> Integers:
        network = self.world.network
        return np.asarray(network.tail[network.serves == version], np.int64)

    def loading(self, step: int) -> Integers | None:
        """Return the devices that are loading a model after that many steps, where they can."""
        return None

    def device_settings(self) -> list[dict[str, object]]:
        """Return each device's attributes that the network does not tell. None removes one."""
        return []

    def queue_lengths(self, step: int) -> Integers | None:
        """Return the requests at each link after that many steps, where there are queues."""
        return None

    def latency_counts(self) -> Integers | None:
        return None

    def delays_ms(self) -> Floats | None:
        return None

    def figures(self, info: Mapping[str, float]) -> list[str]:
        """Return what a headline says of a step."""
        names = {"utility": "utility", "cost": "cost", "regret": self.regret_name}
        return [f"{name} {info[key]:z.2f}" for key, name in names.items() if key in info]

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
        warn_of_overload(self.config, self.world.network, self.world.schedule.rate)
        self._tabulate_cost()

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
        self._tabulate_cost()

    def grow_buffers(self, record: Record) -> None:
        """Give the exact router more room, or a direct solver for more paths, or give up."""
        world, status = self.world, record.status
        room, dense_size = len(world.best.flow), len(world.work.hessian)
        if status == PATHS_FULL:
            room *= 2
        elif status == NEEDS_DENSE:
            dense_size = min(room, LARGEST_DENSE_SIZE)
        else:
            own_cost = (
                "A cost that is straight and then bends sharply can cause this: round the bend. "
                if world.network.costs.kind == TABULATED
                else ""
            )
            raise SolverError(
                "the exact router did not converge: it could not certify its duality gap on this "
                f"network. {own_cost}An iterative router with optimum=False runs without it"
            )
        self.world = world._replace(
            best=enlarged(world.network, world.best, room),
            routed=enlarged(world.network, world.routed, room),
            work=new_workspace(world.network, room, dense_size),
        )

    def _topology_and_sites(self) -> tuple[Topology, list[int]]:
        """Return what the network is drawn from, and the devices that are its sites."""
        return self.config.topology, [site.device for site in self.config.sites]

    def _rates_on(self, network: Network) -> tuple[Sequence[Site], float]:
        """Return the sites, and what the configured total is multiplied by on this network."""
        return self.config.sites, 1.0

    def _new_world(self, network: Network, utilities: Utilities, schedule: Schedule) -> World:
        config = self.config
        options = RouterOptions(config.routing_step or ADAPTIVE, config.sgp_scaling == "bound")
        routing = compiled_routing(config.routing, config.routing_rounds, options)
        entries = int(network.first_out[network.source + 1] - network.first_out[network.source])
        sites, is_wireless = len(network.site_share), config.topology.wireless is not None
        room = 32 + 3 * config.versions * entries if config.optimum or routing.exact else 1
        return World(
            routing=routing,
            has_optimum=config.optimum,
            has_gradient=config.gradient,
            network=network,
            utilities=utilities,
            best=empty_paths(network, not sites, JOINT_TOLERANCE, sites, room),
            routed=empty_paths(network, False, self.routing_tolerance, sites * routing.exact, room),
            work=new_workspace(network, room, DENSE_SIZE),
            forwarding=new_forwarding(
                network, is_wireless, self.always_has_fractions or not routing.exact
            ),
            schedule=schedule,
        )

    def _move_to(self, network: Network) -> None:
        """After a rewire, an iterative router keeps its fractions on the links that remain."""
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
        warn_of_overload(self.config, self.world.network, rate)
        self._tabulate_cost()

    def _tabulate_cost(self) -> None:
        """Tabulate a user's cost function, on the present capacities and up to the highest rate in
        sight."""
        cost, network = self.config.cost, self.world.network
        if not callable(cost):
            return
        largest = max(self.config.peak_rate, self.world.schedule.rate.max())
        if not np.array_equal(
            covered := np.append(network.capacity, largest), self._tabulated_for
        ) or len(network.costs.table) != len(network.tail):
            costs = with_table(network.costs, cost, network.capacity, largest)
            if costs.table.shape == network.costs.table.shape:
                network.costs.table[:] = costs.table
            else:
                self.world = self.world._replace(network=network._replace(costs=costs))
            self._tabulated_for = covered


def _live_copy(network: Network) -> Network:
    """Return the network with capacities of its own, which changes then write."""
    return network._replace(capacity=network.capacity.copy())


AnyEpisode = Episode[Any]
