"""Cumulative counters, which only rise until their program restarts. Times are in microseconds."""

import re

import numpy as np

from ...errors import InputError, warn
from ...support.arrays import Floats, Indices, Integers
from ..files.notes import warn_of_guess
from ..files.tables import Table
from ..files.units import words
from .amounts import is_amount
from .binning import check_steps
from .options import SECOND
from .timestamps import is_time

AS_COUNTER = {"cumulative": True}
_COUNTER_WORDS = {"total", "cumulative", "cum", "cumsum", "counter"}
_LABEL = re.compile("id|pod|instance|node|host|worker|replica|shard|code|gpu")


class SeriesNumbers:
    """Gives each row the number of its series. Columns of labels tell them apart."""

    def __init__(self, first: Table, instants: int, free: list[int]) -> None:
        def is_label(name: str, cells: list[str]) -> bool:
            if not is_amount(cells[0]):
                return not is_time(cells[0]) and len(set(cells)) <= len(cells) / 2
            if any(map(_LABEL.fullmatch, words(name))):
                return len(set(cells)) <= len(cells) / 2
            # Numbers may be a status code, if they are as few as the rows at one time.
            return instants < len(cells) and len(set(cells)) <= len(cells) / instants + 1

        guessed = (c for c in free if is_label(first.name(c), first.columns[c]))
        self._labels = list(guessed) if first.series is None else [first.series]
        self._numbers: dict[tuple[str, ...], int] = {}

    def __call__(self, table: Table) -> Indices:
        keys = zip([""] * len(table.lines), *(table.columns[c] for c in self._labels), strict=True)
        return np.array(
            [self._numbers.setdefault(key, len(self._numbers)) for key in keys], np.uint32
        )


def series_of(times: Integers, values: Floats, numbers: Indices) -> list[Integers]:
    """Return the rows of each series that have a value, in time."""
    rows = np.lexsort((times, numbers))
    rows = rows[~np.isnan(values)[rows]] if np.isnan(values).any() else rows
    return np.split(rows, np.flatnonzero(np.diff(numbers[rows])) + 1)


def names_a_counter(name: str) -> bool:
    return bool(_COUNTER_WORDS.intersection(words(name)))


def is_counter(path: object, name: str, values: Floats, series: list[Integers]) -> bool:
    """Return whether a column is a counter. Name and values must agree, as a load may rise
    throughout too."""
    before = np.concatenate([values[rows[:-1]] for rows in series])
    change = np.concatenate([np.diff(values[rows]) for rows in series])
    falls, rises = change < 0, change > 0
    after = (before + change)[falls]
    restarts = (after <= np.minimum(2 * change.max(initial=0), 0.75 * before[falls])).all()
    fits = restarts and falls.sum() <= max(1, len(change) / 4) and falls.sum() < rises.sum()
    named = names_a_counter(name)
    if fits and named and len(change) > 1:
        warn_of_guess(f"{path}: reading {name!r} as a cumulative counter", "trace", AS_COUNTER)
        return True
    if rises.sum() > 2 * falls.sum() if named else fits and rises.sum() >= max(4, len(change) / 2):
        warn(f"{path}: {name!r} keeps rising; if it is a counter, set the option cumulative")
    return False


def counter_rates(
    path: object, times: Integers, values: Floats, series: list[Integers], length: int
) -> Floats:
    """Return the mean rate over each step, of all series together. The last step takes the
    remainder."""
    end = int(times.max())
    if end == 0:
        raise InputError(f"{path}: a counter needs samples at two times or more")
    check_steps(path, end / length)
    edges = np.append(np.arange(max(round(end / length), 1)) * length, end)
    arrived, restarts = np.zeros(len(edges)), 0
    for rows in series:
        change = np.diff(values[rows])
        restarts += int(np.sum(change < 0))
        increase = np.where(change < 0, values[rows[1:]], change)
        arrived += np.interp(edges, times[rows], np.append(0.0, increase.cumsum()))
    if restarts:
        warn(f"{path}: the counter falls {restarts} time(s); each is read as a restart from 0")
    return np.asarray(np.maximum(np.diff(arrived), 0.0) / np.diff(edges) * SECOND, float)
