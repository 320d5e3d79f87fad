"""The one interpretation of a table of traffic, whatever its format: a rate at each step.

A long table comes in parts. The first proposes what each column is, and the rest must agree.
"""

import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...errors import CECWarning, InputError, warn
from ...support.arrays import Floats
from ..files.notes import note
from ..files.numbers import is_number
from ..files.tables import PART_CELLS, ReadParts, Table
from . import binning, counters
from . import log_columns as log
from .amounts import parse_amounts
from .clock_changes import with_hours_apart
from .options import SECOND, Options
from .rows import one_metric, totals_only
from .samples import Samples, gathered
from .timestamps import TimeReader

_UNEVEN = "the times are not evenly spaced, so each count arrives at its own time"


class Rates(NamedTuple):
    values: Floats  # requests per second
    step_seconds: float | None  # None if the file has no times


def rates_of(read: ReadParts, options: Options) -> Rates:
    """Return the rate at each step of a table, which may take more than one pass over it."""
    parts = read()
    first, later, options = one_metric(next(parts), parts, given := options)
    as_rate = options.rate_column is not None
    role = log.COUNT._replace(option="rate_column" if as_rate else "count_column")
    chosen = options._asdict()[role.option]
    first = log.with_date_and_time_joined(first) if options.time_column is None else first
    columns = first.choosing("trace", options._asdict())
    counted = None if chosen is None else columns.choose(role)
    is_timed = options.time_column is not None
    alone = None if is_timed else log.column_without_times(first, counted, options.decimal)
    if alone is not None:
        columns.take(role, alone)
        columns.note_unused()
        values = _without_times(first, later, alone, options)
        return Rates(values, options.length and options.length / SECOND)
    when = log.time_column(columns)
    has_counts = counted is not None or any(map(log.names_requests, first.header or ()))

    def usable(first: Table, later: Iterable[Table]) -> Iterator[Table]:
        first, later = totals_only(first, later, when) if has_counts else (first, later)
        filled = (part for part in itertools.chain([first], later) if part.lines)
        return map(log.with_date_and_time_joined, filled) if options.time_column is None else filled

    def again() -> Iterator[Table]:
        parts = read()
        with warnings.catch_warnings(action="ignore", category=CECWarning):  # they have been given
            return usable(*one_metric(next(parts), parts, given)[:2])

    tables = usable(first, later)
    first = next(tables)
    clock = TimeReader(first, when, options)
    times = clock.read(first)
    grid = binning.find_grid(times - times.min())
    if chosen is None:
        columns.values = first.columns
        counted = log.count_column(columns, grid)
    columns.note_unused()
    reader = _Log(first, clock, counted, columns.free(), grid, options)
    return reader.rates(itertools.chain([first], tables), again)


class _Log:
    """Turns a table with times into rates, whether it holds single requests, counts, rates or a
    counter."""

    def __init__(
        self,
        first: Table,
        clock: TimeReader,
        column: int | None,
        free: list[int],
        grid: binning.Grid,
        options: Options,
    ) -> None:
        self._path, self._clock, self._column, self._options = first.path, clock, column, options
        self._origin = int(clock.read(first).min())
        self._series: counters.SeriesNumbers | None = None
        self._period: float | None = None
        self._bin: int | None = options.length or SECOND  # where each row arrives at its own time
        if column is None:
            note("used", "each row as one request")
            return
        self._name = first.name(column) or f"column {column}"
        amounts, self._has_units = parse_amounts(first, column, options.decimal)
        self._period = _period(first, column, options)
        if options.cumulative or (options.cumulative is None and self._period is None):
            numbers = counters.SeriesNumbers(first, len(np.unique(grid.times)), free)
            if options.cumulative or counters.names_a_counter(self._name):
                self._series = numbers  # only all of its values tell whether it is one
            else:  # this only warns
                series = counters.series_of(grid.times, amounts, numbers(first))
                counters.is_counter(first.path, self._name, amounts, series)
        is_long = len(first.lines) * len(first.columns) > PART_CELLS / 4
        if self._series or self._period or grid.regular or not is_long:
            self._bin = None
        else:
            self._bin = options.length or max(grid.interval, SECOND)
            warn(f"{first.path}: {_UNEVEN}")

    def rates(self, tables: Iterable[Table], again: Callable[[], Iterable[Table]]) -> Rates:
        path, options, clock = self._path, self._options, self._clock
        while True:
            bins = (self._origin, self._bin) if self._bin else None
            samples, earliest = gathered(map(self._samples, tables), clock.is_local, bins)
            # Steps begin at the earliest row, which in an unsorted file may come late.
            if clock.is_final() and not (bins and (earliest - bins[0]) % bins[1]):
                break
            self._origin, tables = earliest, again()
        times = with_hours_apart(path, samples.times) if clock.is_local else samples.times
        times = times - times.min()
        if self._bin:
            rates = binning.binned(path, times, samples.amounts, self._bin)
            return Rates(rates, self._bin / SECOND)
        if not samples.rows.any():
            raise InputError(f"{path}: the column of counts is empty")
        grid = binning.find_grid(np.unique(times) if self._series else times)
        length, amounts = options.length or grid.interval, samples.amounts
        if self._series:
            series = counters.series_of(times, amounts, samples.series)
            if options.cumulative or counters.is_counter(path, self._name, amounts, series):
                note("used", f"{self._name!r} as a cumulative counter")
                rates = counters.counter_rates(path, times, amounts, series, length)
                return Rates(rates, length / SECOND)
            samples = samples._replace(amounts=np.nan_to_num(amounts))
            grid = binning.find_grid(times)
        return Rates(self._sampled(samples, grid, length), length / SECOND)

    def _samples(self, table: Table) -> Samples:
        times, column = self._clock.read(table), self._column
        amounts = np.ones(len(times))
        if column is not None:
            amounts, per_second = parse_amounts(table, column, self._options.decimal)
            if per_second != self._has_units and not np.isnan(amounts).all():
                raise table.error(0, "only some of the cells have a unit; give all the same")
        series = self._series(table) if self._series else np.zeros(0, np.uint32)
        return Samples(times, amounts, ~np.isnan(amounts), series)

    def _sampled(self, samples: Samples, grid: binning.Grid, length: int) -> Floats:
        path, name, period, options = self._path, self._name, self._period, self._options
        note("used", f"{name!r} as requests per {period or grid.interval / SECOND:g} s")
        guessed = period is None and options.count_column is None and grid.interval != SECOND
        if guessed and np.nanmax(samples.amounts % 1) > 0:
            warn(
                f"{path}: {name!r} has fractions, but is read as a count in each interval. Name it "
                "in the option rate_column if it is per second, or else in count_column"
            )
        if not grid.regular and period is None:
            if not samples.rows.all():
                raise InputError(f"{path}: a count is empty, which needs evenly spaced times")
            warn(f"{path}: {_UNEVEN}")
            return binning.binned(path, grid.times, samples.amounts, length)
        rates = samples.amounts / (period or grid.interval / SECOND)
        places = grid.ticks if grid.regular else grid.times
        places, rates = binning.merged(
            path, places, rates, samples.rows, options.repeats, bool(period)
        )
        if grid.regular:
            rates = binning.on_grid(path, places, rates, int(grid.ticks.max()) + 1, options.gaps)
        else:
            warn(f"{path}: the times are not evenly spaced, so the rates are interpolated")
            rates = binning.interpolated(path, places, rates, grid.interval)
        if length == grid.interval:
            return rates
        return binning.resampled(path, rates, grid.interval, length)


def _period(table: Table, column: int, options: Options) -> float | None:
    """Return the seconds that the amounts are per, if they are rates."""
    name, per_second = table.name(column), parse_amounts(table, column, options.decimal)[1]
    period = 1.0 if per_second else log.rate_period(name, options.count_column is not None)
    if period == 60 and re.search(r"(?i)(?<!per)[_ ]min$", name):
        warn(f"{table.path}: reading {name!r} as per minute; else rename it")
    return period or (None if options.rate_column is None else 1.0)


def _without_times(first: Table, later: Iterable[Table], column: int, options: Options) -> Floats:
    """Return the rates of a table without times, in which one row is one step."""
    parts: list[Floats] = []
    for table in itertools.chain([first], later):
        parts.append(parse_amounts(table, column, options.decimal)[0])
        binning.check_steps(first.path, sum(map(len, parts)))
        table.refuse(np.isnan(parts[-1]), "the rate is missing")
    values, period = np.concatenate(parts), _period(first, column, options)
    if options.cumulative:
        length, rows = options.length or SECOND, np.arange(len(values))
        return counters.counter_rates(first.path, rows * length, values, [rows], length)
    if first.header is None and options.count_column is None and is_number(first.columns[0][0]):
        period = 1.0
    if period and options.length:
        warn(f"{first.path} has rates and no times, so step is ignored: each row is one step")
    period = period or (options.length or SECOND) / SECOND
    note("used", f"{first.name(column) or 'the numbers'!r} as requests per {period:g} s")
    return values / period
