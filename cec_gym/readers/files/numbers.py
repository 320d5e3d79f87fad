"""A column of numbers, with a decimal point or a decimal comma."""

import contextlib
import re

import numpy as np

from ...support.arrays import Floats
from ...support.checks import show
from .tables import Table

# How programs write an empty cell.
MISSING = frozenset(("", "nan", "null", "none", "na", "n/a", "#n/a", "-", "undefined", "no data"))
_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_SPELLED = {
    point: re.compile(
        rf"[-+]?(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|(?=\{point}\d))"
        rf"(?:\{point}\d*)?(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for point, group in (".,", ",.")
}


def is_number(cell: str) -> bool:
    cell = _GROUP_SPACE.sub("", cell)
    return any(pattern.fullmatch(cell) for pattern in _SPELLED.values())


def plain_numbers(table: Table, column: int, decimal: str | None) -> Floats | None:
    """Parse a column that leaves no doubt, in the quick way."""
    digits = "0123456789eE+-" + (
        "." if decimal == "." or not (decimal or table.delimiter == ";") else ""
    )
    with contextlib.suppress(ValueError):
        if not "".join(table.columns[column]).strip(digits):
            return np.array(table.columns[column], float)
    return None


def parse_numbers(table: Table, column: int, decimal: str | None = None) -> Floats:
    """Parse cells as numbers, with NaN for an empty one. Raises where a separator could mean
    decimals or thousands."""
    cells = table.columns[column]
    if (plainly := plain_numbers(table, column, decimal)) is not None:
        return plainly
    present = (cell for cell in dict.fromkeys(cells) if cell.lower() not in MISSING)
    plain = {cell: _GROUP_SPACE.sub("", cell) for cell in present}
    for cell in plain:
        if not is_number(cell):
            raise table.error(cells.index(cell), f"{show.repr(cell)} is not a number")
    point = decimal or _decimal_mark(table, cells, plain)
    group = "," if point == "." else "."
    values = {}
    for cell, bare in plain.items():
        if not _SPELLED[point].fullmatch(bare):
            cause = f"{show.repr(cell)} does not fit the column's decimal mark {point!r}"
            raise table.error(cells.index(cell), cause)
        values[cell] = float(bare.replace(group, "").replace(",", "."))
    return np.array([values.get(cell, np.nan) for cell in cells])


def _decimal_mark(table: Table, cells: list[str], plain: dict[str, str]) -> str:
    undecided = None
    for cell, bare in plain.items():
        if "." in bare or "," in bare:
            fits = [point for point, pattern in _SPELLED.items() if pattern.fullmatch(bare)]
            if len(fits) == 1:
                return fits[0]
            undecided = undecided or cell
    if undecided is None:
        return "."
    mark = "." if "." in undecided else ","
    # Semicolons go with decimal commas and other delimiters with points. But among whole
    # numbers, 1,234 may well be a count.
    if mark == "." and table.delimiter != ";":
        return "."
    if mark == "," and table.delimiter == ";" and all("," in bare for bare in plain.values()):
        return ","
    raise table.error(
        cells.index(undecided),
        f"{undecided!r} is ambiguous: {mark!r} may mark decimals or thousands. Write it without "
        "a thousands mark or with a fourth decimal; a trace also takes the option decimal",
    )
