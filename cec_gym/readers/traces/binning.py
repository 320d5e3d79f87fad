"""From times and their counts to a rate at each step. Times are in microseconds."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...support.arrays import Floats, Integers
from ...support.limits import MAX_TRACE_STEPS
from .options import SECOND


class Grid(NamedTuple):
    times: Integers
    interval: int  # the median time between rows
    ticks: Integers  # each row's place on a clock of that interval
    regular: bool  # most rows are on that clock; a few may be early or late


def find_grid(times: Integers) -> Grid:
    distinct = np.unique(times)
    spacing = np.diff(distinct)
    if not len(spacing):
        return Grid(times, SECOND, np.zeros_like(times), False)
    typical = np.argsort(spacing)[(len(spacing) - 1) // 2]
    places = (times - distinct[typical]) / spacing[typical]
    ticks = np.rint(places).astype(np.int64)
    regular = bool(np.mean(np.abs(places - ticks) < 0.1) >= 0.75)
    return Grid(times, int(spacing[typical]), ticks - ticks.min(), regular)


def check_steps(path: object, steps: float) -> None:
    if steps > MAX_TRACE_STEPS:
        raise InputError(
            f"{path} spans {steps:,.0f} steps; the limit is {MAX_TRACE_STEPS:,}. "
            "Look for a stray date, or set a longer step"
        )


def binned(path: object, times: Integers, counts: Floats, length: int) -> Floats:
    check_steps(path, times.max() // length + 1)
    return np.asarray(np.bincount(times // length, counts) * (SECOND / length), float)


def added_by_time(times: Integers, values: Floats, rows: Floats) -> tuple[Integers, Floats, Floats]:
    distinct, which = np.unique(times, return_inverse=True)
    summed, counted = (np.bincount(which, own).astype(float) for own in (values, rows))
    return distinct, summed, counted


def merged(
    path: object, times: Integers, rates: Floats, rows: Floats, repeats: str | None, are_rates: bool
) -> tuple[Integers, Floats]:
    """Return one value for each time that has any. Counts add up, but rates only if the user says
    so."""
    distinct, summed, rows = added_by_time(times[rows > 0], rates[rows > 0], rows[rows > 0])
    if rows.max() > 1 and repeats is None:
        warn(
            f"{path}: {np.sum(rows > 1)} time(s) appear in several rows; their "
            + ("rates are averaged" if are_rates else "counts are added")
            + '. Set the option repeats to "sum" or "mean", or choose rows with where'
        )
    return distinct, summed / rows if repeats == "mean" or (are_rates and not repeats) else summed


def on_grid(path: object, ticks: Integers, rates: Floats, size: int, gaps: str | None) -> Floats:
    check_steps(path, size)
    if len(ticks) == size or gaps == "zero":
        return np.bincount(ticks, rates, size).astype(float)
    if gaps is None:
        warn(
            f"{path}: {size - len(ticks)} missing interval(s) are interpolated; "
            'set the option gaps to "zero" if they had no requests'
        )
    return np.asarray(np.interp(np.arange(size), ticks, rates))


def interpolated(path: object, times: Integers, rates: Floats, interval: int) -> Floats:
    size = int(times.max()) // interval + 1
    check_steps(path, size)
    return np.asarray(np.interp(np.arange(size) * interval, times, rates))


def resampled(path: object, rates: Floats, interval: int, length: int) -> Floats:
    """Return the mean rate over each step. The last step may be shorter."""
    steps = -(-len(rates) * interval // length)
    check_steps(path, steps)
    edges = np.minimum(np.arange(steps + 1) * (length / interval), len(rates))
    arrived = np.interp(edges, np.arange(len(rates) + 1), np.r_[0.0, rates.cumsum()])
    return np.asarray(np.maximum(np.diff(arrived), 0.0) / np.maximum(np.diff(edges), 1e-12))
