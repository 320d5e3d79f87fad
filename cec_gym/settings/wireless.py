"""The `topology_options` of a wireless network."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import warn
from ..readers import positions
from ..readers.files.notes import listed, warn_of_guess
from ..support import checks
from ..support.limits import MAX_DEVICES
from ..topologies.topology import Topology
from ..topologies.wireless import Radio, Wireless

MOVEMENTS = ("gauss-markov", "random-waypoint")
_OF_DRAWN_MOVEMENT = ("area_m", "speed_mps", "movement", "memory_s", "steady_start")
_OF_POSITIONS = ("outside_rows", *positions.OPTIONS)
OPTIONS = (*_OF_DRAWN_MOVEMENT, "step_seconds", *Radio._fields, "positions", *_OF_POSITIONS)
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


def wireless_topology(values: dict[str, Any]) -> Topology:
    """Return the wireless network that `values`, the arguments of `gym.make`, describe."""
    given = checks.mapping("topology_options", values["topology_options"] or {}, OPTIONS)
    options = {key: value for key, value in given.items() if value is not None}

    def number(key: str, default: float, low: float, high: float) -> float:
        return checks.number(f"topology_options.{key}", options.get(key, default), low, high)

    tracks = {}
    if "positions" in options:
        tracks, values["nodes"] = positions.read_tracks(options["positions"], options), None
        places = np.concatenate(list(tracks.values()))[:, 1:]
        corners = np.array([places.min(0), places.max(0)])
        is_numbered = all(name.isdecimal() and str(int(name)) == name for name in tracks)
        tracks = (
            dict(sorted(tracks.items(), key=lambda item: int(item[0]))) if is_numbered else tracks
        )
        devices = tuple(int(name) if is_numbered else name for name in tracks)
    else:
        devices = tuple(range(checks.integer("nodes", values["nodes"], 1, MAX_DEVICES)))
        area = options.get("area_m", _METRES_FOR_A_DEVICE * math.sqrt(len(devices)))
        sides = checks.pair("area_m", area) if checks.is_sequence(area) else (area, area)
        corners = np.array(
            [(0.0, 0.0), [checks.number("area_m", side, 1e-3, 1e9) for side in sides]]
        )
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
        steady_start=checks.flag("steady_start", options.get("steady_start", False)),
    )
    for name in _unused_options(wireless, has_queues="step_seconds" in values):
        if name in options:
            warn(f"{name} is ignored: it does not apply to this wireless network")
    absences = _absences(wireless)
    outside = options.get("outside_rows", "stay")
    if checks.choice("outside_rows", outside, ("stay", "off")) == "off":
        wireless = replace(wireless, absences=absences)
    elif absences and "outside_rows" not in options:
        names = listed(dict.fromkeys(devices[device] for device, *_ in absences))
        guess = f"the rows of {names} begin late or end early; outside them a device stays on"
        warn_of_guess(guess, "topology_options", {"outside_rows": "stay"}, ", or 'off'")
    return Topology(devices, wireless=wireless)


def _unused_options(wireless: Wireless, has_queues: bool) -> set[str]:
    unused = set(_OF_DRAWN_MOVEMENT if wireless.tracks else _OF_POSITIONS)
    unused.add("memory_s" if wireless.movement == "random-waypoint" else "steady_start")
    if not wireless.moves:
        unused |= {"memory_s", "step_seconds"}
    if has_queues:  # their own clock counts
        unused.add("step_seconds")
    if not wireless.radio.shadowing_db:
        unused.add("shadowing_m")
    return unused


def _absences(wireless: Wireless) -> tuple[tuple[int, int, int | None], ...]:
    """Return the steps that lie outside each device's rows, in the form of `Wireless.absences`.
    A device with just one row, at the first time, stands there throughout. So does one that misses
    less than its shortest time between rows, as the devices' clocks are seldom in step."""
    steps = [track[:, 0] / wireless.step_seconds for track in wireless.tracks]
    end = max((own[-1] for own in steps), default=0.0)
    absences: list[tuple[int, int, int | None]] = []
    for device, own in enumerate(steps):
        slack = max(min(np.diff(own), default=0.0), 1.0) if len(own) > 2 else 1.0
        if own[0] >= slack:
            absences.append((device, 0, math.ceil(own[0])))
        if 0.0 < own[-1] <= end - slack:
            absences.append((device, math.floor(own[-1]) + 1, None))
    return tuple(absences)
