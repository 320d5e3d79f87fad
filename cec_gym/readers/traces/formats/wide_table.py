"""Azure Functions' tables: a row for each function, and a column for each minute of the day."""

import itertools

import numpy as np

from ....errors import warn
from ...files.notes import note
from ...files.numbers import is_number
from ...files.tables import ReadParts, Row, Table
from ..amounts import parse_amounts
from ..options import Options
from ..rows import names_a_total
from ..timestamps import is_time


def first_minute(header: Row) -> int | None:
    """Return where columns numbered from 0 or 1 begin, after at least one with a name."""
    first = next((index for index, name in enumerate(header) if is_number(name)), 0)
    numbers = header[first:]
    if not first or len(numbers) < 3 or any(map(is_time, header[:first])):
        return None
    counted = [str(number) for number in range(len(numbers) + 1)]
    return first if numbers in (counted[:-1], counted[1:]) else None


def from_wide_table(read: ReadParts, options: Options) -> tuple[ReadParts, Options]:
    """Return the rows' sum, with a row for each column. Any other table stays as it is."""
    table = next(parts := read())
    first = first_minute(table.header or [])
    if first is None or options.time_column is not None:
        begun = [itertools.chain([table], parts)]
        return lambda: begun.pop() if begun else read(), options
    note("format", "a wide table, whose rows are added")
    if options.time_unit is None and table.name(0) != "HashOwner":
        warn(f"{table.path}: reading each numbered column as a minute's count; see time_unit")
    columns = range(first, len(table.columns))
    sums = np.zeros(len(columns))
    for part in itertools.chain([table], parts):
        rows = [row for row, label in enumerate(part.columns[0]) if not names_a_total(label)]
        if len(rows) < len(part.lines) and (rows or part is not table):
            warn(f"{table.path}: left out the row of totals, which would count each request twice")
            part = part.only(rows)
        sums += [np.nansum(parse_amounts(part, column, options.decimal)[0]) for column in columns]
    cells = [[table.name(column) for column in columns], [f"{total:.17g}" for total in sums]]
    long = Table(table.path, ",", ["time", "count"], cells, [table.lines[0]] * len(sums))
    return lambda: iter([long]), options.or_else(
        time_unit="min", count_column="count", cumulative=False
    )
