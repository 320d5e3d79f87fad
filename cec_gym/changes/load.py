"""The rates over an episode: traces or constants, times cycles, bursts and changes."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from ..settings.config import Config
from ..settings.events import LOAD_KINDS, Event
from ..settings.sites import Site
from ..settings.traces import Trace
from ..support.arrays import Flags, Floats, Integers
from ..support.limits import LARGEST, SMALLEST

_PHASE_SPREAD = 0.5  # in radians, among the sites' own cycles


def varies(config: Config) -> bool:
    return config.trace is not None or any(event.kind in LOAD_KINDS for event in config.events)


class Load:
    """Made a block of steps ahead, as observations announce the next step's rate.

    Its arrays are [step, site], with one column if there are no sites.
    """

    def __init__(
        self, config: Config, sites: Sequence[Site], rng: np.random.Generator, scale: float
    ) -> None:
        self._config, self._sites, self._scale = config, sites, scale
        events = [event for event in config.events if event.kind in LOAD_KINDS]
        self._offset = int(rng.integers(len(config.trace.rates))) if config.trace else 0
        phases = rng.uniform(0.0, 2.0 * math.pi, len(events))
        # The sites' traces start equally far in, so that those of one length stay in step.
        self._start = rng.random() if sites else 0.0
        self._width = max(len(sites), 1)
        self._events = [_LoadEvents(events, phases, sites, rng)]

    def draw(self, first: int, count: int) -> tuple[Floats, Floats, Floats]:
        """Return the total rates, the sites' parts and the events begun, for the next steps."""
        rates = self._before_events(np.arange(first, first + count))
        begun = np.sum([events.apply(rates, first) for events in self._events], 0)
        return *self._totals(rates), begun

    def fork(self, rng: np.random.Generator) -> "Load":
        """Return a load that draws from `rng`. Its `draw` may start again within the last block."""
        twin = copy.copy(self)
        twin._events = [copy.copy(events) for events in self._events]
        for events in twin._events:
            events.rng = rng
        return twin

    def add(
        self, event: Event, rng: np.random.Generator, first: int, total: Floats, shares: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Add an event, and return what it makes of the rates that were drawn from `first` on."""
        events = _LoadEvents([event], rng.uniform(0.0, 2.0 * math.pi, 1), self._sites, rng)
        self._events.append(events)
        rates = total[:, None] * (shares if self._sites else 1.0)
        begun = events.apply(rates, first)
        return *self._totals(rates), begun

    def _totals(self, rates: Floats) -> tuple[Floats, Floats]:
        rates[rates < SMALLEST**2] = 0.0
        total = rates.sum(1)
        return total, rates[:, : len(self._sites)] / np.maximum(total, SMALLEST**2)[:, None]

    def _before_events(self, steps: Integers) -> Floats:
        config, rates = self._config, np.ones((len(steps), self._width))
        usual = sum(site.mean_rate for site in self._sites)
        for column, site in enumerate(self._sites):
            trace = site.trace
            own = (
                _played(trace, int(self._start * len(trace.rates)), steps)
                if trace
                else site.mean_rate
            )
            rates[:, column] = own / usual
        rates *= (
            _played(config.trace, self._offset, steps)[:, None]
            if config.trace
            else config.total_rate
        )
        return rates * self._scale


class _LoadEvents:
    """Cycles, bursts and changes of the load, and what they have come to so far."""

    def __init__(
        self,
        events: Sequence[Event],
        phases: Floats,
        sites: Sequence[Site],
        rng: np.random.Generator,
    ) -> None:
        self._events, self._sites, self.rng, width = events, sites, rng, max(len(sites), 1)
        self._phases = [
            phase + (rng.normal(0.0, _PHASE_SPREAD, width) if event.per_site else 0.0)
            for event, phase in zip(events, phases, strict=True)
        ]
        # The logarithm of each site's level, by step from `_levels_from` on. The last row holds on.
        self._log_levels, self._levels_from = np.zeros((1, width)), -1
        self._bursts: list[tuple[int, int, int, float]] = []  # begin, end, site and factor

    def apply(self, rates: Floats, first: int) -> Floats:
        """Scale the rates of the steps from `first` on, and return the events begun in each.
        Whatever was drawn for those steps before is forgotten."""
        count, width = rates.shape
        steps = np.arange(first, first + count)
        before = self._log_levels[min(first - 1 - self._levels_from, len(self._log_levels) - 1)]
        begun, log_level = np.zeros(count), np.tile(before, (count, 1))
        self._bursts = [own for own in self._bursts if own[0] < first < own[1]]
        for event, phase in zip(self._events, self._phases, strict=True):
            if event.kind == "daily_cycle":
                wave = np.sin(2.0 * math.pi * steps[:, None] / event.period + phase)
                rates *= 1.0 + event.amplitude * wave * self._concerned(event)
                continue
            now = steps[:, None] == event.step
            if event.rate is not None:
                now = self.rng.random((count, width if event.per_site else 1)) < event.rate
            begun += now.sum(1)
            now = now & self._concerned(event)
            if event.duration is None:
                log_level += now.cumsum(0) * math.log(event.factor)
            else:
                self._bursts += [
                    (first + row, first + row + event.duration, site, event.factor)
                    for row, site in np.argwhere(now).tolist()
                ]
        self._log_levels, self._levels_from = np.vstack([before, log_level]), first - 1
        burst = np.zeros((count, width))
        for begin, end, site, factor in self._bursts:  # bursts that overlap do not compound
            during = burst[max(begin - first, 0) : end - first, site]
            during[np.abs(during) < abs(math.log(factor))] = math.log(factor)
        np.minimum(rates * np.exp(np.minimum(log_level + burst, 100.0)), LARGEST, out=rates)
        return begun

    def _concerned(self, event: Event) -> Flags:
        return np.array([event.device in (None, site.device) for site in self._sites] or [True])


def _played(trace: Trace, drawn_offset: int, steps: Integers) -> Floats:
    offset = drawn_offset if trace.offset is None else trace.offset
    return np.asarray(trace.rates[(offset + steps) % len(trace.rates)])
