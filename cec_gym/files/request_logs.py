"""Request logs in CSV, turned into requests per second at each step."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Floats, Integers
from ..errors import InputError, warn
from ..limits import LARGEST, MAX_TRACE_BYTES, MAX_TRACE_STEPS
from .numbers import is_number, parse_numbers
from .tables import Row, Table, read_table, words
from .text import read_text
from .timestamps import SECOND, UNITS, is_time, parse_times

_TIME_WORDS = {"timestamp", "time", "datetime", "date", "ts", "t", "epoch", "arrival"}
_TIME_NAMES = {"second", "seconds", "minute", "minutes", "hour", "hours", "step"}
_COUNT_WORDS = {"count", "counts", "value", "requests", "hits", "n", "arrivals", "invocations"}
_RATE_WORDS = {"rate", "rates", "rps", "qps"}
_FILLER_WORDS = {"request", "total", "num", "number", "of", "per", "s", "second", "arrival"}


def read_rates(
    path: Any,
    step: Any = None,
    time_column: Any = None,
    count_column: Any = None,
    time_unit: Any = None,
    gaps: Any = None,
    day_first: Any = None,
    decimal: Any = None,
    encoding: Any = None,
) -> Floats:
    """The options are those of the `trace` argument; see docs/your-own-network.md."""
    length = None if step is None else round(checks.number("trace.step", step, 1e-6, 1e9) * SECOND)
    for name, value, known in (
        ("gaps", gaps, ("interpolate", "zero")),
        ("decimal", decimal, ".,"),
        ("time_unit", time_unit, UNITS),
    ):
        if value is not None:
            checks.choice(f"trace.{name}", value, known)
    if day_first is not None:
        day_first = checks.flag("trace.day_first", day_first)
    table = read_table(
        path,
        read_text(path, MAX_TRACE_BYTES, encoding),
        _is_header,
        lambda row: any(map(is_time, row)) or all(map(is_number, row)),
    )
    if len(table.columns) == 1 and _quantity(table, 0):
        counts = _counts(table, 0, decimal)
        if np.isnan(counts).any():
            raise table.error(int(np.isnan(counts).argmax()), "the rate is missing")
        return counts / ((length or SECOND) / SECOND if _quantity(table, 0) == "count" else 1.0)
    table, when = _time_column(table, time_column)
    times = parse_times(table, when, day_first, time_unit, decimal)
    interval = _regular_interval(times)
    counted = _count_column(table, count_column, when, evenly_spaced=interval is not None)
    if counted is None:
        return _binned(path, times, None, length or SECOND)
    counts = _counts(table, counted, decimal)
    is_rate = _quantity(table, counted) == "rate"
    if interval is None:
        if is_rate or np.isnan(counts).any():
            raise InputError(f"{path}: rates, or counts with empty cells, need evenly spaced times")
        return _binned(path, times, counts, length or _median_spacing(times) or SECOND)
    rates = _on_grid(path, times, counts if is_rate else counts * SECOND / interval, interval, gaps)
    return rates if length in (None, interval) else _resampled(path, rates, interval, length or 0)


def _names_time(name: str) -> bool:
    return bool(_TIME_WORDS.intersection(words(name))) or "".join(words(name)) in _TIME_NAMES


def _names_quantity(name: str) -> str | None:
    """Only whole names count: `token_count` in a request log is not a number of requests."""
    found = set(words(name))
    if found <= _RATE_WORDS | _COUNT_WORDS | _FILLER_WORDS:
        if found & _RATE_WORDS or (found & _COUNT_WORDS and found & {"s", "second"}):
            return "rate"
        return "count" if found & _COUNT_WORDS else None
    return None


def _quantity(table: Table, column: int) -> str | None:
    return _names_quantity(table.header[column]) if table.header else None


def _is_header(row: Row, below: Row) -> bool:
    if any(is_time(cell) or is_number(cell) for cell in row):
        return False
    if len(row) == 1 and _names_quantity(row[0]):
        return is_number(below[0])
    return any(
        _names_time(name) and (is_time(cell) or is_number(cell))
        for name, cell in zip(row, below, strict=False)
    )


def _named_column(table: Table, option: str, wanted: Any) -> int:
    if isinstance(wanted, str) and table.header:
        names = [" ".join(words(name)) for name in table.header]
        return names.index(
            checks.choice(f"{option} in {table.path}", " ".join(words(wanted)), names)
        )
    return checks.integer(f"trace.{option}", wanted, 0, len(table.columns) - 1)


def _time_column(table: Table, wanted: Any) -> tuple[Table, int]:
    if wanted is not None:
        return table, _named_column(table, "time_column", wanted)
    first = [column[0] for column in table.columns]
    spelled = [index for index, cell in enumerate(first) if is_time(cell)]
    if len(spelled) == 2 and ":" not in first[spelled[0]] and ":" in first[spelled[1]][:3]:
        days, clocks = (table.columns[index] for index in spelled)
        columns = list(table.columns)
        columns[spelled[0]] = [f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]
        return replace(table, columns=columns), spelled[0]
    named = [
        index
        for index, name in enumerate(table.header or ())
        if _names_time(name) and not _names_quantity(name)
    ]
    found = spelled or named
    if len(found) > 1:
        warn(f"{table.path} has several time columns; using the first. Set time_column to choose")
    if not found and len(first) == 1 and len(first[0].split(".")[0]) < 10:
        raise table.error(0, "numbers alone are ambiguous: add the header 'timestamp' or 'rate'")
    return table, found[0] if found else 0


def _count_column(table: Table, wanted: Any, when: int, evenly_spaced: bool) -> int | None:
    """None if each row is one request."""
    if wanted is not None:
        return None if wanted is False else _named_column(table, "count_column", wanted)
    others = [index for index in range(len(table.columns)) if index != when]
    named = [index for index in others if _quantity(table, index)]
    if len(named) == 1:
        return named[0]
    numeric = [i for i in others if any(map(is_number, table.columns[i][:20]))]
    if table.header is not None:  # an unnamed column beside a header is a row index
        numeric = [index for index in numeric if table.header[index]]
    if not named and not (numeric and (evenly_spaced or table.header is None)):
        return None
    if len(numeric) == 1 and evenly_spaced:
        if table.header is not None:
            warn(f"{table.path}: reading {table.header[numeric[0]]!r} as the number of requests")
        return numeric[0]
    raise table.error(
        0,
        "it is ambiguous which column counts requests: set the option count_column to its name "
        "or number, or to false if each row is one request",
    )


def _counts(table: Table, column: int, decimal: str | None) -> Floats:
    counts = parse_numbers(table, column, decimal)
    for row in np.flatnonzero((counts < 0) | (counts > LARGEST))[:1].tolist():
        raise table.error(row, f"the count {counts[row]:g} is negative or over {LARGEST:g}")
    if np.isnan(counts).all():
        raise table.error(0, "the column of counts is empty")
    return counts


def _median_spacing(times: Integers) -> int:
    spacing = np.sort(np.diff(np.unique(times)))
    return int(spacing[(len(spacing) - 1) // 2]) if len(spacing) else 0


def _regular_interval(times: Integers) -> int | None:
    """The sampling interval, if the rows are samples of a clock rather than single arrivals."""
    interval = _median_spacing(times)
    if interval == 0 or 2 * len(np.unique(times)) <= len(times):
        return None
    ticks = times / interval
    return interval if np.abs(ticks - np.rint(ticks)).max() < 0.1 else None


def _check_steps(path: Any, steps: float) -> None:
    if steps > MAX_TRACE_STEPS:
        raise InputError(
            f"{path} spans {steps:,.0f} steps; the limit is {MAX_TRACE_STEPS:,}. "
            "Look for a stray date, or set a longer step"
        )


def _binned(path: Any, times: Integers, counts: Floats | None, length: int) -> Floats:
    _check_steps(path, times.max() // length + 1)
    return np.asarray(np.bincount(times // length, counts) * (SECOND / length), float)


def _on_grid(path: Any, times: Integers, rates: Floats, interval: int, gaps: str | None) -> Floats:
    ticks = np.rint(times / interval).astype(np.int64)
    size = int(ticks.max()) + 1
    _check_steps(path, size)
    given = ~np.isnan(rates)
    rows = np.bincount(ticks[given], minlength=size)
    summed = np.bincount(ticks[given], rates[given], size).astype(float)
    if rows.max() > 1:
        warn(f"{path}: {np.sum(rows > 1)} time(s) appear in several rows; their counts are added")
    if rows.all() or gaps == "zero":
        return summed
    if gaps is None:
        warn(
            f"{path}: {np.sum(rows == 0)} missing interval(s) are interpolated; "
            'set the option gaps to "zero" if they had no requests'
        )
    return np.asarray(np.interp(np.arange(size), np.flatnonzero(rows), summed[rows > 0]))


def _resampled(path: Any, rates: Floats, interval: int, length: int) -> Floats:
    """The mean rate over each step. The last step may be shorter."""
    steps = -(-len(rates) * interval // length)
    _check_steps(path, steps)
    edges = np.minimum(np.arange(steps + 1) * (length / interval), len(rates))
    arrived = np.interp(edges, np.arange(len(rates) + 1), np.r_[0.0, rates.cumsum()])
    return np.asarray(np.maximum(np.diff(arrived), 0.0) / np.maximum(np.diff(edges), 1e-12))
