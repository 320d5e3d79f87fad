"""What monitoring shows of a fleet, in numbers of about unit size."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ...support.arrays import Floats, Values

METERS = 5  # of a site and of the fleet: three rates, then two missed fractions
DEVICE_COLUMNS = 8 + METERS  # besides those by version
LARGEST_SEEN = 1e4
SECONDS_UNIT = 5.0  # of loading times
# How far the moving averages go towards each step's measurement.
QUICK, SLOW = 0.3, 0.05


class FleetObservation(NamedTuple):
    """An observation by name. The unit of rates is the mean capacity of a device with its fastest
    version. Those of the whole fleet are per device, so no number grows with its size."""

    # [device, version]
    holds: Floats  # 1 for the version that it holds or is loading; all 0 at a relay
    capacity: Floats  # 0 for a version that it cannot run in time for any site, as while it is down
    # [device]
    loading: Floats  # the time until it serves again
    busy: Floats
    backlog: Floats  # the work that was dispatched to it, in deadlines
    # From the sites that may use it, through empty queues, in fifths of the deadline.
    distance: Floats
    inflow: Floats  # a quarter of the capacity of its links in
    outflow: Floats  # and out
    site_rate: Floats  # [device, 3]: now, and its quick and slow average. 0 unless it is a site
    site_missed: Floats  # [device, 2]: the fraction now, and its quick average
    nearby_rate: Floats  # its part of the sites' rates, if each spread its own by closeness
    nearby_missed: Floats  # likewise, of the requests that were missed
    # The whole fleet.
    rate: Floats  # [3], as at a site
    missed: Floats  # [2], likewise
    serving: Floats  # [version]: the capacity of the devices that hold it and have loaded it
    loading_time: Floats  # [version]: the mean over the devices that can run it


class FleetLayout:
    """One row of `row_size` numbers for each device, and then the fleet's."""

    def __init__(self, devices: int, versions: int) -> None:
        self.devices, self.versions = devices, versions
        self._of_device = _spans([versions, versions, *[None] * 6, 3, 2, None, None])
        self._of_fleet = _spans([3, 2, versions, versions])
        self.row_size = 2 * versions + DEVICE_COLUMNS
        self.size = devices * self.row_size + METERS + 2 * versions

    def space(self) -> Box:
        return Box(0.0, LARGEST_SEEN, (self.size,), np.float32)

    def unpack(self, observation: Values) -> FleetObservation:
        """Return views of one observation, or of a batch with the environments in front."""
        end = self.devices * self.row_size
        rows = observation[..., :end].reshape(*observation.shape[:-1], self.devices, -1)
        return FleetObservation(
            *(rows[..., span] for span in self._of_device),
            *(observation[..., end:][..., span] for span in self._of_fleet),
        )


def _spans(sizes: list[int | None]) -> list[int | slice]:
    """Return the index of each field, by their sizes. None is one number, without an axis."""
    starts = np.cumsum([0, *(size or 1 for size in sizes)]).tolist()
    return [at if n is None else slice(at, at + n) for at, n in zip(starts, sizes, strict=False)]
