"""The settings of the simulation of single requests."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, warn
from ..readers.profiles import Batches
from ..support import checks
from ..support.arrays import Floats
from ..support.limits import LARGEST, MAX_BUFFER, MAX_REQUESTS_PER_STEP
from ..topologies.topology import Topology
from .batching import parse_batching
from .events import Event
from .profiles import Profile
from .proxy import Proxy, parse_proxy

_ARRIVALS = ("poisson", "periodic")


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
    arrivals: str
    own_arrivals: Mapping[int, str]  # of the sites that name theirs
    splitting: str
    channels: tuple[tuple[int, ...], ...]  # the devices on each
    channel_access: str
    batching: Mapping[tuple[int, int], Batches]  # by device and version
    shares: tuple[float, ...] | None
    proxy: Proxy | None
    # Weights by [version, link], with which a planner replaces the router for good.
    fixed_weights: Floats | None = None
    # Where devices can change their model: the seconds that loading takes, by hardware and version.
    # The last row is for a device of no known hardware.
    loading_s: Sequence[Sequence[float]] = ()

    @property
    def has_periodic_sites(self) -> bool:
        return "periodic" in (self.arrivals, *self.own_arrivals.values())

    def batched_rates(self) -> dict[tuple[int, int], float]:
        """Return the requests per second in the best size of batch, by device and version."""
        return {
            host: float(1e3 * (batches.size / batches.milliseconds).max())
            for host, batches in self.batching.items()
        }


def parse_queues(
    values: Mapping[str, Any], topology: Topology, profile: Profile | None, versions: Sequence[str]
) -> QueueSettings:
    """`versions` are the names of the versions."""
    buffer = checks.integer("buffer", values["buffer"], 1, MAX_BUFFER)
    return QueueSettings(
        load=None if values["load"] is None else span("load", values["load"], 1e-9, 100.0),
        link_delay_ms=span("link_delay_ms", values["link_delay_ms"], 0.0, 1e6),
        deadline_ms=checks.positive("deadline_ms", values["deadline_ms"]),
        step_seconds=checks.number("step_seconds", values["step_seconds"], 1e-6, 1e6),
        buffer=buffer,
        service=checks.choice("service", values["service"], ("measured", "exponential")),
        jitter=checks.number("jitter", values["jitter"], 0.0, 0.5),
        discard_expired=checks.flag("discard_expired", values["discard_expired"]),
        record_requests=checks.flag("record_requests", values["record_requests"]),
        arrivals=checks.choice("arrivals", values["arrivals"], _ARRIVALS),
        own_arrivals=_own_arrivals(_by_device(values, topology, "arrivals"), topology),
        splitting=checks.choice("splitting", values["splitting"], ("random", "round-robin")),
        channels=_channels(values["channels"], topology),
        channel_access=checks.choice("channel_access", values["channel_access"], ("ideal", "wifi")),
        batching=parse_batching(
            _by_device(values, topology, "max_batch"), topology, profile, buffer
        ),
        shares=None if values["shares"] is None else parse_shares(values["shares"], versions),
        proxy=parse_proxy(values["proxy"], _by_device(values, topology, "address"), topology),
    )


def parse_shares(given: object, versions: Sequence[str], name: str = "shares") -> tuple[float, ...]:
    """Return a split that adds up to 1, from weights in a list or by the versions' names."""
    if isinstance(given, Mapping):
        named = checks.mapping(name, {str(key): own for key, own in given.items()}, versions)
        given = [named.get(version, 0.0) for version in versions]
    if not checks.is_sequence(given) or len(given) != len(versions):
        raise InputError(
            f"{name} needs a number for each of {len(versions)} versions, got "
            f"{checks.show.repr(given)}"
        )
    weights = [checks.number(name, weight, 0.0, LARGEST) for weight in given]
    total = checks.positive(f"the sum of {name}", math.fsum(weights))
    return tuple(weight / total for weight in weights)


def _by_device(values: Mapping[str, Any], topology: Topology, key: str) -> dict[int, object]:
    devices = (values["devices"] or {}).items()
    return {topology.index(name): own[key] for name, own in devices if own.get(key) is not None}


def _own_arrivals(given: Mapping[int, object], topology: Topology) -> dict[int, str]:
    own = {}
    for device, arrivals in given.items():
        name = f"arrivals of device {checks.show.repr(topology.devices[device])}"
        if device in topology.rate:
            own[device] = checks.choice(name, arrivals, _ARRIVALS)
        else:
            warn(f"{name} is ignored: it has no rate")
    return own


def _channels(given: object, topology: Topology) -> tuple[tuple[int, ...], ...]:
    if given is None:
        return ()
    if not isinstance(given, Mapping) or not all(map(checks.is_sequence, given.values())):
        raise InputError(
            f"channels must map names to lists of devices, got {checks.show.repr(given)}"
        )
    members = {name: set(map(topology.index, devices)) for name, devices in given.items()}
    for one, other in itertools.combinations(members, 2):
        if len(members[one] & members[other]) > 1:
            raise InputError(
                f"the channels {one!r} and {other!r} have two devices in common, so a link between "
                "those would be on both"
            )
    links_are_given = not (topology.wiring or topology.wireless)
    for name, own in members.items():
        if len(own) < 2 or (links_are_given and not any(map(own.issuperset, topology.links))):
            warn(
                f"no link joins two devices of the channel {name!r}. Does it lack its access point?"
            )
    return tuple(tuple(sorted(own)) for own in members.values())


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
