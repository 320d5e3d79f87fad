"""Which column of a request log holds the time, and which the number of requests."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError, warn
from ..files.columns import Columns, Role
from ..files.notes import listed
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
_SIZE_WORDS = {"token", "tokens", "byte", "bytes", "word", "char", "error", "retry", "sample"}
_STATUS = re.compile("(http|response)?(status|code|statuscode)")
_PROMQL = re.compile(r"\b(?:i?rate\(|increase\(.*\[(\d+)([smhd])\])")


def _are_times(name: str, cells: Sequence[str]) -> bool:
    """Dates, Unix times, or smaller numbers that mostly run one way, which durations do not."""
    if len(cells) > 1 and len(set(cells)) == 1:
        return False
    if is_time(cells[0]) or re.match(r"\d{10}", cells[0]):
        return True
    numbers = [
        float(c.replace(",", "."))
        for c in cells[:1000]
        if re.fullmatch(r"-?\d+([.,]\d*)?(e[-+]?\d+)?", c, re.ASCII)
    ]
    with np.errstate(invalid="ignore"):
        steps = np.diff(numbers)
        is_even = len(numbers) > 2 and len(np.unique(np.diff(np.unique(numbers)).round(6))) == 1
    runs_one_way = min(np.sum(steps < 0), np.sum(steps > 0)) <= len(steps) / 5
    is_no_duration = bool(re.search("stamp|arriv", name.lower()))
    return is_number(cells[0]) and bool(runs_one_way or is_even or is_no_duration)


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
COUNT = Role(
    "count_column",
    "the requests",
    names=" ".join(
        _whole_names(kinds, qualifiers) + _PER
        for kinds, qualifiers in [
            (_PLAIN, _QUALIFIERS),
            ("|".join([_PLAIN, *_LIKELY_RATES]), f"{_QUALIFIERS}|{_RUNNING}"),
        ]
    ),
)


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
    """The seconds that a rate is per, as in `rps`, `req/s` or Prometheus's `increase(x[1m])`."""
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
    """The column of requests in a table that has no time, and so one row for each step."""
    first = [cells[0] for cells in table.columns]
    if any(is_time(cell) or re.match(r"\d{10}", cell) for cell in first):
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
        warn(
            f"{table.path}: reading the numbers as a rate for each step. To confirm that, set "
            "trace={'rate_column': 0}; if each is the time of a request, set time_column"
        )
    return 0


def with_date_and_time_joined(table: Table) -> Table:
    """If they stand in two columns, the first gets both."""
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
    for role in (TIME._replace(names=_TIMES, hints=""), TIME):
        if (column := columns.choose(role)) is not None:
            return column
    first = {column: columns.values[column][0] for column in columns.free()}
    dated = [c for c, cell in first.items() if is_time(cell) or re.match(r"\d{10}", cell)]
    named = [c for c, cell in first.items() if cell and TIME.rank(columns.names[c]) is not None]
    if len(dated) == 1 and not columns.names[dated[0]]:  # as pandas writes an index of dates
        return columns.take(TIME, dated[0])
    unnamed = [0] if len(first) > 1 and not any(columns.names) else []
    dated.sort(key=lambda column: not columns.passes(_are_times, column))
    if found := dated or named[:1] or unnamed:
        return columns.guess(TIME, *found)
    durations = [name for name in columns.names if set(words(name)) & {*TIME.hints.split()}]
    if durations:
        raise InputError(
            f"{columns.source}: {listed(durations)} looks like a duration. A trace needs the time "
            "at which each request came: add such a column, or if it is one, set "
            f"{columns.advice(TIME.option)}"
        )
    raise columns.question(TIME, otherwise=", or rate_column if they are rates" * (len(first) == 1))


def count_column(columns: Columns, grid: Grid) -> int | None:
    """None if each row is one request."""
    as_rate = ", or rate_column if it is per second"
    named = [column for column in columns.free() if names_requests(columns.names[column])]
    rank = {column: COUNT.rank(columns.names[column]) or 0 for column in named}
    named.sort(key=rank.__getitem__)
    if len(named) == 1:
        return columns.take(COUNT, named[0])
    if named and rank[named[0]] < rank[named[1]]:
        return columns.guess(COUNT, *named, otherwise=as_rate)
    has_header = any(columns.names)  # beside which an unnamed column is a row index
    free = [column for column in columns.free() if columns.names[column] or not has_header]
    free = [column for column in free if TIME.rank(columns.names[column]) is None]
    numeric = [column for column in free if any(map(is_amount, columns.values[column][:20]))]
    stated = [column for column in numeric if states_rate(columns.values[column])]
    one_per_tick = len(np.unique(grid.ticks)) == len(grid.ticks) >= 0.75 * (grid.ticks.max() + 1)
    if len(stated) == 1 and not named:
        rivals = [column for column in numeric if column not in stated]
        return columns.guess(COUNT, *stated, *rivals) if rivals else columns.take(COUNT, *stated)
    # A load generator spaces its requests evenly, but a status shows that each row is one of them.
    others = [c for c in numeric if not _STATUS.fullmatch("".join(words(columns.names[c])))]
    is_request_log = others != numeric and (grid.interval < SECOND or not others)
    if is_request_log:
        numeric = others
    elif grid.regular and one_per_tick and len(numeric) == 1 and not named:
        return columns.guess(COUNT, numeric[0], otherwise=as_rate)
    # Arrivals logged in whole seconds are on a clock too, but on no slower one.
    sampled = grid.regular and (one_per_tick or grid.interval > 4 * SECOND)
    if named or stated or (numeric and not is_request_log and (sampled or not has_header)):
        otherwise = f"{as_rate}; or count_column to false if each row is one request"
        raise columns.question(COUNT, *named or stated or numeric, otherwise=otherwise)
    spacing = np.diff(np.sort(grid.times))
    steady = (
        len(spacing) > 3 and np.mean(np.abs(spacing - grid.interval) < 0.3 * grid.interval) > 0.8
    )
    telling = {*_RATE_WORDS, *_LIKELY_RATES, "requests", "reqs", "count", "batch", "load", "value"}
    unreadable = [c for c in free if any(re.match(r"[^\w/]*\d", v) for v in columns.values[c][:20])]
    unreadable = unreadable if sampled and not is_request_log else []
    candidates = [columns.names[column] for column in numeric or unreadable]
    candidates = [name for name in candidates if not _SIZE_WORDS & set(words(name))]
    doubted = [name for name in candidates if steady or telling & set(words(name))]
    role = COUNT._replace(doubt=lambda name, _: name in doubted)
    columns.mention(role, ", so each row is one request", as_rate)
    return None
