"""A wireless network: its radio, and how its devices move."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..support.arrays import Floats

_THERMAL_NOISE_DBM = -174.0  # in one hertz
LARGEST_SHADOW = 3.0  # in standard deviations


class Radio(NamedTuple):
    """A log-distance path loss. A link exists down to the cut-off, and has the Shannon rate."""

    power_dbm: float = 16.0
    bandwidth_mhz: float = 20.0
    noise_figure_db: float = 7.0
    cutoff_dbm: float = -82.0
    path_loss_db: float = 46.68  # at one metre, and nearer
    path_loss_exponent: float = 3.0
    shadowing_db: float = 0.0  # its standard deviation
    shadowing_m: float = 20.0  # the distance that a device moves until it has another shadow

    def noise_dbm(self) -> float:
        bandwidth_db = 10.0 * math.log10(1e6 * self.bandwidth_mhz)
        return _THERMAL_NOISE_DBM + bandwidth_db + self.noise_figure_db

    def reach_m(self) -> float:
        """Return the length of the longest link, under the most helpful shadow."""
        spare = self.power_dbm - self.path_loss_db - self.cutoff_dbm
        spare += LARGEST_SHADOW * self.shadowing_db
        return float(10.0 ** (spare / (10.0 * self.path_loss_exponent)))


@dataclass(frozen=True, eq=False)
class Wireless:
    radio: Radio
    request_bits: float
    step_seconds: float
    corners: Floats  # [lowest and highest, x and y] of the area, in metres
    movement: str
    speed_mps: float  # the mean
    memory_s: float  # over which a Gauss-Markov velocity is forgotten
    tracks: tuple[Floats, ...] = ()  # to replay. Each device's has rows of seconds, x and y
    steady_start: bool = False  # of random waypoints
    # With outside_rows="off": a device, the step at which it goes off, and for how many steps.
    absences: tuple[tuple[int, int, int | None], ...] = ()

    @property
    def moves(self) -> bool:
        return self.step_seconds > 0.0 and (self.speed_mps > 0.0 or bool(self.tracks))
