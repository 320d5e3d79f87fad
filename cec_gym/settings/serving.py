"""The arguments that only the simulation of single requests takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, warn
from ..support import checks
from ..support.arrays import Floats
from ..support.limits import MAX_BUFFER, MAX_REQUESTS_PER_STEP
from .events import Event

SERVING_DEFAULTS: dict[str, Any] = {
    "load": (0.2, 0.4),
    "link_mbps": (100.0, 1000.0),
    "link_delay_ms": (1.0, 5.0),
    "deadline_ms": 150.0,
    "step_seconds": 1.0,
    "buffer": 64,
    "service": "measured",
    "jitter": 0.03,
    "discard_expired": False,
    "record_requests": False,
}
# Where CECServing-v0 departs from the fluid defaults.
SERVING_WORLD: dict[str, Any] = {
    "request_bits": 144_000 * 8,  # a 640-pixel JPEG
    "profile": "jetson-gpu",
    "cost": "mm1",
    "noise": 0.0,
    "feedback": "telemetry",
}
SERVING_EVENTS = (
    {"kind": "daily_cycle", "period": 150, "amplitude": 0.4},
    {"kind": "burst", "rate": 0.02, "factor": 1.6, "duration": 15},
)


@dataclass(frozen=True)
class Serving:
    load: tuple[float, float] | None  # None where the rate is given in requests per second
    link_delay_ms: tuple[float, float]
    deadline_ms: float
    step_seconds: float
    buffer: int
    service: str
    jitter: float
    discard_expired: bool
    record_requests: bool


def parse_serving(values: Mapping[str, Any]) -> Serving:
    return Serving(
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


def warn_of_long_delays(serving: Serving, given: Floats | None) -> None:
    drawn = serving.link_delay_ms[1]
    longest = drawn if given is None else max(drawn if math.isnan(d) else d for d in given)
    if longest > serving.deadline_ms / 4:
        warn(
            f"a link's delay is up to {longest:g} ms of the {serving.deadline_ms:g} ms deadline, "
            'and this router does not weigh delays; routing="queue-aware" does'
        )


def warn_of_other_pace(of_trace: float | None, step_seconds: float) -> None:
    if of_trace not in (None, step_seconds):
        warn(
            f"the trace has steps of {of_trace:g} s, but each is simulated for "
            f"step_seconds={step_seconds:g}. To keep its pace, set trace={{'step': "
            f"{step_seconds:g}}} or that argument"
        )


def span(name: str, value: Any, lowest: float, highest: float) -> tuple[float, float]:
    """A range to draw from, or one number for both of its ends."""
    low, high = checks.pair(name, value) if checks.is_sequence(value) else (value, value)
    high = checks.number(name, high, lowest, highest)
    return checks.number(f"the bottom of {name}", low, lowest, high), high


def check_request_count(rate: float, step_seconds: float, events: Sequence[Event] = ()) -> None:
    """With `events`, at the peak of their cycles, bursts and scripted changes."""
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
