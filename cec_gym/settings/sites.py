"""Sites: the devices at which requests start, each at a rate of its own."""

import numbers
from dataclasses import dataclass

from ..errors import InputError, warn
from ..readers.files.notes import listed
from ..support import checks
from ..topologies.topology import Topology
from .traces import Trace, parse_trace


@dataclass(frozen=True, eq=False)
class Site:
    device: int
    mean_rate: float
    trace: Trace | None = None

    @property
    def peak_rate(self) -> float:
        return self.trace.peak_rate if self.trace else self.mean_rate


def parse_sites(topology: Topology) -> tuple[Site, ...]:
    """Return the sites, in the order of the devices. One whose rate is 0 is no site."""
    sites = []
    for device, rate in sorted(topology.rate.items()):
        name = f"rate of device {checks.show.repr(topology.devices[device])}"
        if not isinstance(rate, numbers.Number):
            try:
                trace = parse_trace(rate, None)
            except InputError as error:
                raise InputError(f"the {name} is neither a number nor a trace: {error}") from None
            sites.append(Site(device, trace.mean_rate, trace))
        elif checks.number(name, rate):
            sites.append(Site(device, checks.positive(name, rate)))
    if topology.rate and not sites:
        raise InputError("every device's rate is 0, so there are no requests")
    idle = set(topology.ingress).difference(topology.rate) if sites else ()
    if idle:
        names = listed(topology.devices[device] for device in sorted(idle))
        warn(
            f"no requests start at {names}: where devices have a rate, an ingress alone gives none"
        )
    return tuple(sites)
