"""The `events` argument: the kinds of change, their keys, and the checks on them."""

from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..support import checks
from ..topologies.topology import Topology


@dataclass(frozen=True)
class Event:
    """A change at `step`, or with probability `rate` at every step, or a continuous process."""

    kind: str
    step: int | None = None
    rate: float | None = None
    link: tuple[int, int] | None = None
    device: int | None = None
    version: int | None = None
    duration: int | None = None
    factor: float = 1.0
    sigma: float = 0.0
    every: int = 1
    memory: float = 1.0
    period: float = 1.0
    amplitude: float = 0.0
    per_site: bool = False  # each site has its own


_REQUIRED = object()
_AT_SITES = {"device": None, "per_site": False}
# The keys of each kind, with their defaults.
DISCRETE: dict[str, dict[str, Any]] = {
    "rewire": {},
    "link_failure": {"link": None, "duration": None},
    "link_recovery": {"link": None},
    "device_failure": {"device": None, "duration": None},
    "device_recovery": {"device": None},
    "capacity_change": {"factor": _REQUIRED, "link": None, "device": None},
    "utility_change": {"factor": _REQUIRED, "version": None},
    "load_change": {"factor": _REQUIRED, **_AT_SITES},
    "burst": {"factor": 1.5, "duration": 20, **_AT_SITES},
}
CONTINUOUS: dict[str, dict[str, Any]] = {
    "capacity_fluctuation": {"sigma": 0.1, "every": 10, "memory": 100.0},
    "capacity_noise": {"sigma": 0.1},
    "utility_drift": {"sigma": 0.25, "every": 10, "memory": 300.0},
    "daily_cycle": {"period": 300.0, "amplitude": 0.25, **_AT_SITES},
}
LOAD_KINDS = ("load_change", "burst", "daily_cycle")
DRAWN_FAILURE_DURATION = 50


def parse_events(name: str, events: Any, topology: Topology, versions: int) -> tuple[Event, ...]:
    if not checks.is_sequence(events):
        raise InputError(f"{name} must be a list of mappings, got {checks.show.repr(events)}")
    return tuple(
        parse_event(f"{name}[{index}]", entry, topology, versions)
        for index, entry in enumerate(events)
    )


def parse_added_event(entry: object, topology: Topology, versions: int, step: int) -> Event:
    """Parse an event for a running episode. Without a `step` or a `rate`, it comes at once."""
    given = checks.mapping("the event", entry, Event.__dataclass_fields__, required=["kind"])
    is_timed = given.get("step") is not None or given.get("rate") is not None
    if (
        not is_timed
        and checks.choice("event kind", given["kind"], DISCRETE | CONTINUOUS) in DISCRETE
    ):
        given = {**given, "step": step}
    event = parse_event("the event", given, topology, versions)
    if event.step is not None and event.step < step:
        raise InputError(f"the event's step is {event.step}, but {step} steps have been taken")
    return event


def parse_event(where: str, entry: Any, topology: Topology, versions: int) -> Event:
    checks.mapping(where, entry, Event.__dataclass_fields__, required=["kind"])
    kind = checks.choice("event kind", entry["kind"], [*DISCRETE, *CONTINUOUS])
    defaults = (DISCRETE | CONTINUOUS)[kind]
    timing = ["step", "rate"] if kind in DISCRETE else []
    required = [key for key, default in defaults.items() if default is _REQUIRED]
    checks.mapping(f"{where} ({kind})", entry, ["kind", *timing, *defaults], required)
    given = {key: value for key, value in entry.items() if value is not None or key in required}
    if kind == "rewire" and topology.wireless:
        raise InputError(f"{where}: a wireless network's links follow from where its devices are")
    if timing and ("step" in given) == ("rate" in given):
        raise InputError(f"{where} needs either 'step' (scripted) or 'rate' (drawn)")
    if "link" in given and "device" in given:
        raise InputError(f"{where} takes a link or a device, not both")
    values = {**defaults, **given}
    if "rate" in given and values.get("duration", 0) is None:
        values["duration"] = DRAWN_FAILURE_DURATION
    for key, value in values.items():
        if key != "kind" and (value is not None or key in required):
            values[key] = _parse_value(f"{where}.{key}", key, value, topology, versions)
    if kind in LOAD_KINDS and "device" in given and values["device"] not in topology.rate:
        raise InputError(f"{where}: device {given['device']!r} is no site, as it has no rate")
    return Event(**values)


def _parse_value(name: str, key: str, value: Any, topology: Topology, versions: int) -> Any:
    if key == "link":
        if topology.wiring is not None:
            raise InputError(
                f"{name}: this topology draws its links; leave it out for a random one"
            )
        ends = tuple(topology.index(end) for end in checks.pair(name, value))
        exists = any((topology.links == way).all(axis=1).any() for way in (ends, ends[::-1]))
        if not (ends[0] != ends[1] if topology.wireless else exists):
            raise InputError(f"{name}: there is no link {checks.show.repr(value)}")
        return ends
    if key == "device":
        return topology.index(value)
    if key == "per_site":
        return checks.flag(name, value)
    if key == "version":
        return checks.integer(name, value, 0, versions - 1)
    if key in ("step", "duration", "every"):
        return checks.integer(name, value, 0 if key == "step" else 1, 10**15)
    if key in ("rate", "amplitude", "sigma"):
        return checks.number(name, value, 0.0, 3.0 if key == "sigma" else 1.0)
    return checks.positive(name, value)
