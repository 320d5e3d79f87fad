"""The `topology_options` of a wireless network."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import warn
from ..readers import positions
from ..support import checks
from ..support.limits import MAX_DEVICES
from ..topologies.topology import Topology
from ..topologies.wireless import Radio, Wireless

MOVEMENTS = ("gauss-markov", "random-waypoint")
_OF_DRAWN_MOVEMENT = ("area_m", "speed_mps", "movement", "memory_s")
OPTIONS = (*_OF_DRAWN_MOVEMENT, "step_seconds", *Radio._fields, "positions", *positions.OPTIONS)
_METRES_FOR_A_DEVICE = 28.0  # the side of its share of the area, so 140 m for 25 devices
_REQUEST_BITS = 12e6  # which gives links about the 10 requests a second of the paper's
_RANGES = {
    "bandwidth_mhz": (1e-6, 1e6),
    "path_loss_db": (0.0, 300.0),
    "noise_figure_db": (0.0, 300.0),
    "cutoff_dbm": (-300.0, 0.0),
    "path_loss_exponent": (1.0, 10.0),
    "shadowing_db": (0.0, 30.0),
    "shadowing_m": (1e-3, 1e9),
}


def wireless_topology(values: dict[str, Any], given: Mapping[str, object]) -> Topology:
    """`values` are all arguments of `gym.make`, and `given` those that the user set."""
    listed = checks.mapping("topology_options", values["topology_options"] or {}, OPTIONS)
    options = {key: value for key, value in listed.items() if value is not None}

    def number(key: str, default: float, low: float, high: float) -> float:
        return checks.number(f"topology_options.{key}", options.get(key, default), low, high)

    unused, tracks = ["edge_probability"], {}
    if "positions" in options:
        unused += ["nodes", *_OF_DRAWN_MOVEMENT]
        tracks, values["nodes"] = positions.read_tracks(options["positions"], options), None
        places = np.concatenate(list(tracks.values()))[:, 1:]
        corners = np.array([places.min(0), places.max(0)])
        is_numbered = all(name.isdecimal() and str(int(name)) == name for name in tracks)
        tracks = (
            dict(sorted(tracks.items(), key=lambda item: int(item[0]))) if is_numbered else tracks
        )
        devices = tuple(int(name) if is_numbered else name for name in tracks)
    else:
        unused += positions.OPTIONS
        devices = tuple(range(checks.integer("nodes", values["nodes"], 1, MAX_DEVICES)))
        area = options.get("area_m", _METRES_FOR_A_DEVICE * math.sqrt(len(devices)))
        sides = checks.pair("area_m", area) if checks.is_sequence(area) else (area, area)
        corners = np.array(
            [(0.0, 0.0), [checks.number("area_m", side, 1e-3, 1e9) for side in sides]]
        )
    if options.get("movement") == "random-waypoint":
        unused.append("memory_s")
    if "step_seconds" in values:  # the queues' own clock counts
        unused.append("step_seconds")
    for name in dict.fromkeys(unused):
        if name in options or (name in given and name != "step_seconds"):
            warn(f"{name} is ignored: it does not apply to this wireless network")
    seconds = values.get("step_seconds", options.get("step_seconds", 1.0))
    defaults, bits = Radio._field_defaults, values["request_bits"]
    wireless = Wireless(
        radio=Radio(*(number(k, v, *_RANGES.get(k, (-300.0, 300.0))) for k, v in defaults.items())),
        request_bits=_REQUEST_BITS if bits is None else checks.positive("request_bits", bits),
        step_seconds=checks.number("step_seconds", seconds, 1e-6, 1e6),
        corners=corners,
        movement=checks.choice("movement", options.get("movement", MOVEMENTS[0]), MOVEMENTS),
        speed_mps=number("speed_mps", 1.5, 0.0, 1e4),
        memory_s=number("memory_s", 20.0, 1e-3, 1e9),
        tracks=tuple(tracks.values()),
    )
    return Topology(devices, wireless=wireless)
