"""A long log's rows as arrays, added up as they come so that memory follows the steps."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Indices, Integers, Values
from .binning import added_by_time
from .clock_changes import near_a_change


class Samples(NamedTuple):
    times: Integers  # in microseconds
    amounts: Floats  # 1 for a single request
    rows: Values  # how many rows with a value each stands for
    series: Indices  # only for a counter


def gathered(
    parts: Iterable[Samples], is_local: bool, bins: tuple[int, int] | None
) -> tuple[Samples, int]:
    """Return the parts' samples together, and the earliest time. Rows with one time become one, and
    with `bins` (an origin and a length) all in one bin do. A counter's samples are all kept, as
    each series needs its own."""
    added: list[tuple[Integers, Floats, Floats]] = []
    kept: list[Samples] = []  # in the order of the file
    earliest = 2**62
    for part in parts:
        earliest = min(earliest, int(part.times.min()))
        apart = np.full(len(part.times), len(part.series) > 0) | (
            is_local and near_a_change(part.times)
        )
        kept.append(Samples._make(column[apart[: len(column)]] for column in part))
        times = part.times[~apart]
        times -= (times - bins[0]) % bins[1] if bins else 0
        added.append(added_by_time(times, np.nan_to_num(part.amounts[~apart]), part.rows[~apart]))
        if sum(len(one[0]) for one in added[1:]) > len(added[0][0]):
            added = [added_by_time(*map(np.concatenate, zip(*added, strict=True)))]
    unordered = [Samples(*one, np.zeros(0, np.uint32)) for one in added]
    return Samples._make(map(np.concatenate, zip(*kept, *unordered, strict=True))), earliest
