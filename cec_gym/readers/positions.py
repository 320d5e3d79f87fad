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
from .files.units import squeezed, words
from .traces.options import SECOND, parse_options
from .traces.timestamps import TimeReader

_METRES = {
    "mm|millimet(er|re)s?": 1e-3,
    "cm|centimet(er|re)s?": 1e-2,
    "km|kilomet(er|re)s?": 1e3,
    "ft|feet|foot": 0.3048,
    "yd|yards?": 0.9144,
    "mi|miles?": 1609.344,
    "in$|inch(es)?": 0.0254,
    "m|met(er|re)s?": 1.0,
}
_DEGREES = {"lat", "latitude", "lon", "long", "lng", "longitude", "deg", "degree", "degrees"}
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
    if DEVICE.option in options:  # so that a column called `unit` may name the devices
        columns.choose(DEVICE)
    x, y = (_metres(table, columns, axis) for axis in (X, Y))
    _warn_of_degrees(table, x, y)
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
    """Return each row's time in the clock's ticks. A table in which each device has just one row
    (`is_one_moment`) may lack the column, and then all are 0."""
    if (column := columns.choose(TIME) if is_one_moment else columns.require(TIME)) is None:
        return np.zeros(len(table.lines), np.int64)
    of_the_clock = parse_options({key: options[key] for key in _OF_THE_CLOCK if key in options})
    clock = TimeReader(table, column, of_the_clock, "topology_options")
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
    units = _units_by_row(table, columns, column, axis)
    if any("°" in unit or _DEGREES & set(words(unit)) for unit in {name, *units}):
        raise InputError(f"{table.path}: {name!r} is in degrees{advice}")
    table.refuse(~(np.abs(values) < 1e9), f"{name!r} needs a number of metres")
    metres = {unit: _metres_in(unit) for unit in set(units)}
    if unknown := sorted(unit for unit, length in metres.items() if unit and length is None):
        warn(f"{table.path}: {name!r} is read as metres, as we know no unit {listed(unknown)}")
    return np.asarray(values * [metres[unit] or 1.0 for unit in units])


def _units_by_row(table: Table, columns: Columns, column: int, axis: Role) -> list[str]:
    """Return the text that gives each row's unit: the column's header, or a column of units."""
    name = table.name(column)
    in_header = name if _metres_in(name) else " ".join(re.findall(r"[(\[](.+)[)\]]", name))
    for other in () if in_header else columns.free():
        if re.fullmatch(
            f"({axis.meaning}|xy|pos|position|length)?units?", squeezed(table.name(other))
        ):
            return table.columns[other]
    return [in_header] * len(table.lines)


def _metres_in(text: str) -> float | None:
    """Return the length of the unit that the text names, or None if it names none."""
    spaced = " ".join(words(text))
    return next((m for unit, m in _METRES.items() if re.search(rf"\b({unit})\b", spaced)), None)


def _warn_of_degrees(table: Table, x: Floats, y: Floats) -> None:
    """Warn where all places lie within a few metres of each other, and far from the origin."""
    is_fix = (x != 0.0) | (y != 0.0)  # receivers write zeros while they have none
    places = np.column_stack([x, y])[is_fix | ~is_fix.any()]
    extent, farthest = np.ptp(places, axis=0).max(), np.abs(places).max()
    if 0.0 < extent < farthest / 10.0 and farthest <= 180.0 and (places % 1.0).any():
        warn(
            f"{table.path}: x and y look like degrees, but are read as metres, which puts all "
            f"devices within {extent:.2g} m. Project latitudes and longitudes first"
        )
