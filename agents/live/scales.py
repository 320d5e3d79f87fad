"""From a measurement in the user's units to the number that the agent sees."""

import statistics
from dataclasses import dataclass, field
from typing import Any

from cec_gym.support import checks
from cec_gym.support.limits import OBSERVATION_BOUND

from .measurements import LARGEST_VALUE, Measurement, stored_measurement
from .unit_fit import EVIDENCE, Trend, fit_unit

TUNED_UTILITY = 150.0  # the agents are tuned where the task utility is about this large
_WINDOW = 128  # measurements that a unit is fitted to
_EAGER = 32  # up to so many, it is fitted at every measurement
_INTERVAL = 16  # and then at intervals, and changes only on evidence
_RANGE = 300.0  # units on either side of the offset, beyond which a value is cut off
_RECENT = 5  # measurements whose median the offset follows


@dataclass
class FixedScale:
    """Scales a value in proportion to `utility_scale`. If none is given, that is the size of the
    first value but 0."""

    utility_scale: float | None

    def learn(self, measurement: Measurement) -> list[Measurement] | None:
        self.utility_scale = self.utility_scale or abs(measurement.value) or None
        return None

    def convert(self, measurement: Measurement) -> float:
        scaled = TUNED_UTILITY * measurement.value / (self.utility_scale or 1.0)
        return min(max(scaled, -OBSERVATION_BOUND), OBSERVATION_BOUND)


@dataclass
class FittedScale:
    """Shifts and scales a value, with a unit that is fitted to the latest measurements."""

    unit: float | None = None
    offset: float = 0.0
    trend: Trend = field(default_factory=Trend)
    count: int = 0
    history: list[Measurement] = field(default_factory=list)

    def learn(self, measurement: Measurement) -> list[Measurement] | None:
        """Take in a measurement. If the scale changes, return earlier ones that are worth learning
        again."""
        if not measurement.rate:  # without traffic, the value says nothing of the split
            return None
        self.history = [*self.history[1 - _WINDOW :], measurement]
        self.count = self.count + 1 if self.unit else 0
        if self.unit is None or abs(self._usual() - self.offset) > 0.5 * _RANGE * self.unit:
            self.offset = self._usual()
        eager = self.count < _EAGER
        if len(self.history) < 2 or not (eager or self.count % _INTERVAL == 0):
            return None
        fit = fit_unit(self.history, self.unit, self.trend)
        if fit is None or not (eager or fit.gain > EVIDENCE):
            return None
        before = self.history[-2]
        units = self._in_units(before)
        self.unit, self.trend = fit.unit, fit.trend
        if abs(units) < _RANGE and not fit.wild[-2]:  # an agent that goes on must see no jump
            self.offset = self.trend.removed_from(before) - units * self.unit
        else:
            self.offset = self._usual()
        earlier = zip(self.history[:-1], fit.wild[:-1], strict=True)
        return [measurement for measurement, wild in earlier if not wild]

    def convert(self, measurement: Measurement) -> float:
        return TUNED_UTILITY + min(max(self._in_units(measurement), -_RANGE), _RANGE)

    def _in_units(self, measurement: Measurement) -> float:
        value = self.trend.removed_from(measurement)
        return (value - self.offset) / self.unit if self.unit else 0.0

    def _usual(self) -> float:
        return statistics.median_low(map(self.trend.removed_from, self.history[-_RECENT:]))


Scale = FixedScale | FittedScale


def stored_scale(stored: dict[str, Any], versions: int) -> Scale:
    if "history" not in stored:
        fixed = FixedScale(**stored)
        if fixed.utility_scale is not None:
            checks.number("utility_scale", fixed.utility_scale, 0.0, LARGEST_VALUE)
        return fixed
    fitted = FittedScale(**stored)
    fitted.history = [stored_measurement(row, versions) for row in fitted.history[-_WINDOW:]]
    if not all(measurement.rate for measurement in fitted.history):
        raise ValueError("a measurement in its history has no rate")
    fitted.trend = Trend(*(checks.number("trend", part, -1e200, 1e200) for part in fitted.trend))
    checks.number("the trend's rate", fitted.trend.rate, 5e-324, 1e200)
    checks.integer("count", fitted.count)
    checks.number("offset", fitted.offset, -1e200, 1e200)
    if fitted.unit is not None:
        checks.number("unit", fitted.unit, 0.0, 1e200)
    return fitted
