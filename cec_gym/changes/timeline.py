"""Drawing an episode's events and movement ahead, for the kernels to apply."""

import heapq
import math

import numpy as np
from numpy.random import Generator

from ..errors import warn
from ..model.network import Network, find_routes
from ..settings.config import Config
from ..settings.events import CONTINUOUS, LOAD_KINDS, Event
from ..support.arrays import Floats, as_records, new_records, record_type
from ..support.copying import Copier
from ..topologies.instances import carry_over, rewired, with_free_links
from ..topologies.topology import check_size
from ..topologies.wireless import Radio
from . import state
from .movement import Movement
from .radio_links import count_needed_links, draw_waves, new_air, relink
from .state import ANY, NEVER, Change, Changes, Fault, Progress

_STEPS_AHEAD, _NUMBERS_AHEAD = 320, 2**20  # whichever comes first
_FIRST_STEPS_OF_A_FORK = 8  # and then twice as many at each draw, as most forks are short
_EXPIRY = "expiry"  # of the failure with the same number
_AS_GIVEN = {
    _EXPIRY: state.EXPIRE,
    "link_recovery": state.RECOVER_LINK,
    "device_recovery": state.RECOVER_DEVICE,
    "capacity_change": state.SCALE_CAPACITY,
}
_NO_AIR = new_air(Radio(), 1.0, 0, np.zeros((0, 3)))
_Due = tuple[int, int, Event, Generator]  # its step, its number, and what it draws from
_Drawn = tuple[int, int, int, int, float]  # a `Change` without its step


def has_changes(config: Config) -> bool:
    events = (event for event in config.events if event.kind not in LOAD_KINDS)
    return config.topology.wireless is not None or any(events)


class Timeline:
    """Draws only from its own streams, so the world unfolds alike whatever an agent does.

    `network` has nothing down. It is replaced by a rewire, or when a device that moves needs more
    links than it has ever had.
    """

    def __init__(self, config: Config, network: Network, rng: Generator) -> None:
        self._topology = config.topology
        self.network = network._replace(capacity=network.capacity.copy())
        links, versions = len(network.tail), config.versions
        self.changes = Changes(
            coming=new_records(Change, 0),
            shocks=np.zeros(0),
            progress=new_records(Progress, 1),
            faults=new_records(Fault, 0),
            base=self.network.capacity,
            fault_factor=np.ones(links),
            fluctuations=np.zeros((0, links)),
            utility_level=np.ones(versions),
            drifts=np.zeros((0, versions)),
            air=_NO_AIR,
        )
        self.changes.progress[0].radio_level = 1.0
        self._queue: list[_Due] = []
        self._ahead = _STEPS_AHEAD
        self._rows: dict[int, int] = {}  # of each process, by its number
        self._movement: Movement | None = None
        self._path_end = self._tracks_end = NEVER
        absences = self._topology.wireless.absences if self._topology.wireless else ()
        off = (Event("device_failure", step, device=d, duration=n) for d, step, n in absences)
        events = (*config.events, *off)
        self._last_number = len(events)
        for number, event in enumerate(events):
            if event.kind not in LOAD_KINDS:
                # A process starts from its mean, but noise is there in the first step too.
                self._enter(number, event, rng, after=-1 if event.kind == "capacity_noise" else 0)
        self._draw(0)

    @property
    def next_step(self) -> int:
        """The next step before which `catch_up` must run."""
        return min(self._queue[0][0] if self._queue else NEVER, self._path_end, self._tracks_end)

    def place_devices(self, movement: Movement, of_instance: Generator) -> None:
        """Give a wireless network its first links."""
        wireless = self._topology.wireless
        assert wireless
        waves, self._movement = draw_waves(wireless.radio, of_instance), movement
        air = new_air(wireless.radio, wireless.request_bits, self.network.source, waves)
        self.changes = self.changes._replace(air=air._replace(moves=wireless.moves))
        if wireless.tracks and wireless.moves:
            seconds = max(track[-1, 0] for track in wireless.tracks)
            self._tracks_end = int(seconds / wireless.step_seconds) + 2 if seconds else NEVER
        self._draw_path(0)
        relink(self.changes.air, self.network, self.changes.base, 0)
        find_routes(self.network)
        self.changes.progress[0].is_rebuilt = 0

    def catch_up(self, step: int) -> None:
        """Draw what is due before that step, and on."""
        if step >= self._tracks_end:
            self._tracks_end = NEVER
            warn(f"the positions end before step {step}, and the devices stand still from there on")
        self._ahead = min(2 * self._ahead, _STEPS_AHEAD)
        if step >= self._path_end:
            self._draw_path(self.changes.progress[0].placed)
        while self._queue and self._queue[0][0] <= step:
            changes = self.changes
            if changes.coming[changes.progress[0].applied].step <= step:
                state.apply_changes(changes, self.network, step)
            if self._queue[0][2].kind == "rewire":
                _, number, event, rng = heapq.heappop(self._queue)
                self._move_to(rewired(self.network, self._topology, rng))
                changes.progress[0].events += 1
                self._repeat(number, event, rng, step)
            self._draw(step)

    def add(self, event: Event, step: int, rng: Generator) -> None:
        """Add an event from that step on. With a generator of its own, it shifts no other."""
        self._rewind()
        self._last_number += 1
        self._enter(self._last_number, event, rng, after=step - 1)
        self._draw(step)

    def fork(self, copier: Copier, rng: Generator, step: int) -> "Timeline":
        """Return the timeline as it is before that step, with its future drawn from `rng`. Waits
        for events and for drawn failures to end are memoryless, so they begin anew."""
        twin, progress = copier.of_object(self), self.changes.progress[0]
        in_force = set(self.changes.faults["number"][: progress.faults].tolist())
        next_of = {due[1]: due for due in reversed(self._drawn[progress.applied :] + self._queue)}
        twin._queue = []
        for due, number, event, _ in sorted(next_of.values(), key=lambda due: due[1]):
            if event.kind == _EXPIRY and number not in in_force:
                continue
            is_drawn_end = event.kind == _EXPIRY and event.duration
            if chance := 1.0 / (event.duration or 1) if is_drawn_end else event.rate:
                due = step - 1 + int(rng.geometric(chance))
            heapq.heappush(twin._queue, (due, number, event, rng))
        twin._ahead = 0
        twin._draw(step)
        twin._ahead = _FIRST_STEPS_OF_A_FORK
        if self._movement and (air := self.changes.air).moves:
            row = progress.placed - air.first_step
            twin._movement, twin._path_end = self._movement.fork(row, rng.spawn(1)[0]), step
            here = twin.changes.air._replace(
                path=air.path[row : row + 1].copy(), first_step=int(progress.placed)
            )
            twin.changes = twin.changes._replace(air=here)
        return twin

    def _rewind(self) -> None:
        """Put the changes that were drawn ahead, and are not yet applied, back in the queue."""
        self._queue, self._last_number, states = self._before_drawing
        for generator, earlier in states.items():
            generator.bit_generator.state = earlier
        for _ in range(self.changes.progress[0].applied):
            self._draw_next()

    def _enter(self, number: int, event: Event, rng: Generator, after: int) -> None:
        drifts, fluctuations = self.changes.drifts, self.changes.fluctuations
        if event.kind == "utility_drift":
            self._rows[number] = len(drifts)
            self.changes = self.changes._replace(drifts=_with_zero_row(drifts))
        elif event.kind in ("capacity_fluctuation", "capacity_noise"):
            self._rows[number] = len(fluctuations)
            self.changes = self.changes._replace(fluctuations=_with_zero_row(fluctuations))
        if event.step is not None:
            heapq.heappush(self._queue, (event.step, number, event, rng))
        self._repeat(number, event, rng, after)

    def _repeat(self, number: int, event: Event, rng: Generator, after: int) -> None:
        """Queue the next time of a process, or of an event that comes by chance."""
        if event.step is None and event.rate is None:
            heapq.heappush(self._queue, (after + event.every, number, event, rng))
        elif event.rate is not None and event.rate > 1e-15:
            heapq.heappush(
                self._queue, (after + int(rng.geometric(event.rate)), number, event, rng)
            )

    def _draw(self, step: int) -> None:
        """Replace the coming changes. They end before a rewire, as later ones need its links."""
        generators = {rng for *_, rng in self._queue}
        states = {generator: generator.bit_generator.state for generator in generators}
        self._before_drawing = list(self._queue), self._last_number, states
        self._shocks: list[Floats] = [np.zeros(0)]
        self._drawn: list[_Due] = []  # the entries of the queue that the coming changes were
        self._shock_count, drawn = 0, []
        while self._queue and self._shock_count < _NUMBERS_AHEAD:
            due, _, event, _ = self._queue[0]
            if due >= step + self._ahead or event.kind == "rewire":
                break
            self._drawn.append(self._queue[0])
            drawn.append((due, *self._draw_next()))
        changes, progress = self.changes, self.changes.progress[0]
        faults = new_records(Fault, progress.faults + len(drawn))
        faults[: progress.faults], progress.applied = changes.faults[: progress.faults], 0
        coming = as_records(np.array([*drawn, (NEVER, 0, 0, 0, 0, 0.0)], record_type(Change)))
        self.changes = changes._replace(
            coming=coming, shocks=np.concatenate(self._shocks), faults=faults
        )
        self._shocks.clear()

    def _draw_next(self) -> _Drawn:
        step, number, event, rng = heapq.heappop(self._queue)
        one, other = event.link or (ANY if event.device is None else event.device, ANY)
        if event.kind in CONTINUOUS:
            drawn = self._draw_shocks(number, event, rng)
        elif event.kind in ("link_failure", "device_failure"):
            drawn = self._draw_failure(event, step, rng)
        elif event.kind == "utility_change":
            versions = len(self.changes.utility_level)
            version = int(rng.integers(versions)) if event.version is None else event.version
            drawn = state.SCALE_UTILITY, version, ANY, number, event.factor
        else:
            drawn = _AS_GIVEN[event.kind], one, other, number, event.factor
        self._repeat(number, event, rng, step)
        return drawn

    def _draw_shocks(self, number: int, event: Event, rng: Generator) -> _Drawn:
        """Draw one step of an Ornstein-Uhlenbeck process that settles at spread `sigma`, or for
        noise the logarithms of factors with the mean 1 and that spread."""
        is_drift, first = event.kind == "utility_drift", self._shock_count
        size = len(self.changes.utility_level if is_drift else self.changes.base)
        if event.kind == "capacity_noise":
            kept, spread = 0.0, math.sqrt(math.log1p(event.sigma**2))
            self._shocks.append(rng.normal(-0.5 * spread**2, spread, size))
        else:
            kept = math.exp(-event.every / event.memory)
            self._shocks.append(rng.normal(0.0, event.sigma * math.sqrt(1.0 - kept**2), size))
        self._shock_count += size
        return state.DRIFT if is_drift else state.FLUCTUATE, self._rows[number], first, number, kept

    def _draw_failure(self, event: Event, step: int, rng: Generator) -> _Drawn:
        network, kind, chance = self.network, state.FAIL, 0.0
        one, other = event.link or (ANY if event.device is None else event.device, ANY)
        if one == ANY and event.kind == "device_failure":
            one = int(rng.integers(network.source))
        elif one == ANY and self._topology.wireless:  # only then will its links be known
            kind, chance = state.FAIL_SOME_LINK, rng.random()
        elif one == ANY:
            between = (np.maximum(network.tail, network.head) < network.source).nonzero()[0]
            if not len(between):
                return state.FAIL_SOME_LINK, ANY, ANY, 0, 0.0
            picked = between[rng.integers(len(between))]
            one, other = int(network.tail[picked]), int(network.head[picked])
        self._last_number += 1
        if event.duration is not None:
            is_drawn = event.rate is not None
            lasts = int(rng.geometric(1.0 / event.duration)) if is_drawn else event.duration
            expiry = Event(_EXPIRY, step + lasts, duration=event.duration if is_drawn else None)
            self._enter(self._last_number, expiry, rng, step)
        return kind, one, other, self._last_number, chance

    def _draw_path(self, first_step: int) -> None:
        """Draw the movement from that step on, and give each device the links that it will need."""
        assert self._movement
        network, air = self.network, self.changes.air
        steps = min(self._ahead, _NUMBERS_AHEAD // network.source) if air.moves else 0
        air = air._replace(path=self._movement.advance(steps), first_step=first_step)
        self._path_end = first_step + steps + 1 if air.moves else NEVER
        owned = np.bincount(network.tail[network.serves < 0], minlength=network.source + 1)[:-1]
        count_needed_links(air, needed := owned.copy())
        check_size(network.source, needed.sum())
        self.changes = self.changes._replace(
            air=air._replace(pairs=np.zeros((needed.sum(), 2), np.int64))
        )
        if (needed > owned).any():
            self._rewind()  # fluctuations were drawn for fewer links
            self._move_to(with_free_links(network, needed - owned))
            self._draw(first_step)

    def _move_to(self, network: Network) -> None:
        fluctuations = self.changes.fluctuations
        self.changes = self.changes._replace(
            base=network.capacity,
            fault_factor=np.ones(len(network.tail)),
            fluctuations=carry_over(fluctuations, self.network, network, 0.0),
        )
        self.network, self.changes.progress[0].is_rebuilt = network, 1


def _with_zero_row(rows: Floats) -> Floats:
    return np.concatenate([rows, np.zeros((1, rows.shape[1]))])
