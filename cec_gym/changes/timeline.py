"""Events that change the network and the utilities of a running episode."""

import heapq
import math
from typing import Any

import numpy as np

from ..model.network import Network
from ..settings.config import Config
from ..settings.events import CONTINUOUS, LOAD_KINDS, Event
from ..support.arrays import Flags, Floats, Indices
from ..support.jit import inner_kernel, kernel
from ..support.limits import LARGEST, SMALLEST
from ..topologies.instances import carry_over, rewired

NEVER = 2**62
_ANY = -1  # in place of a link's other end
_EXPIRY = "expiry"  # of the failure with the same number


def has_changes(config: Config) -> bool:
    return any(event.kind not in LOAD_KINDS for event in config.events)


def _ends(recovery: Event, failure: tuple[int, int]) -> bool:
    if recovery.kind == "device_recovery":
        return failure[1] == _ANY and recovery.device in (None, failure[0])
    return failure[1] != _ANY and recovery.link in (None, failure, failure[::-1])


# On arrays this short, one kernel is quicker than several calls of NumPy.
@kernel
def _take_down(tail: Indices, head: Indices, one: int, other: int, up: Flags) -> None:
    for link in range(len(up)):
        for near, far in ((tail[link], head[link]), (head[link], tail[link])):
            up[link] &= not ((near == one) & ((other == _ANY) | (far == other)))


@inner_kernel
def _vary(levels: Floats, logarithms: Floats, values: Floats) -> None:
    """Set values = levels · exp(Σ logarithms)."""
    for index in range(len(values)):
        total = 0.0
        for row in range(len(logarithms)):
            total += logarithms[row, index]
        values[index] = levels[index] * math.exp(total)


@kernel
def _write_state(
    capacity: Floats,
    base: Floats,
    fluctuations: Floats,
    up: Flags,
    scale: Floats,
    level: Floats,
    drifts: Floats,
) -> None:
    _vary(level, drifts, scale)
    _vary(base, fluctuations, capacity)
    for link in range(len(capacity)):
        capacity[link] = min(max(capacity[link], SMALLEST), LARGEST) * up[link]


@kernel
def _revert(logarithms: Floats, kept: float, shock: Floats) -> None:
    for index in range(len(shock)):
        logarithms[index] = kept * logarithms[index] + shock[index]


class Timeline:
    """Draws only from its own stream, so the world unfolds alike whatever an agent does."""

    def __init__(self, config: Config, network: Network, rng: np.random.Generator) -> None:
        self._topology, self._rng = config.topology, rng
        self.network = network._replace(capacity=network.capacity.copy())  # with nothing down
        self._utility_level = np.ones(config.versions)
        # Logarithms: a row for each event of the kind, and a column for each link or version.
        kinds = [event.kind for event in config.events]
        self._fluctuations = np.zeros((kinds.count("capacity_fluctuation"), len(network.tail)))
        self._drifts = np.zeros((kinds.count("utility_drift"), config.versions))
        self._rows = {
            n: kinds[:n].count(kind) for n, kind in enumerate(kinds) if kind in CONTINUOUS
        }
        # Each failure has a number, so that its end does not end another that overlaps it.
        self._down: dict[int, tuple[int, int]] = {}  # a link's ends, or a device and _ANY
        self._up: Flags = np.ones(len(network.tail), np.bool_)
        self._queue: list[tuple[int, int, Event]] = []
        self._next_number = len(config.events)
        for number, event in enumerate(config.events):
            if event.kind not in LOAD_KINDS:
                self._schedule(number, event, after=0)

    @property
    def next_step(self) -> int:
        return self._queue[0][0] if self._queue else NEVER

    def write_state(self, capacity: Floats, utility_scale: Floats) -> None:
        """Set both to what they now are."""
        links = self.network.capacity, self._fluctuations, self._up
        _write_state(capacity, *links, utility_scale, self._utility_level, self._drifts)

    def apply(self, step: int) -> int:
        """Apply what is due before `step`. Returns the number of discrete events."""
        discrete = 0
        while self.next_step <= step:
            _, number, event = heapq.heappop(self._queue)
            if event.kind in CONTINUOUS:
                self._wander(number, event)
            elif event.kind == _EXPIRY:
                discrete += self._down.pop(number, None) is not None
            else:
                self._happen(event, step)
                discrete += 1
            if event.step is None:
                self._schedule(number, event, after=step)
        if discrete:
            self._up = np.ones(len(self.network.tail), np.bool_)
            for one, other in self._down.values():
                _take_down(self.network.tail, self.network.head, one, other, self._up)
        return discrete

    def _schedule(self, number: int, event: Event, after: int) -> None:
        if event.step is not None:
            due = event.step
        elif event.rate is None:
            due = after + event.every
        else:
            due = after + int(self._rng.geometric(event.rate)) if event.rate > 1e-15 else NEVER
        heapq.heappush(self._queue, (due, number, event))

    def _wander(self, number: int, event: Event) -> None:
        """Take one step of an Ornstein-Uhlenbeck process that settles at spread `sigma`."""
        logs = (self._drifts if event.kind == "utility_drift" else self._fluctuations)[
            self._rows[number]
        ]
        kept = math.exp(-event.every / event.memory)
        _revert(
            logs, kept, self._rng.normal(0.0, event.sigma * math.sqrt(1.0 - kept**2), len(logs))
        )

    def _happen(self, event: Event, step: int) -> None:
        if event.kind == "rewire":
            old, self.network = self.network, rewired(self.network, self._topology, self._rng)
            self._fluctuations = carry_over(self._fluctuations, old, self.network, 0.0)
        elif event.kind in ("link_failure", "device_failure"):
            self._fail(event, step)
        elif event.kind in ("link_recovery", "device_recovery"):
            self._down = {n: down for n, down in self._down.items() if not _ends(event, down)}
        elif event.kind == "utility_change":
            level = self._utility_level
            version = self._rng.integers(len(level)) if event.version is None else event.version
            level[version] = np.clip(level[version] * event.factor, SMALLEST, LARGEST)
        else:
            network = self.network
            chosen = (
                self._between(event.link) if event.link else np.ones(len(network.tail), np.bool_)
            )
            if event.device is not None:
                chosen = (network.tail == event.device) & (network.serves >= 0)
            changed = network.capacity[chosen] * event.factor
            network.capacity[chosen] = np.clip(changed, SMALLEST, LARGEST)

    def _fail(self, event: Event, step: int) -> None:
        network = self.network
        ends: Any = event.link or (event.device, _ANY)
        if event.kind == "device_failure" and event.device is None:
            ends = int(self._rng.integers(network.source)), _ANY
        elif event.kind == "link_failure" and event.link is None:
            between = (np.maximum(network.tail, network.head) < network.source).nonzero()[0]
            if not len(between):
                return
            picked = between[self._rng.integers(len(between))]
            ends = int(network.tail[picked]), int(network.head[picked])
        self._next_number += 1
        self._down[self._next_number] = ends
        if event.duration is not None:
            drawn = event.rate is not None
            lasts = int(self._rng.geometric(1.0 / event.duration)) if drawn else event.duration
            self._schedule(self._next_number, Event(_EXPIRY, step + lasts), after=0)

    def _between(self, link: tuple[int, ...]) -> Flags:
        """Return both directions of a link."""
        tail, head = self.network.tail, self.network.head
        both: Flags = ((tail == link[0]) & (head == link[1])) | (
            (tail == link[1]) & (head == link[0])
        )
        return both
