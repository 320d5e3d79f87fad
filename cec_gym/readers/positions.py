"""A user's table of where devices were: a time, a device, and its x and y in metres."""

from collections.abc import Mapping

import numpy as np

from ..support.arrays import Floats
from ..support.limits import MAX_TOPOLOGY_BYTES
from .files.columns import Role
from .files.numbers import is_number, parse_numbers
from .files.sources import table_from
from .files.tables import Row, Table
from .files.units import words
from .traces.options import SECOND, parse_options
from .traces.timestamps import Clock

TIME = Role("time_column", "the time", "time|timestamp|t|datetime|seconds?", "time date")
DEVICE = Role("device_column", "the device", "(device|node)(id|name)?|id|name", "device node id")
X = Role("x_column", "x in metres", "(pos|position)?xm?|easting", "x")
Y = Role("y_column", "y in metres", "(pos|position)?ym?|northing", "y")
_ROLES = (TIME, DEVICE, X, Y)
_OF_THE_CLOCK = ("time_unit", "day_first")
OPTIONS = (*(role.option for role in _ROLES), *_OF_THE_CLOCK, "sheet")
_METRES = {"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048}


def read_tracks(source: object, options: Mapping[str, object]) -> dict[str, Floats]:
    """Return each device's rows of seconds, x and y, in time. The earliest row is at second 0."""

    def is_header(row: Row, below: Row) -> bool:
        return len(row) >= len(_ROLES) and not any(map(is_number, row))

    table = table_from(source, "positions", MAX_TOPOLOGY_BYTES, options.get("sheet"), is_header)
    columns = table.choosing("topology_options", options)
    time, device, *axes = map(columns.require, _ROLES)
    columns.note_unused()
    of_the_clock = parse_options({key: options[key] for key in _OF_THE_CLOCK if key in options})
    clock = Clock(table, time, of_the_clock, "topology_options")
    times = clock.read(table)
    if not clock.is_final():
        times = clock.read(table)
    names = np.array(table.columns[device])
    table.refuse(names == "", "the device is missing")
    rows = np.column_stack([(times - times.min()) / SECOND, *(_metres(table, a) for a in axes)])
    tracks: dict[str, list[int]] = {name: [] for name in table.columns[device]}
    for row in np.argsort(times, kind="stable").tolist():
        own = tracks[table.columns[device][row]]
        if own and times[own[-1]] == times[row] and (rows[own[-1]] != rows[row]).any():
            raise table.error(row, f"{table.columns[device][row]!r} is in two places at one time")
        own.append(row)
    return {name: rows[own] for name, own in tracks.items()}


def _metres(table: Table, column: int) -> Floats:
    values = parse_numbers(table, column)
    table.refuse(~(np.abs(values) < 1e9), f"{table.name(column)!r} needs a number of metres")
    return values * next((_METRES[w] for w in words(table.name(column)) if w in _METRES), 1.0)
