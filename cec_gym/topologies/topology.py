"""What is fixed about a network before an instance is drawn."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Integers
from ..support.limits import MAX_DEVICES, MAX_LINKS, MAX_VERSIONS
from .wireless import Wireless

Wiring = Callable[[np.random.Generator], Integers]
DEVICE_KEYS = ("version", "capacity", "ingress", "ingress_delay_ms", "hardware", "rate")
_RELAY_WORDS = ("", "relay", "none", "-1")


class Usage(NamedTuple):
    """What reading a topology needs to know of its environment."""

    mean_capacity: float
    request_bits: float | None
    for_speeds_only: bool  # `request_bits` has no other use than to convert link speeds
    queues: bool


@dataclass(frozen=True, eq=False)
class Topology:
    """Devices are numbered by their place in `devices`. What is left out is drawn at reset."""

    devices: tuple[Hashable, ...]
    links: Integers = field(default_factory=lambda: np.zeros((0, 2), np.int64))  # directed
    link_capacity: Floats = field(default_factory=lambda: np.zeros(0))  # NaN: drawn
    wiring: Wiring | None = None  # draws undirected edges, in place of `links`
    wireless: Wireless | None = None  # its links follow from where the devices are
    hosted: Mapping[int, tuple[int, ...]] = field(default_factory=dict)  # (): a pure relay
    compute: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    ingress: Mapping[int, float] = field(default_factory=dict)  # NaN: drawn
    ingress_delay_ms: Mapping[int, float] = field(default_factory=dict)
    rate: Mapping[int, object] = field(default_factory=dict)  # a number or a trace, as given
    hardware: Mapping[int, str] = field(default_factory=dict)  # names in a profile
    link_delay_ms: Floats | None = None  # NaN: drawn
    positions: Floats | None = None
    ids: Mapping[str, Hashable] = field(default_factory=dict)  # a file's, to the devices

    def __post_init__(self) -> None:
        check_size(len(self.devices), len(self.links))

    def index(self, device: Any) -> int:
        """Return a device's number. Its name as text also does, as keys in JSON are always text,
        and failing that its id in the file."""
        if isinstance(device, Hashable) and device in self.devices:
            return self.devices.index(device)
        names = [str(name) for name in self.devices]
        wanted = str(device) if isinstance(device, int) else device
        if isinstance(wanted, str) and wanted not in names and wanted in self.ids:
            return self.devices.index(self.ids[wanted])
        return names.index(checks.choice("device", wanted, names))

    def with_devices(self, settings: Mapping[int, Mapping[str, Any]]) -> "Topology":
        """Return a copy with some devices' `DEVICE_KEYS` set."""
        hosted, compute, ingress = dict(self.hosted), dict(self.compute), dict(self.ingress)
        hardware, rate, delays = dict(self.hardware), dict(self.rate), dict(self.ingress_delay_ms)
        for index, given in settings.items():
            if given.get("hardware") not in (None, ""):
                hardware[index] = str(given["hardware"]).strip()
            name = f"device {checks.show.repr(self.devices[index])}"
            if given.get("rate") is not None:
                rate[index] = given["rate"]
            if (delay := given.get("ingress_delay_ms")) is not None:
                delays[index] = checks.number(f"ingress_delay_ms of {name}", delay, 0.0, 1e6)
            if "version" in given:
                hosted[index] = _versions(f"version of {name}", given["version"])
            if given.get("capacity") is not None and hosted.get(index) != ():
                value = given["capacity"]
                values = value if checks.is_sequence(value) else [value]
                compute[index] = tuple(checks.positive(f"capacity of {name}", v) for v in values)
                if len(values) not in (1, len(hosted.get(index, (0,)))):
                    raise InputError(f"{name} needs one capacity, or one for each of its versions")
            entry = given.get("ingress")
            if isinstance(entry, bool | np.bool_):
                ingress.pop(index, None)
                if entry:
                    ingress[index] = np.nan
            elif entry is not None:
                ingress[index] = checks.positive(f"ingress of {name}", entry)
        return replace(
            self,
            hosted=hosted,
            compute=compute,
            ingress=ingress,
            ingress_delay_ms=delays,
            hardware=hardware,
            rate=rate,
        )


def check_size(devices: int, links: float) -> None:
    if devices == 0:
        raise InputError("the network has no devices")
    if devices > MAX_DEVICES:
        raise InputError(f"the network has {devices:,} devices; the limit is {MAX_DEVICES:,}")
    if links > MAX_LINKS:
        raise InputError(
            f"the network has {links:,.0f} directed links; the limit is {MAX_LINKS:,}. "
            "Where they are drawn, lower edge_probability or nodes"
        )


def both_ways(edges: Integers) -> Integers:
    return np.concatenate([edges, edges[:, ::-1]])


def _versions(name: str, value: Any) -> tuple[int, ...]:
    if value is None or (isinstance(value, str | int) and str(value).lower() in _RELAY_WORDS):
        return ()
    if isinstance(value, str):  # GML and GraphML have no lists
        words = value.replace(",", " ").split()
        value = [int(word) if word.isdecimal() and len(word) < 9 else word for word in words]
    elif isinstance(value, set | frozenset):
        value = sorted(value)
    listed = value if checks.is_sequence(value) else [value]
    versions = tuple(checks.integer(name, item, 0, MAX_VERSIONS - 1) for item in listed)
    if len(set(versions)) < len(versions):
        raise InputError(f"{name} lists a version twice")
    return versions
