"""Episodes that cover all of an instance's load: whole for a test, or condensed for a search."""

from dataclasses import replace

import numpy as np

from ..routing.routers import ITERATIVE
from ..settings.config import Config
from ..settings.events import LOAD_KINDS, Event
from ..settings.traces import Trace
from ..support.arrays import Floats, Integers


def span(config: Config, horizon: int) -> int:
    """Return how many different steps of load there are: the horizon, or the longest trace in which
    episodes may start anywhere."""
    return max([horizon, *(len(t.rates) for t in config.traces if t.offset is None)])


def windows(config: Config, horizon: int) -> list[tuple[Config, int]]:
    """Return episodes, with their steps, that play each step of the longest trace once."""
    if (whole := span(config, horizon)) == horizon:
        return [(config, horizon)]

    def starting_at(first: int) -> Config:
        def placed(trace: Trace) -> Trace:
            own = first * len(trace.rates) // whole
            return replace(trace, offset=own if trace.offset is None else trace.offset)

        return config.with_traces(placed)

    return [(starting_at(first), min(horizon, whole - first)) for first in range(0, whole, horizon)]


def condensed(config: Config, horizon: int, steps: int, step_seconds: float) -> Config:
    """Return the settings for an episode of so many steps of that length. Events keep their place,
    and traces keep their range of rates, the peak included."""
    assert config.queues
    if (whole := span(config, horizon)) > steps and config.traces:
        every = np.arange(whole)
        total = np.ones(whole) if config.trace is None else _rates_at(config.trace, every, horizon)
        if config.sites:
            own = (
                _rates_at(s.trace, every, horizon) if s.trace else s.mean_rate for s in config.sites
            )
            total = total * sum(own)
        ranks = ((np.arange(steps) + 0.5) * whole / steps).astype(np.int64)
        kept = np.sort(np.argsort(total, kind="stable")[np.append(ranks[:-1], -1)])
        config = config.with_traces(
            lambda trace: replace(trace, rates=_rates_at(trace, kept, horizon), offset=0)
        )
    assert config.queues
    return replace(
        config,
        events=tuple(_hastened(event, steps / horizon) for event in config.events),
        queues=replace(config.queues, step_seconds=step_seconds),
    )


def _rates_at(trace: Trace, steps: Integers, horizon: int) -> Floats:
    places = steps if trace.offset is None else trace.offset + steps % horizon
    return np.asarray(trace.rates[places % len(trace.rates)])


def _hastened(event: Event, factor: float) -> Event:
    if factor == 1.0:
        return event
    return replace(
        event,
        step=event.step and int(event.step * factor),
        rate=event.rate and min(event.rate / factor, 1.0),
        duration=event.duration and max(round(event.duration * factor), 1),
        every=max(round(event.every * factor), 1),
        period=event.period * factor,
        memory=event.memory * factor,
    )


def network_changes(config: Config) -> bool:
    """Return whether anything but the load may change after an episode's first step."""
    later = (e.step != 0 or e.duration for e in config.events if e.kind not in LOAD_KINDS)
    return bool(config.topology.wireless) or any(later)


def is_steady(config: Config) -> bool:
    """Return whether all steps of an episode are alike, in load, network and routes."""
    changes = (e.step != 0 or e.duration for e in config.events)
    return not (
        any(changes) or config.traces or config.topology.wireless or config.routing in ITERATIVE
    )
