"""The hour that local clocks repeat when summer time ends. Times are in microseconds."""

import numpy as np

from ...errors import warn
from ...support.arrays import Flags, Integers

_HOUR = 3_600_000_000
_MINUTE = _HOUR // 60
# Wherever clocks go back, they do so on a weekend night in autumn, northern or southern.
_MONTHS, _HOURS = (2, 3, 4, 9, 10, 11), (23, 0, 1, 2, 3)


def _likely_hours(hours: Integers) -> Integers:
    month = hours.astype("datetime64[h]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    sunday = ((hours + 1) // 24 + 3) % 7 == 6
    return np.asarray(hours[np.isin(month, _MONTHS) & np.isin(hours % 24, _HOURS) & sunday])


def near_a_change(times: Integers) -> Flags:
    """Return the rows that `with_hours_apart` must see as they stand in the file."""
    hours = times // _HOUR
    likely = _likely_hours(np.add.outer(np.unique(hours), [-1, 0, 1]).ravel())
    return np.isin(hours, np.add.outer(likely, [-1, 0, 1]))


def with_hours_apart(path: object, times: Integers) -> Integers:
    """Return local times since 1970 on a clock that never goes back, and warn if theirs did."""
    hours = times // _HOUR
    shift = np.zeros_like(times)
    for hour in _likely_hours(np.unique(hours)):
        second = _second_pass(times, np.flatnonzero(hours == hour), np.abs(hours - hour) == 1)
        if len(second):
            shift[second] += _HOUR
            shift[hours > hour] += _HOUR
    if shift.any():
        warn(
            f"{path}: an hour occurs twice, as when summer time ends; it is read as two "
            "hours. Times with their zone, as in 02:30+01:00, need no such guess"
        )
    return times + shift


def _second_pass(times: Integers, inside: Integers, beside: Flags) -> Integers:
    """Return which of an hour's rows are its repeat."""
    near = times[beside] if beside.any() else times[inside]
    direction = 1 if np.sum(np.diff(near) < 0) <= np.sum(np.diff(near) > 0) else -1  # newest first
    inside = inside[::direction]
    steps = np.diff(times[inside])
    back = np.flatnonzero(steps < 0)
    jumps = np.flatnonzero(steps < -20 * _MINUTE)
    if len(jumps) == 1 and (steps[back] < -_MINUTE).sum() == 1 and np.ptp(inside) < len(inside):
        around = np.diff(times[beside]) * direction
        if (around > -_MINUTE).all():  # so the file is in order, but for this one jump
            return inside[jumps[0] + 1 :]
    # Sampled hourly, sorted, or with several series, each time is there twice as often as usual.
    _, repeats = np.unique(times[inside], return_counts=True)
    _, usual = np.unique(times[beside], return_counts=True)
    if not len(usual) or np.ptp(usual) or (repeats != 2 * usual[0]).any():
        return inside[:0]
    by_time = inside[np.argsort(times[inside], kind="stable")].reshape(len(repeats), -1)
    interleaved = np.ptp(inside) < len(inside)
    return (by_time[:, usual[0] :] if interleaved else by_time[:, 1::2]).ravel()
