"""The rates over an episode: traces or constants, times cycles, bursts and changes."""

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
        self._config, self._sites, self._rng, self._scale = config, sites, rng, scale
        self._events = [event for event in config.events if event.kind in LOAD_KINDS]
        self._offset = int(rng.integers(len(config.trace.rates))) if config.trace else 0
        phases = rng.uniform(0.0, 2.0 * math.pi, len(self._events))
        # The sites' traces start equally far in, so that those of one length stay in step.
        self._start = rng.random() if sites else 0.0
        self._width = max(len(sites), 1)
        self._phases = [
            phase + (rng.normal(0.0, _PHASE_SPREAD, self._width) if event.per_site else 0.0)
            for event, phase in zip(self._events, phases, strict=True)
        ]
        self._step = 0
        self._log_level = np.zeros(self._width)
        self._bursts: list[tuple[int, int, int, float]] = []  # begin, end, site and factor

    def advance(self, count: int) -> tuple[Floats, Floats, Floats]:
        """Return the total rates, the sites' parts and the events begun, for the next `count`
        steps."""
        first = self._step
        self._step += count
        steps = np.arange(first, self._step)
        rates = self._before_events(steps)
        begun, log_level = np.zeros(count), np.tile(self._log_level, (count, 1))
        for event, phase in zip(self._events, self._phases, strict=True):
            if event.kind == "daily_cycle":
                wave = np.sin(2.0 * math.pi * steps[:, None] / event.period + phase)
                rates *= 1.0 + event.amplitude * wave * self._concerned(event)
                continue
            now = steps[:, None] == event.step
            if event.rate is not None:
                now = self._rng.random((count, self._width if event.per_site else 1)) < event.rate
            begun += now.sum(1)
            now = now & self._concerned(event)
            if event.duration is None:
                log_level += now.cumsum(0) * math.log(event.factor)
            else:
                self._bursts += [
                    (first + row, first + row + event.duration, site, event.factor)
                    for row, site in np.argwhere(now).tolist()
                ]
        self._log_level = log_level[-1]
        burst = np.zeros((count, self._width))
        for begin, end, site, factor in self._bursts:  # bursts that overlap do not compound
            during = burst[max(begin - first, 0) : end - first, site]
            during[np.abs(during) < abs(math.log(factor))] = math.log(factor)
        self._bursts = [running for running in self._bursts if running[1] > self._step]
        rates = np.minimum(rates * np.exp(np.minimum(log_level + burst, 100.0)), LARGEST)
        rates[rates < SMALLEST**2] = 0.0
        total = rates.sum(1)
        shares = rates[:, : len(self._sites)] / np.maximum(total, SMALLEST**2)[:, None]
        return total, shares, begun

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

    def _concerned(self, event: Event) -> Flags:
        return np.array([event.device in (None, site.device) for site in self._sites] or [True])


def _played(trace: Trace, drawn_offset: int, steps: Integers) -> Floats:
    offset = drawn_offset if trace.offset is None else trace.offset
    return np.asarray(trace.rates[(offset + steps) % len(trace.rates)])
