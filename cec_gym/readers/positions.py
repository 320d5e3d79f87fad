"""A user's table of where devices were: a time, a device, and its x and y in metres."""

import re
from collections.abc import Mapping

import numpy as np

from ..errors import InputError, warn
from ..support.arrays import Floats, Integers
from ..support.limits import MAX_TOPOLOGY_BYTES
from .files.columns import Columns, Role
from .files.notes import listed
from .files.numbers import is_number, parse_numbers
from .files.sources import table_from
from .files.tables import Row, Table
from .files.units import words
from .traces.options import SECOND, parse_options
from .traces.timestamps import Clock

_METRES = {
    "mm|millimet(er|re)s?": 1e-3,
    "cm|centimet(er|re)s?": 1e-2,
    "km|kilomet(er|re)s?": 1e3,
    "ft|feet|foot": 0.3048,
    "yd|yards?": 0.9144,
    "mi|miles?": 1609.344,
}
_DEGREES = {"lat", "latitude", "lon", "long", "lng", "longitude", "deg", "degrees"}
_HEIGHTS = {"z", "alt", "altitude", "height", "elevation"}
TIME = Role("time_column", "the time", "time|timestamp|t|datetime|seconds?", "time date")
# A bare `id` may number the rows, so it is only worth a guess.
DEVICE = Role(
    "device_column",
    "the device",
    "(device|node|robot|vehicle|drone|user)(id|name)?|name",
    "device node id",
)
X = Role("x_column", "x", "(pos|position)?xm?|easting", "x")
Y = Role("y_column", "y", "(pos|position)?ym?|northing", "y")
_ROLES = (TIME, DEVICE, X, Y)
_OF_THE_CLOCK = ("time_unit", "day_first")
OPTIONS = (*(role.option for role in _ROLES), *_OF_THE_CLOCK, "sheet")


def read_tracks(source: object, options: Mapping[str, object]) -> dict[str, Floats]:
    """Return each device's rows of seconds, x and y, in time. The earliest row is at second 0."""

    def is_header(row: Row, below: Row) -> bool:
        return len(row) >= len(_ROLES) - 1 and not any(map(is_number, row))

    table = table_from(source, "positions", MAX_TOPOLOGY_BYTES, options.get("sheet"), is_header)
    columns = table.choosing("topology_options", options)
    x, y = (_metres(table, columns, axis) for axis in (X, Y))
    names = _names(table, columns.require(DEVICE))
    times = _times(table, columns, options, is_one_moment=len(set(names)) == len(names))
    for column in columns.free():
        if _HEIGHTS & set(words(table.name(column))) and len(set(table.columns[column])) > 1:
            warn(f"{table.path}: {columns.label(column)} is ignored, as the world is flat")
    columns.note_unused()
    rows = np.column_stack([(times - times.min()) / SECOND, x, y])
    tracks: dict[str, list[int]] = {name: [] for name in names}
    for row in np.argsort(times, kind="stable").tolist():
        own = tracks[names[row]]
        if own and times[own[-1]] == times[row] and (rows[own[-1]] != rows[row]).any():
            raise table.error(row, f"{names[row]!r} is in two places at one time")
        own.append(row)
    if len(tracks) == len(names) and np.ptp(times):
        warn(
            f"{table.path}: every row is of another device, so none moves. "
            f"Does {columns.advice(DEVICE.option)} need to name another column?"
        )
    return {name: rows[own] for name, own in tracks.items()}


def _times(
    table: Table, columns: Columns, options: Mapping[str, object], is_one_moment: bool
) -> Integers:
    """A layout, in which each device has one row, needs no time."""
    if (column := columns.choose(TIME) if is_one_moment else columns.require(TIME)) is None:
        return np.zeros(len(table.lines), np.int64)
    of_the_clock = parse_options({key: options[key] for key in _OF_THE_CLOCK if key in options})
    clock = Clock(table, column, of_the_clock, "topology_options")
    times = clock.read(table)
    return times if clock.is_final() else clock.read(table)


def _names(table: Table, column: int) -> list[str]:
    """Spreadsheets and DataFrames may write the device 2 as 2.0."""
    names = [re.sub(r"^(\d+)\.0+$", r"\1", cell) for cell in table.columns[column]]
    table.refuse(np.array(names) == "", "the device is missing")
    distinct = list(dict.fromkeys(names))
    if len({name.casefold() for name in distinct}) < len(distinct):
        warn(f"{table.path}: some of {listed(distinct)} differ only in case, and stay distinct")
    return names


def _metres(table: Table, columns: Columns, axis: Role) -> Floats:
    advice = ". Places must be in metres on a plane, so project latitudes and longitudes first"
    column = columns.require(axis, advice)
    name, values = table.name(column), parse_numbers(table, column)
    if _DEGREES & set(words(name)):
        raise InputError(f"{table.path}: {name!r} is in degrees{advice}")
    table.refuse(~(np.abs(values) < 1e9), f"{name!r} needs a number of metres")
    units = (m for unit, m in _METRES.items() for word in words(name) if re.fullmatch(unit, word))
    return values * next(units, 1.0)
