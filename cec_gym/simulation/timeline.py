"""Events that change the network and the utilities of a running episode."""

import heapq
import math
from collections import Counter
from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats
from ..config import Config
from ..events import CONTINUOUS, LOAD_KINDS, Event
from ..limits import LARGEST, SMALLEST
from ..network.instances import carry_over, rewired
from ..network.network import Network

NEVER = 2**62


def has_changes(config: Config) -> bool:
    return any(event.kind not in LOAD_KINDS for event in config.events)


class Timeline:
    """Draws only from its own stream, so the world unfolds alike whatever an agent does."""

    def __init__(self, config: Config, network: Network, rng: np.random.Generator) -> None:
        self._topology, self._rng = config.topology, rng
        self.network = network._replace(capacity=network.capacity.copy())  # with nothing down
        self._utility_level = np.ones(config.versions)
        self._wobbles: dict[int, Floats] = {}  # logarithms, by the number of the event
        self._drifts: dict[int, Floats] = {}
        # Counted, so that the end of one failure does not end another that overlaps it.
        self._links_down: Counter[tuple[int, ...]] = Counter()
        self._devices_down: Counter[int] = Counter()
        self._up: Flags = np.ones(len(network.tail), np.bool_)
        self._queue: list[tuple[int, int, Event]] = []
        self._next_number = len(config.events)
        for number, event in enumerate(config.events):
            if event.kind not in LOAD_KINDS:
                self._schedule(number, event, after=0)

    @property
    def next_step(self) -> int:
        return self._queue[0][0] if self._queue else NEVER

    def capacity(self) -> Floats:
        wobble = np.exp(sum(self._wobbles.values()))
        capacity: Floats = np.clip(self.network.capacity * wobble, SMALLEST, LARGEST) * self._up
        return capacity

    def utility_scale(self) -> Floats:
        scale: Floats = self._utility_level * np.exp(sum(self._drifts.values()))
        return scale

    def apply(self, step: int) -> int:
        """Apply what is due before `step`. Returns the number of discrete events."""
        discrete = 0
        while self.next_step <= step:
            _, number, event = heapq.heappop(self._queue)
            if event.kind in CONTINUOUS:
                self._wander(number, event)
            else:
                self._happen(event, step)
                discrete += 1
            if event.step is None:
                self._schedule(number, event, after=step)
        if discrete:
            self._up = np.ones(len(self.network.tail), np.bool_)
            for link in +self._links_down:
                self._up &= ~self._between(link)
            for device in +self._devices_down:
                self._up &= (self.network.tail != device) & (self.network.head != device)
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
        """One step of an Ornstein-Uhlenbeck process that settles at spread `sigma`."""
        drifting = event.kind == "utility_drift"
        logs = self._drifts if drifting else self._wobbles
        size = len(self._utility_level if drifting else self.network.tail)
        kept = math.exp(-event.every / event.memory)
        shock = self._rng.normal(0.0, event.sigma * math.sqrt(1.0 - kept**2), size)
        logs[number] = kept * logs.get(number, 0.0) + shock

    def _happen(self, event: Event, step: int) -> None:
        if event.kind == "rewire":
            old, self.network = self.network, rewired(self.network, self._topology, self._rng)
            for number, logs in self._wobbles.items():
                self._wobbles[number] = carry_over(logs, old, self.network, 0.0)
        elif event.kind in ("link_failure", "device_failure"):
            self._fail(event, step)
        elif event.kind == "link_recovery":
            ended = Counter([tuple(sorted(event.link))]) if event.link else self._links_down
            self._links_down = self._links_down - ended
        elif event.kind == "device_recovery":
            back = self._devices_down if event.device is None else Counter([event.device])
            self._devices_down = self._devices_down - back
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
        if event.kind == "device_failure":
            device = (
                int(self._rng.integers(network.source)) if event.device is None else event.device
            )
            self._devices_down[device] += 1
            recovery = Event("device_recovery", device=device)
        else:
            link = event.link
            if link is None:
                between = np.flatnonzero(np.maximum(network.tail, network.head) < network.source)
                if not len(between):
                    return
                picked = self._rng.choice(between)
                link = int(network.tail[picked]), int(network.head[picked])
            self._links_down[tuple(sorted(link))] += 1
            recovery = Event("link_recovery", link=link)
        if event.duration is not None:
            drawn = event.rate is not None
            lasts = int(self._rng.geometric(1.0 / event.duration)) if drawn else event.duration
            self._next_number += 1
            self._schedule(self._next_number, replace(recovery, step=step + lasts), after=0)

    def _between(self, link: tuple[int, ...]) -> Flags:
        """Both directions of a link."""
        tail, head = self.network.tail, self.network.head
        both: Flags = ((tail == link[0]) & (head == link[1])) | (
            (tail == link[1]) & (head == link[0])
        )
        return both
