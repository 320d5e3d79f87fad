"""Which column of a request log holds the time, and which the number of requests."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats
from ..files.columns import Columns, Role
from ..files.notes import listed, warn_of_guess
from ..files.numbers import is_number
from ..files.tables import Row, Table
from ..files.units import SECONDS, megabits_in, period_in, squeezed, time_unit_in, words
from .amounts import is_amount, parse_amounts, states_rate
from .binning import Grid
from .options import SECOND
from .timestamps import is_time

_RATE_WORDS = {"rate": 1.0, "rates": 1.0, "rps": 1.0, "qps": 1.0, "fps": 1.0, "rpm": 60.0}
_LIKELY_RATES = {"throughput", "tps", "reqps"}  # unless the user names the column as one of counts
_COUNTS = "counts?|value|n|requests|reqs?|hits|calls|queries|arrivals|invocations"
_QUALIFIERS = "request|num|number|of|arrival|http|all|inference|incoming|avg|average|mean"
_RUNNING = "total|cumulative|counter"
_TELLING = {*_RATE_WORDS, *_LIKELY_RATES, "requests", "reqs", "count", "batch", "load", "value"}
_AS_RATE = ", or rate_column if it is per second"
_OR_NONE = "; or count_column to false if each row is one request"
_GAP = re.compile(r"(?i)inter.?arrival|(?<![a-z])(gaps?|iat)(?![a-z])")
_SIZES = {"token", "tokens", "byte", "bytes", "word", "char", "error", "retry"}
_OF_ONE_REQUEST = {*_SIZES, "status", "code", "statuscode", "httpstatus", "responsecode"}
_STATUS = re.compile("(http|response)?(status|code|statuscode)")
_PROMQL = re.compile(r"\b(?:i?rate\(|increase\(.*\[(\d+)([smhd])\])")


def _is_dated(cell: str) -> bool:
    return is_time(cell) or bool(re.match(r"\d{10}", cell))  # or Unix time


def _first_numbers(cells: Sequence[str]) -> Floats:
    plain = (c for c in cells[:1000] if re.fullmatch(r"-?\d+([.,]\d*)?(e[-+]?\d+)?", c, re.ASCII))
    return np.array([float(cell.replace(",", ".")) for cell in plain]).clip(-1e300, 1e300)


def _span_the_file(cells: Sequence[str]) -> bool:
    """Return whether the cells are dates, or numbers whose two halves lie apart, as durations' do
    not."""
    if _is_dated(cells[0]) or len(numbers := _first_numbers(cells)) < 2:
        return _is_dated(cells[0])
    early, late = map(np.median, np.array_split(numbers, 2))
    return bool(abs(late - early) > 0.6 * np.ptp(np.percentile(numbers, [25, 75])))


def _are_times(name: str, cells: Sequence[str]) -> bool:
    """Return whether the cells are dates, or numbers that mostly run one way or lie on a grid."""
    if len(cells) > 1 and len(set(cells)) == 1:
        return False
    steps, gaps = np.diff(numbers := _first_numbers(cells)), np.diff(np.unique(numbers))
    is_even = len(numbers) > 2 and np.allclose(gaps, gaps[:1], 0.0, 1e-6)
    runs_one_way = min(np.sum(steps < 0), np.sum(steps > 0)) <= len(steps) / 5
    is_likely = runs_one_way or is_even or re.search("stamp|arriv", name.lower())
    return _is_dated(cells[0]) or (is_number(cells[0]) and bool(is_likely))


def _is_serial(name: str, cells: Sequence[str]) -> bool:
    """Return whether the numbers go up by one on each row, in whatever order the rows were
    logged."""
    steps = np.diff(np.sort(_first_numbers(cells)))
    return len(steps) > 3 and bool(np.mean(steps == 1) > 0.9) and not rate_period(name)


_TIMES = (
    "(unix|event|arrival|submit|request|elapsed)?time(stamps?)?(local|iso8601)? "
    "datetime|ts|t|epoch|arrival|arrivedat (window)?start(time)?|createdat"
)
_COARSE_TIMES = "offset date seconds?|minutes?|hours?|day|step"  # these give way to the others
TIME = Role(
    "time_column",
    "the time",
    names=f"{_TIMES} {_COARSE_TIMES}",
    hints="timestamp timestamps time datetime date ts t epoch arrival arrived at",
    fits=_are_times,
    unlike="response latency duration service processing wait inter interarrival delta gap exec "
    "execution rtt ttft rate requests count",
)


def _whole_names(kinds: str, qualifiers: str) -> str:
    return f"({qualifiers})*({kinds})({kinds}|{qualifiers})*"


_PLAIN = "|".join([_COUNTS, *_RATE_WORDS])
_PER = "(per)?(s|sec|second|min|minute|h|hour|day)?"
# `token_count` in a request log is no number of requests. A running total or a vague name gives
# way to another.
_PLAIN_COUNTS = _whole_names(_PLAIN, _QUALIFIERS) + _PER
_VAGUE_COUNTS = _whole_names("|".join([_PLAIN, *_LIKELY_RATES]), f"{_QUALIFIERS}|{_RUNNING}") + _PER
COUNT = Role("count_column", "the requests", f"{_PLAIN_COUNTS} {_VAGUE_COUNTS}")


def names_requests(name: str) -> bool:
    is_known = COUNT.rank(name) is not None or COUNT.rank(squeezed(name)) is not None
    return len(name) < 60 and is_known and not megabits_in(name)


def is_header(row: Row, below: Row) -> bool:
    if any(is_time(cell) or is_number(cell) for cell in row):
        return False
    if len(row) == 1 and names_requests(row[0]):
        return is_amount(below[0]) and not re.search(r"[,;|\t]", row[0])
    if len(row) == 2 and not row[0] and names_requests(row[1]):  # as pandas writes an index
        return is_amount(below[-1])
    return any(
        is_time(cell) or is_number(cell) or (len(words(name)) < 3 and re.search(r"\d:\d\d", cell))
        for name, cell in zip(row, below, strict=False)
        if TIME.rank(name) is not None
    )


def is_data(row: Row) -> bool:
    is_unix_time = bool(re.fullmatch(r"\d{10,19}(\.\d+)?", row[0]))
    return is_unix_time or any(map(is_time, row)) or all(map(is_number, row))


def rate_period(name: str, is_named_as_count: bool = False) -> float | None:
    """Return the seconds that a rate is per, as in `rps`, `req/s` or Prometheus's
    `increase(x[1m])`."""
    if query := _PROMQL.search(name):
        units = SECONDS | {"m": 60, "d": 86400}
        return int(query[1]) * units[query[2]] if query[1] else 1.0
    *what, last = words(name) or [""]
    unit = time_unit_in(last) or ""
    if {"req", "reqs", "requests", "rate"} & {*what[-1:]} and unit in ("s", "min", "h"):
        return SECONDS[unit]  # as in req_sec
    known = _RATE_WORDS | ({} if is_named_as_count else dict.fromkeys(_LIKELY_RATES, 1.0))
    return period_in(name) or next((known[word] for word in words(name) if word in known), None)


def column_without_times(table: Table, chosen: int | None, decimal: str | None) -> int | None:
    """Return the column of requests in a table that has no time, and so one row for each step."""
    first = [cells[0] for cells in table.columns]
    if any(map(_is_dated, first)):
        return None
    if table.header:
        named = [index for index, name in enumerate(table.header) if names_requests(name)]
        if any(TIME.rank(name) is not None for name in table.header):
            return None
        if len(first) == 1:
            return 0 if named else chosen
        # Counts would need the length of a step, which the other columns may hold.
        rates = [index for index in named if rate_period(table.name(index), True)]
        is_indexed = len(rates) == 1 and chosen in (None, *rates) and not table.header[0]
        return rates[0] if is_indexed else None
    if len(first) > 1 or chosen is not None:
        return chosen if len(first) == 1 else None
    # Times would rise. In one line, or in JSON, numbers are hardly times.
    falls = (np.diff(parse_amounts(table, 0, decimal)[0]) < 0).any()
    in_lines = table.place == "line" and table.lines[0] < table.lines[-1]
    if in_lines and not falls:
        return None
    if in_lines or not falls:
        guess = f"{table.path}: reading the numbers as a rate for each step"
        otherwise = "; if each is the time of a request, set time_column"
        warn_of_guess(guess, "trace", {"rate_column": 0}, otherwise)
    return 0


def with_date_and_time_joined(table: Table) -> Table:
    """Join a date and a time that stand in two columns, in the first of them."""
    first = [column[0] for column in table.columns]
    spelled = [index for index, cell in enumerate(first) if is_time(cell)]
    names, between = [squeezed(name) for name in table.header or ()], " "
    if not spelled and {"date", "time"} <= set(names):  # as in 20240514 and 090000
        spelled, between = [names.index("date"), names.index("time")], ""
        if not re.fullmatch(r"\d{8} \d{6}", " ".join(first[index] for index in spelled)):
            return table
    elif len(spelled) != 2 or ":" in first[spelled[0]] or ":" not in first[spelled[1]][:3]:
        return table
    columns, (day, clock) = list(table.columns), spelled
    columns[day] = [between.join(pair) for pair in zip(columns[day], columns[clock], strict=True)]
    columns[clock] = [""] * len(table.lines)
    return replace(table, columns=columns)


def time_column(columns: Columns) -> int:
    first = {column: columns.values[column][0] for column in columns.free()}
    dated = [column for column, cell in first.items() if _is_dated(cell)]
    dated.sort(key=lambda column: not columns.passes(_are_times, column))
    has_clock = dated and columns.passes(_are_times, dated[0])  # which other numbers must rival

    def fits(name: str, cells: Sequence[str]) -> bool:
        return _are_times(name, cells) and (not has_clock or _span_the_file(cells))

    for role in (TIME._replace(names=_TIMES, hints=""), TIME):
        if (column := columns.choose(role._replace(fits=fits))) is not None:
            return column
    named = [c for c, cell in first.items() if cell and TIME.rank(columns.names[c]) is not None]
    if len(dated) == 1 and not columns.names[dated[0]]:  # as pandas writes an index of dates
        return columns.take(TIME, dated[0])
    unnamed = [0] if len(first) > 1 and not any(columns.names) else []
    if found := list(dict.fromkeys([*dated, *named])) or unnamed:
        return columns.guess(TIME, *found)
    if durations := [name for name in columns.names if set(words(name)) & {*TIME.hints.split()}]:
        raise InputError(
            f"{columns.source}: {listed(durations)} looks like a duration. A trace needs the time "
            "at which each request came: add such a column, or if it is one, set "
            f"{columns.advice(TIME.option)}"
        )
    raise columns.question(
        TIME, otherwise=", or rate_column if they are rates" if len(first) == 1 else ""
    )


def count_column(columns: Columns, grid: Grid) -> int | None:
    """Return the column of counts or rates, or None if each row is one request. A name counts
    first, then a unit in the cells, and last the spacing of the rows."""
    names, values = columns.names, columns.values
    # A load may rise by one in each second, but elsewhere such a column numbers the requests.
    may_ramp = _is_sampled(grid) and grid.interval >= SECOND
    free = [c for c in columns.free() if may_ramp or not columns.passes(_is_serial, c)]
    ranks = {c: COUNT.rank(names[c]) or 0 for c in free if names_requests(names[c])}
    named = sorted(ranks, key=ranks.__getitem__)
    if len(named) == 1:
        return columns.take(COUNT, named[0])
    if named and ranks[named[0]] < ranks[named[1]]:
        return columns.guess(COUNT, *named, otherwise=_AS_RATE)
    free = [column for column in free if not _is_index_or_time(columns, column)]
    numeric = [column for column in free if any(map(is_amount, values[column][:20]))]
    stated = [column for column in numeric if states_rate(values[column])]
    if len(stated) == 1 and not named:
        rivals = [column for column in numeric if column not in stated]
        return columns.guess(COUNT, *stated, *rivals) if rivals else columns.take(COUNT, *stated)
    _refuse_gaps_between_requests(columns, numeric, grid)
    if tied := named or stated:
        raise columns.question(COUNT, *tied, otherwise=_AS_RATE + _OR_NONE)
    if numeric and not _is_request_log(columns, numeric, grid):
        if len(numeric) == 1 and _has_one_row_per_tick(grid):
            return columns.guess(COUNT, *numeric, otherwise=_AS_RATE + _OR_NONE)
        if _is_sampled(grid) or not any(names):
            raise columns.question(COUNT, *numeric, otherwise=_AS_RATE + _OR_NONE)
    _mention_possible_counts(columns, free, numeric, grid)
    return None


def _has_one_row_per_tick(grid: Grid) -> bool:
    """Return whether the rows are on a clock, one to a tick, and few ticks have none."""
    rows = len(grid.ticks)
    return grid.regular and len(np.unique(grid.ticks)) == rows >= 0.75 * (grid.ticks.max() + 1)


def _is_sampled(grid: Grid) -> bool:
    """Return whether a clock took the rows as samples. Arrivals logged in whole seconds are on a
    clock too, but on no slower one."""
    return _has_one_row_per_tick(grid) or (grid.regular and grid.interval > 4 * SECOND)


def _is_index_or_time(columns: Columns, column: int) -> bool:
    name, cells = columns.names[column], columns.values[column]
    # Beside a header, a column without a name is an index of the rows.
    is_index = not name and any(columns.names)
    return is_index or TIME.rank(name) is not None or all(map(_is_dated, cells[:20]))


def _refuse_gaps_between_requests(columns: Columns, numeric: list[int], grid: Grid) -> None:
    if _is_sampled(grid) and len(numeric) == 1 and _GAP.search(columns.names[numeric[0]]):
        raise InputError(
            f"{columns.source}: {columns.label(numeric[0])} looks like the time between requests. "
            "Add a column `rate` that holds 1 over that time in seconds; or if each row is one "
            "request, set count_column to false"
        )


def _is_request_log(columns: Columns, numeric: list[int], grid: Grid) -> bool:
    """Return whether the numbers describe single requests. A load generator spaces requests
    evenly, but a status or a size shows that each row is one."""
    names = [columns.names[column] for column in numeric]
    has_status_or_size = any(_OF_ONE_REQUEST.intersection(words(name)) for name in names)
    are_statuses = all(_STATUS.fullmatch(squeezed(name)) for name in names)
    return has_status_or_size and (grid.interval < SECOND or are_statuses)


def _mention_possible_counts(
    columns: Columns, free: list[int], numeric: list[int], grid: Grid
) -> None:
    """Warn of the columns that may hold counts, though each row is read as one request."""
    names, values = columns.names, columns.values
    if _is_sampled(grid) and not numeric:  # their numbers may be in an unknown form
        others = [c for c in free if any(re.match(r"[^\w/]*\d", cell) for cell in values[c][:20])]
    else:
        others = [c for c in numeric if not _OF_ONE_REQUEST.intersection(words(names[c]))]
    spacing = np.abs(np.diff(np.sort(grid.times)) - grid.interval)
    steady = len(spacing) > 3 and np.mean(spacing < 0.3 * grid.interval) > 0.8
    doubted = [names[c] for c in others if steady or _TELLING & set(words(names[c]))]
    role = COUNT._replace(doubt=lambda name, _: name in doubted or names_requests(name))
    columns.mention(role, ", so each row is one request", _AS_RATE)
