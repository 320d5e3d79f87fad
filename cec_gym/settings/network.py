"""The arguments that describe the network: its topology, its devices and drawn capacities."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..readers.networks.roles import OPTIONS, parse_options
from ..readers.networks.sources import fixed_topology
from ..support import checks
from ..support.limits import COEFFICIENTS, MAX_DEVICES
from ..topologies.generators import GENERATORS, generated_topology
from ..topologies.named import MEAN_CAPACITY
from ..topologies.topology import DEVICE_KEYS, QUEUE_KEYS, Topology, Usage
from .queues import span
from .wireless import OPTIONS as WIRELESS_OPTIONS
from .wireless import wireless_topology


def parse_capacity_range(values: Mapping[str, Any]) -> tuple[float, float]:
    if values["capacity_range"] is None and values["link_mbps"] is not None:
        per_megabit = 1e6 / checks.positive("request_bits", values["request_bits"])
        low, high = span("link_mbps", values["link_mbps"], 1e-9, 1e9)
        return low * per_megabit, checks.positive("link_mbps in requests", high * per_megabit)
    if values["capacity_range"] is None:
        name = values["topology"] if isinstance(values["topology"], str) else ""
        return 1.0, 2.0 * MEAN_CAPACITY.get(name, 10.0) - 1.0
    low, high = checks.pair("capacity_range", values["capacity_range"])
    high = checks.positive("the top of capacity_range", high)
    return checks.number("the bottom of capacity_range", low, 0.0, high), high


def parse_coefficients(value: object) -> tuple[float, float]:
    """Return the range that `cost_coefficient` draws from. Text names an attribute instead."""
    return (1.0, 1.0) if isinstance(value, str) else span("cost_coefficient", value, *COEFFICIENTS)


def parse_topology(values: dict[str, Any], mean_capacity: float, has_queues: bool) -> Topology:
    if isinstance(values["topology"], str) and values["topology"] == "wireless":
        topology = wireless_topology(values)
    else:
        topology = _wired_topology(values, mean_capacity, has_queues)
    if isinstance(name := values["cost_coefficient"], str):
        if topology.link_coefficient is None:
            raise InputError(f"cost_coefficient is {name!r}, but no link has such an attribute")
        if np.isnan(topology.link_coefficient).any():
            warn(f"some links have no {name!r}, and get the cost coefficient 1")
    devices = values["devices"]
    if devices is None:
        return topology
    if not isinstance(devices, Mapping):
        raise InputError(f"devices must map names to settings, got {checks.show.repr(devices)}")
    keys = (*DEVICE_KEYS, *QUEUE_KEYS)
    settings = {
        topology.index(device): checks.mapping(f"devices[{device!r}]", own, keys)
        for device, own in devices.items()
    }
    for key in () if has_queues else (*QUEUE_KEYS, "ingress_delay_ms"):
        if any(own.get(key) is not None for own in settings.values()):
            warn(f"the devices' {key} is ignored: it needs queues, as in CECServing-v0")
    return topology.with_devices(settings)


def _wired_topology(values: dict[str, Any], mean_capacity: float, has_queues: bool) -> Topology:
    name, size = values["topology"], values["request_bits"]
    request_bits = None if size is None else checks.positive("request_bits", size)
    if isinstance(options := values["topology_options"], Mapping):
        for key in (key for key in options if key in WIRELESS_OPTIONS and key not in OPTIONS):
            raise InputError(f'topology_options.{key} needs topology="wireless"')
    options = parse_options(options)
    if options and isinstance(name, str) and name in (*GENERATORS, *MEAN_CAPACITY):
        warn("topology_options is ignored: it applies to files and graphs only")
    if isinstance(name, str) and name in GENERATORS:
        nodes = checks.integer("nodes", values["nodes"], 1, MAX_DEVICES)
        if values["edge_probability"] is None:
            # The other generators keep the mean degree of the paper's network at any size.
            values["edge_probability"] = 0.2 if name == "er" else min(4.8 / max(nodes - 1, 1), 1.0)
        probability = checks.number("edge_probability", values["edge_probability"], 0.0, 1.0)
        return generated_topology(name, nodes, probability)
    values["nodes"] = values["edge_probability"] = None
    if isinstance(values["cost_coefficient"], str):
        options = {**options, "cost_coefficient": values["cost_coefficient"]}
    return fixed_topology(name, options, Usage(mean_capacity, request_bits, has_queues))
