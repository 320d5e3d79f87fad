"""The settings of the simulation of single requests."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..support import checks
from ..support.limits import MAX_BUFFER, MAX_REQUESTS_PER_STEP
from .events import Event


@dataclass(frozen=True)
class QueueSettings:
    load: tuple[float, float] | None  # None where the rate is given in requests per second
    link_delay_ms: tuple[float, float]
    deadline_ms: float
    step_seconds: float
    buffer: int
    service: str
    jitter: float
    discard_expired: bool
    record_requests: bool


def parse_queues(values: Mapping[str, Any]) -> QueueSettings:
    return QueueSettings(
        load=None if values["load"] is None else span("load", values["load"], 1e-9, 100.0),
        link_delay_ms=span("link_delay_ms", values["link_delay_ms"], 0.0, 1e6),
        deadline_ms=checks.positive("deadline_ms", values["deadline_ms"]),
        step_seconds=checks.number("step_seconds", values["step_seconds"], 1e-6, 1e6),
        buffer=checks.integer("buffer", values["buffer"], 1, MAX_BUFFER),
        service=checks.choice("service", values["service"], ("measured", "exponential")),
        jitter=checks.number("jitter", values["jitter"], 0.0, 0.5),
        discard_expired=checks.flag("discard_expired", values["discard_expired"]),
        record_requests=checks.flag("record_requests", values["record_requests"]),
    )


def span(name: str, value: Any, lowest: float, highest: float) -> tuple[float, float]:
    """Return a range to draw from, or one number for both of its ends."""
    low, high = checks.pair(name, value) if checks.is_sequence(value) else (value, value)
    high = checks.number(name, high, lowest, highest)
    return checks.number(f"the bottom of {name}", low, lowest, high), high


def check_request_count(rate: float, step_seconds: float, events: Sequence[Event] = ()) -> None:
    """Refuse too many requests in a step, at the peak of the events' cycles, bursts and changes."""
    bursts = [event.factor for event in events if event.kind == "burst"]
    rate *= max([1.0, *bursts]) * math.prod(1.0 + event.amplitude for event in events)
    level = peak = 1.0
    for _, factor in sorted(
        (e.step, e.factor) for e in events if e.kind == "load_change" and e.step is not None
    ):
        level *= factor
        peak = max(peak, level)
    if rate * peak * step_seconds > MAX_REQUESTS_PER_STEP:
        raise InputError(
            f"a step would simulate {rate * peak * step_seconds:,.0f} requests; the limit is "
            f"{MAX_REQUESTS_PER_STEP:,}. Lower the rate or step_seconds, or use the fluid CEC-v0"
        )
