"""A column of times, in any of the usual spellings."""

import contextlib
import re
import time
from datetime import UTC, date, datetime, timedelta

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats, Integers
from ...support.checks import show
from ..files.notes import warn_of_guess
from ..files.numbers import is_number, parse_numbers
from ..files.tables import Table
from ..files.units import SECONDS, time_unit_in
from .options import SECOND, Options

_TICK, _EPOCH = timedelta(microseconds=1), date(1970, 1, 1).toordinal()
_COMPACT_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?"
)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
_SPELLED = re.compile(
    r"\[?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?P<date>(?:\d{1,4}|[a-z]{3,9})[-./ ]+(?:\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-./, ]+\d{1,4})?"
    r"(?:(?:^|[t, @]+|(?<=\d{4}):)"
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap])?(?(half)\.?m\.?)\s*(?P<utc>z|utc|gmt)? ?(?P<zone>[-+]\d\d:?(?:\d\d)?)?)?\]?"
)


def is_time(cell: str) -> bool:
    """Return whether the cell is a date or a time of day. A plain number is neither."""
    if is_number(cell) or len(cell) > 80:
        return False
    with contextlib.suppress(ValueError):
        return bool(datetime.fromisoformat(cell))
    match = _SPELLED.fullmatch(cell.lower())
    if match is None or not match["date"]:
        return bool(match and match["hour"])
    return any(_date(match["date"], day_first) for day_first in (True, False))


class TimeReader:
    """Reads a column of times, part by part, in the form that its first part shows."""

    def __init__(
        self, first: Table, column: int, options: Options, argument: str = "trace"
    ) -> None:
        """`argument` is the one that holds the options."""
        self._column, self._options = column, options
        cells = first.columns[column]
        compact = not options.time_unit and all(map(_COMPACT_DATE.fullmatch, cells[:1000]))
        self._numeric = is_number(cells[0]) and not compact
        spelled = _SPELLED.fullmatch(cells[0].lower())
        # Local times repeat an hour in autumn.
        self.is_local = bool(
            spelled and spelled["date"] and not (spelled["utc"] or spelled["zone"])
        )
        self._form: tuple[bool, bool] | None = None  # whether the cells have a date, and a zone
        self._first_places: dict[str, str] = {}  # of each date that is not ISO's
        self._days: dict[str, int] = {}
        if self._numeric:
            self._zero = float(np.nanmin(values := parse_numbers(first, column, options.decimal)))
            stated = time_unit_in(first.name(column))
            # In "@timestamp per minute", the unit is that of the steps.
            stated = None if stated and SECONDS[stated] > 1 and self._zero > 6e8 else stated
            self._unit = options.time_unit or stated or _guess_unit(first, values, argument)

    def read(self, table: Table) -> Integers:
        cells = table.columns[self._column]
        if "" in cells:
            raise table.error(cells.index(""), "the time is missing")
        if self._numeric:
            return self._numbers(table)
        if is_number(cells[0]):
            cells = [f"{cell[:8]}T{cell[8:] or '00'}" for cell in cells]
        with contextlib.suppress(ValueError, TypeError):
            zoned = datetime.fromisoformat(cells[0]).tzinfo is not None
            self._form = self._form or (True, zoned)
            epoch = datetime(1970, 1, 1, tzinfo=UTC if self._form[1] else None)
            return np.array([(datetime.fromisoformat(c) - epoch) // _TICK for c in cells], np.int64)
        return np.array(self._spelled(table, cells), np.int64)

    def is_final(self) -> bool:
        """Return whether the dates were read in the right order of day and month, which only all of
        them together tell. If not, they must be read again."""
        before, self._days = self._days, _resolve_dates(self._first_places, self._options.day_first)
        return before == self._days

    def _numbers(self, table: Table) -> Integers:
        values = parse_numbers(table, self._column, self._options.decimal)
        table.refuse(np.isnan(values), "the time is missing")
        table.refuse(~(np.abs(values) < 1e20), "this number is too large for a time")
        seconds = (values - self._zero) * SECONDS[self._unit]
        table.refuse(np.abs(seconds) > 1e12, "this time is millennia from the others")
        if self._unit == "day":  # spreadsheets keep no more than milliseconds
            seconds = seconds.round(3)
        return np.asarray(np.rint(seconds * SECOND), np.int64)

    def _spelled(self, table: Table, cells: list[str]) -> list[int]:
        times: dict[str, int] = {}
        latest = 0
        for row, cell in enumerate(cells):
            if cell in times:
                continue
            match = _SPELLED.fullmatch(cell.lower()) if len(cell) <= 80 else None
            clock = _clock(match) if match and (match["date"] or match["hour"]) else None
            if match is None or clock is None:
                cause = (
                    "has no year" if is_time(f"2000 {cell}") else "is not a time in a known form"
                )
                advice = "write it as 2024-05-14 09:00:00"
                raise table.error(row, f"{show.repr(cell)} {cause}; {advice}")
            has = (bool(match["date"]), bool(match["utc"] or match["zone"]))
            self._form = self._form or has
            if has != self._form:
                part = "date" if has[0] != self._form[0] else "time zone"
                raise table.error(row, f"{cell!r} is ambiguous: only some rows have a {part}")
            if not has[0] and latest - clock > 12 * 3600 * SECOND:
                raise table.error(
                    row, f"{cell!r} is ambiguous: without a date it may be the next day"
                )
            day, latest = match["date"] or "1970-01-01", clock
            if day not in self._days:
                self._first_places[day] = str(table.error(row, repr(day)))
                self._days[day] = _date(day, self._options.day_first is not False) or _EPOCH
            times[cell] = (self._days[day] - _EPOCH) * 86400 * SECOND + clock
        return [times[cell] for cell in cells]


def _guess_unit(table: Table, values: Floats, argument: str) -> str:
    """Guess the unit of times that are numbers. Unix time has a different number of digits in each
    unit. Smaller numbers are seconds."""
    lowest, apart = np.nanmin(values), np.diff(np.unique(np.clip(values, -1e20, 1e20)))
    if lowest > 30_000 and values.max() < 60_000:
        cause = f"{lowest:g} is ambiguous: seconds, or a spreadsheet's date"
        raise table.error(0, f'{cause}. Set the option time_unit to "s" or "day"')
    unit = ("s", "ms", "us", "ns")[int(np.searchsorted([1e11, 1e14, 1e17], lowest))]
    usual = float(np.sort(apart)[(len(apart) - 1) // 2]) if len(apart) else 1.0
    # Whole numbers far apart are as likely milliseconds, unless a clock has sampled them.
    is_sampled = usual % 250 and (apart % usual == 0).mean() > 0.7 if len(apart) else True
    is_coarse = usual >= 10 and not is_sampled and not (apart % 1).any()
    is_unix = 6e8 < lowest * SECONDS[unit] < time.time() + 365 * 86400
    if not is_unix and (lowest >= 1e7 or is_coarse):
        guess = f"reading the times in {unit}, which puts rows {usual * SECONDS[unit]:g} s apart"
        warn_of_guess(f"{table.path}: {guess}", argument, {"time_unit": unit})
    return unit


def _date(text: str, day_first: bool) -> int | None:
    """Return days since year 1, or None if the text is no date when read this way."""
    parts = re.findall(r"[a-z]{3,}|\d+", text)
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1].isalpha() or (parts[0].isdigit() and (day_first or "." in text)):
        day, month, year = parts
    else:
        month, day, year = parts
    try:
        full_year = int(year) + (0 if len(year) > 2 else 2000 if int(year) < 70 else 1900)
        return date(full_year, _MONTHS.get(month) or int(month), int(day)).toordinal()
    except ValueError:
        return None


def _resolve_dates(places: dict[str, str], day_first: bool | None) -> dict[str, int]:
    """Return each date's day, in the order of day and month that fits them all. `places` says, for
    a refusal, where each distinct date first stands."""
    orders = (True, False) if day_first is None else (day_first,)
    readings = [{text: _date(text, order) or 0 for text in places} for order in orders]
    valid = [reading for reading in readings if all(reading.values())]
    if not valid:
        bad = list(places.values())[max(list(reading.values()).index(0) for reading in readings)]
        raise InputError(f"{bad} is no date, in the order of day and month used above it")
    one, other = valid[0], valid[-1]
    if len({one[text] - other[text] for text in places}) > 1:  # a common shift changes no rate
        place = next(places[text] for text in places if one[text] != other[text])
        raise InputError(
            f"{place} is ambiguous: day/month or month/day? Set the option day_first to true or "
            "false"
        )
    if places and day_first is None and _likelier_year_first(one):
        raise InputError(
            f"{next(iter(places.values()))} is ambiguous: its first number may be the year. Write "
            "years in full, or set the option day_first if it is not"
        )
    return one


def _likelier_year_first(days: dict[str, int]) -> bool:
    """Return whether the dates lie closer together with the year first. Read with the year last,
    24-01-13 and 24-01-14 would be a year apart."""
    if not all(re.fullmatch(r"\d\d\D+\d\d?\D+\d\d", text) for text in days):
        return False
    other = [day for text in days if (day := _date(f"20{text}", False))]
    return len(other) == len(days) and np.ptp(other) < np.ptp(list(days.values()))


def _clock(match: re.Match[str]) -> int | None:
    """Return microseconds since midnight, less the zone's offset."""
    if not match["hour"]:
        return 0
    hour, minute = int(match["hour"]), int(match["minute"])
    whole, _, decimals = (match["second"] or "0").replace(",", ".").partition(".")
    if hour > (12 if match["half"] else 24) or minute > 59 or int(whole) > 60:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    if zone := match["zone"]:
        sign = -1 if zone.startswith("-") else 1
        minute -= sign * (60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0))
    return ((hour * 60 + minute) * 60 + int(whole)) * SECOND + int(decimals[:6].ljust(6, "0"))
