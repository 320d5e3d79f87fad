"""A device's `max_batch`: what each size of batch takes there, from the profile's rows."""

from collections.abc import Mapping

import numpy as np

from ..errors import InputError, warn
from ..readers.profiles import Batches
from ..support import checks
from ..support.limits import MAX_BUFFER
from ..topologies.topology import Topology
from .profiles import Profile

_CLEARLY_LESS = 0.8  # the times of a tiny model may fall a little by chance


def parse_batching(
    max_batch: Mapping[int, object], topology: Topology, profile: Profile | None, buffer: int
) -> dict[tuple[int, int], Batches]:
    """Return every size from 1 up, by device and version. A `max_batch` of 1 is no batching."""
    batching = {}
    for device, given in max_batch.items():
        name = f"max_batch of device {checks.show.repr(topology.devices[device])}"
        most, hardware = checks.integer(name, given, 1, MAX_BUFFER), topology.hardware.get(device)
        if most == 1 or topology.hosted.get(device) == ():
            continue
        if not (profile and profile.batches and hardware) or device in topology.compute:
            raise InputError(
                f"the {name} needs a profile with rows by batch size, as `cec profile --batch` "
                "writes, and the device needs a hardware and no capacity"
            )
        if 2 * most > buffer:
            warn(f"the {name} is {most}, but its batches may not fill under buffer={buffer}")
        for version in topology.hosted.get(device, range(len(profile.models))):
            model = profile.models[version].name
            if rows := profile.batches.get((hardware, model)):
                batching[device, version] = _every_size(rows, most, f"{model} on {hardware}")
    return batching


def _every_size(rows: Batches, most: int, pair: str) -> Batches:
    for milliseconds in rows.milliseconds:
        checks.number(f"the time of a batch of {pair}", milliseconds, 1e-6, 1e9)
    if rows.milliseconds[-1] < _CLEARLY_LESS * rows.milliseconds[0]:
        raise InputError(
            f"a batch of {rows.size[-1]:g} of {pair} takes less time than one of {rows.size[0]:g}. "
            "Give the time of the whole batch, or name the column as in ms_per_image"
        )
    smallest, largest = rows.size[0], max(int(rows.size[-1]), 1)
    if smallest > 1:
        warn(
            f"the profile has no batch under {smallest:g} for {pair}, so a smaller one is assumed "
            "to take just as long. Add a row for a batch of 1"
        )
    if largest < most:
        warn(f"the profile has no batch over {largest} for {pair}, so its batches end there")
    sizes, known = np.arange(1.0, min(most, largest) + 1), ~np.isnan(rows.watts)
    watts = np.interp(sizes, rows.size[known], rows.watts[known]) if known.any() else sizes * np.nan
    return Batches(sizes, np.interp(sizes, rows.size, rows.milliseconds), watts)
