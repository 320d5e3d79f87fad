"""What is fixed about a network before an instance is drawn."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Integers
from ..support.limits import COEFFICIENTS, MAX_DEVICES, MAX_LINKS, MAX_VERSIONS
from .wireless import Wireless

Wiring = Callable[[np.random.Generator], Integers]
DEVICE_KEYS = (
    *("version", "capacity", "hardware", "rate"),
    *("ingress", "ingress_delay_ms", "ingress_coefficient"),
)
QUEUE_KEYS = ("arrivals", "max_batch", "address")  # further keys, which only queues read
_RELAY_WORDS = ("", "relay", "none", "-1")


class Usage(NamedTuple):
    """What reading a topology needs to know of its environment."""

    mean_capacity: float
    request_bits: float | None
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
    # Devices whose versions are given by their models' names, until `with_models` numbers them.
    named: Mapping[int, object] = field(default_factory=dict)
    compute: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    ingress: Mapping[int, float] = field(default_factory=dict)  # NaN: drawn
    ingress_delay_ms: Mapping[int, float] = field(default_factory=dict)
    ingress_coefficient: Mapping[int, float] = field(default_factory=dict)
    rate: Mapping[int, object] = field(default_factory=dict)  # a number or a trace, as given
    hardware: Mapping[int, str] = field(default_factory=dict)  # names in a profile
    link_delay_ms: Floats | None = None  # NaN: drawn
    link_coefficient: Floats | None = None  # NaN: drawn
    has_speeds: bool = False  # some of `link_capacity` was converted from bits a second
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
        named, coefficients = dict(self.named), dict(self.ingress_coefficient)
        for index, given in settings.items():
            if given.get("hardware") not in (None, ""):
                hardware[index] = str(given["hardware"]).strip()
            name = f"device {checks.show.repr(self.devices[index])}"
            if given.get("rate") is not None:
                rate[index] = given["rate"]
            if (delay := given.get("ingress_delay_ms")) is not None:
                delays[index] = checks.number(f"ingress_delay_ms of {name}", delay, 0.0, 1e6)
            if (own := given.get("ingress_coefficient")) is not None:
                coefficients[index] = checks.number(
                    f"the coefficient of {name}", own, *COEFFICIENTS
                )
            if "version" in given:
                named[index] = given["version"]
                if any(isinstance(item, str) for item in _listed(named[index])):
                    hosted.pop(index, None)
                else:
                    hosted[index] = _versions(f"version of {name}", named.pop(index))
            if given.get("capacity") is not None and hosted.get(index) != ():
                value = given["capacity"]
                values = value if checks.is_sequence(value) else [value]
                compute[index] = tuple(checks.positive(f"capacity of {name}", v) for v in values)
                versions = _listed(named[index]) if index in named else hosted.get(index, (0,))
                if len(values) not in (1, len(versions)):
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
            named=named,
            compute=compute,
            ingress=ingress,
            ingress_delay_ms=delays,
            ingress_coefficient=coefficients,
            hardware=hardware,
            rate=rate,
        )

    def with_models(self, models: Sequence[str]) -> "Topology":
        """Return a copy in which the versions that were given by name have their numbers."""
        numbered = {
            index: _versions(f"version of device {self.devices[index]!r}", value, models)
            for index, value in self.named.items()
        }
        return replace(self, hosted={**self.hosted, **numbered}, named={}) if numbered else self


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


def _listed(value: Any) -> Sequence[object]:
    """Return the items of a device's `version`, which are numbers or models' names."""
    if value is None or (isinstance(value, str | int) and str(value).lower() in _RELAY_WORDS):
        return ()
    if isinstance(value, str):  # GML and GraphML have no lists
        words = value.replace(",", " ").split()
        return [int(word) if word.isdecimal() and len(word) < 9 else word for word in words]
    if isinstance(value, set | frozenset):
        return sorted(value, key=lambda item: (isinstance(item, str), item))
    return list(value) if checks.is_sequence(value) else [value]


def _versions(name: str, value: object, models: Sequence[str] = ()) -> tuple[int, ...]:
    is_one_name = isinstance(value, str) and value in models  # which may hold a space
    versions = tuple(
        models.index(checks.choice(name, item, models))
        if models and isinstance(item, str)
        else checks.integer(name, item, 0, MAX_VERSIONS - 1)
        for item in ([value] if is_one_name else _listed(value))
    )
    if len(set(versions)) < len(versions):
        raise InputError(f"{name} lists a version twice")
    return versions
