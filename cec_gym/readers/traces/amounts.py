"""A column of counts or rates, with the units that dashboards write into cells: 1.2 K req/s."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...support.arrays import Floats
from ...support.checks import show
from ...support.limits import LARGEST
from ..files.numbers import MISSING, is_number, parse_numbers, plain_numbers
from ..files.tables import Table, with_unit_column
from ..files.units import SECONDS, time_unit_in

_SCALES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "G": 1e9, "Bil": 1e9}
_WITH_UNIT = re.compile(
    r"(?P<number>[-+]?[\d.,][\d.,\s'’]*?)\s*(?P<scale>Mil|Bil|[kKMG])?\s*"
    r"(?i:(?P<short>(?:req|[rqtfc]|o)p[sm])|(?:req(?:uest)?s?|ops?|calls?|counts?|quer(?:y|ies)|hits?|[cr])?"
    r"(?:\s*(?:/|per )\s*(?P<period>[a-z]+))?)"
)


def is_amount(cell: str) -> bool:
    return is_number(cell) or _split(cell) is not None


def states_rate(cells: Sequence[str]) -> bool:
    return any(split and split[2] for split in map(_split, cells[:20]))


def _split(cell: str) -> tuple[str, float, float | None] | None:
    """Return the number, its scale, and the seconds that it is per."""
    found = _WITH_UNIT.fullmatch(cell) if len(cell) < 60 else None
    if found is None or not is_number(found["number"]):
        return None
    per = (found["period"] or (found["short"] or "")[-1:]).lower()
    unit = time_unit_in({"m": "min", "d": "day"}.get(per, per))
    if per and unit is None:
        return None
    return found["number"], _SCALES[found["scale"] or ""], SECONDS[unit] if unit else None


def parse_amounts(table: Table, column: int, decimal: str | None) -> tuple[Floats, bool]:
    """Return the amounts, with NaN for a gap, and whether they say that they are rates per
    second."""
    cells = with_unit_column(table, column, lambda unit: states_rate([f"1 {unit}"]))
    table, parts = replace(table, columns=[cells], header=None), {}
    for cell in dict.fromkeys(cells) if plain_numbers(table, 0, decimal) is None else ():
        if cell.lower() not in MISSING and not is_number(cell):
            if (split := _split(cell)) is None:
                cause = "is not a number of requests, or a rate such as 1.2K req/s"
                raise table.error(cells.index(cell), f"{show.repr(cell)} {cause}")
            parts[cell] = split
    bare = [parts[cell][0] if cell in parts else cell for cell in cells] if parts else cells
    amounts = parse_numbers(replace(table, columns=[bare]), 0, decimal)
    periods = {period for *_, period in parts.values() if period}
    if parts:
        # A cell without a unit has that of the others.
        usual = min(periods, default=1.0)
        factors = {cell: scale / (period or usual) for cell, (_, scale, period) in parts.items()}
        with np.errstate(over="ignore"):
            amounts *= [factors.get(cell, 1.0 / usual) for cell in cells]
    table.refuse((amounts < 0) | (amounts > LARGEST), f"the count is negative or over {LARGEST:g}")
    return amounts, bool(periods)
