"""The settings of the task in which the agent chooses each device's version."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..support import checks
from ..support.arrays import Floats
from ..topologies.topology import Topology
from .profiles import Profile

ASSUMED_LOADING_S = (1.5, 2.0, 3.0, 3.5, 5.0)  # from the first version to the last
# The dispatcher takes the place of a router, and the observation is always whole and prompt.
NOT_FOR_PLACEMENT = (
    *("routing", "routing_rounds", "routing_step", "sgp_scaling"),
    *("feedback", "feedback_delay"),
)
PLACEMENT_EVENTS = (
    {"kind": "daily_cycle", "period": 150, "amplitude": 0.5, "per_site": True},
    {"kind": "burst", "rate": 0.01, "factor": 2.0, "duration": 15, "per_site": True},
)
_NODES, _MEAN_DEGREE = 12, 3.3


@dataclass(frozen=True, eq=False)
class Placement:
    start: Mapping[int, int]  # the versions that devices hold at first, where the user gave them
    loading_s: Floats  # [hardware, version]; the last row is for a device of no known hardware


def placement_world(given: Mapping[str, Any]) -> dict[str, Any]:
    """Where CECPlacement-v0 departs from CECServing-v0's defaults."""
    nodes = checks.integer("nodes", given.get("nodes", _NODES), 1)
    probability = round(min(_MEAN_DEGREE / max(nodes - 1, 1), 1.0), 12)
    world = {"nodes": _NODES, "load": (0.25, 0.4), "routing": "shortest-path"}
    return world | (
        {"edge_probability": probability} if given.get("topology", "er") == "er" else {}
    )


def with_versions_free(topology: Topology) -> Topology:
    """Only its relays stay as they are."""
    relays = {device: () for device, hosted in topology.hosted.items() if not hosted}
    if len(relays) == len(topology.devices):
        raise InputError("every device is a relay, so none can hold a model")
    compute = {device: capacity[:1] for device, capacity in topology.compute.items()}
    return replace(topology, hosted=relays, compute=compute)


def parse_placement(
    loading_s: object, topology: Topology, profile: Profile | None, versions: int, is_own: bool
) -> Placement:
    """`is_own` says whether the models or the profile are the user's."""
    start = {device: hosted[0] for device, hosted in topology.hosted.items() if hosted}
    if max(start.values(), default=0) >= versions:
        raise InputError(
            f"a device hosts version {max(start.values())}, but versions is {versions}"
        )
    if any(len(hosted) > 1 for hosted in topology.hosted.values()):
        warn("a device holds one version at a time here, so it starts with the first of its list")
    if profile and topology.compute:
        warn(
            "a device with a capacity serves every version at that rate; name its hardware instead"
        )
    times = np.full((1 + len(profile.hardware) if profile else 1, versions), np.nan)
    if loading_s is not None:
        listed = loading_s if checks.is_sequence(loading_s) else [loading_s] * versions
        if len(listed) != versions:
            raise InputError(f"loading_s needs one number, or one for each of {versions} versions")
        times[:] = [checks.number("loading_s", seconds, 0.0, 1e6) for seconds in listed]
        return Placement(start, times)
    for row, hardware in enumerate(profile.hardware if profile else ()):
        assert profile
        times[row] = [profile.loading_s.get((hardware, m.name), np.nan) for m in profile.models]
    assumed = np.interp(np.linspace(0, 4, versions), range(5), ASSUMED_LOADING_S)
    runs = ~np.isnan(profile.milliseconds) if profile else None
    if is_own and (runs is None or np.isnan(times[:-1][runs]).any()):
        warn(
            f"loading a model is assumed to take from {assumed[0]:g} to {assumed[-1]:g} s. Give "
            "loading_s, as an argument or as a column of the profile"
        )
    return Placement(start, np.where(np.isnan(times), assumed, times))
