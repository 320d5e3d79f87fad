"""Which rows of a long table are the requests: those of one metric, or those of the total."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ...errors import InputError
from ..files.notes import listed, warn_of_guess
from ..files.tables import Table
from ..files.units import words
from .amounts import is_amount
from .log_columns import names_requests
from .options import Options

_METRIC_NAMES = {"metric", "metric name", "metricname", "measurement", "field", "variable"}
_TOTALS = {"aggregated", "aggregate", "total", "totals", "all", "sum", "overall"}


def one_metric(
    first: Table, later: Iterable[Table], options: Options
) -> tuple[Table, Iterable[Table], Options]:
    """Keep the rows that measure requests, if a column says what each row's value measures."""
    header = first.header or []
    values = [index for index, name in enumerate(header) if words(name)[-1:] == ["value"]]
    labels = [
        index
        for index, name in enumerate(header)
        if " ".join(words(name)) in _METRIC_NAMES
        or name == "__name__"
        or (words(name) == ["name"] and any(map(names_requests, set(first.columns[index]))))
    ]
    if len(values) != 1 or not labels or options.count_column is False:
        return first, later, options
    distinct = {index: list(dict.fromkeys(first.columns[index])) for index in labels}
    label = max(labels, key=lambda c: (len(distinct[c]), names_requests(distinct[c][0])))
    metrics = distinct[label]
    chosen = metrics if len(metrics) == 1 else [name for name in metrics if names_requests(name)]
    if len(chosen) != 1 and (options.repeats or header[label] in (options.where or {})):
        return first, later, options

    def kept(part: Table) -> Table:
        present = list(dict.fromkeys([*metrics, *part.columns[label]]))
        if len(chosen) != 1 or len(metrics) == 1 < len(present):
            raise InputError(
                f"{first.path} mixes the metrics {listed(present)}; choose the requests with "
                f"trace={{'where': {{{header[label]!r}: ...}}}}"
            )
        return part.having(label, chosen) if len(present) > 1 else part

    first, later = kept(first), map(kept, later)
    if len(metrics) > 1:
        guess = f"{first.path}: reading only the {chosen[0]!r} rows of {listed(metrics)}"
        warn_of_guess(guess, "trace", {"where": {header[label]: chosen[0]}})
    if options.count_column is not None or options.rate_column is not None:
        return first, later, options
    if not _not_one(first, values[0]):  # as k6 logs each request
        return first, _all_ones(later, values[0]), options.or_else(count_column=False)
    # The metric's name stands for the column's, so it must say that these are requests.
    named = [chosen[0] if index == values[0] else name for index, name in enumerate(header)]
    return first if first.series is not None else replace(first, header=named), later, options


def _not_one(table: Table, column: int) -> list[str]:
    return [cell for cell in set(table.columns[column]) if not re.fullmatch(r"1([.,]0+)?", cell)]


def _all_ones(parts: Iterable[Table], column: int) -> Iterator[Table]:
    for part in parts:
        if others := _not_one(part, column):
            advice = part.choosing("trace", {}).advice("count_column", column)
            cause = f"the rows far above are single requests, but this is none. Set {advice}"
            raise part.error(part.columns[column].index(others[0]), cause)
        yield part


def names_a_total(label: str) -> bool:
    return label.strip("_*():. ").lower() in _TOTALS


def totals_only(first: Table, later: Iterable[Table], when: int) -> tuple[Table, Iterable[Table]]:
    """Keep only rows that hold the total, if most times have one. Else requests would count
    twice."""
    labels = [c for c, cells in enumerate(first.columns) if c != when and not is_amount(cells[0])]
    totals = {c: set(filter(names_a_total, set(first.columns[c]))) for c in labels}
    times = set(first.columns[when])
    covering = {
        column: min(names)
        for column, names in totals.items()
        if len(names) == 1 and 2 * len(set(first.having(column, names).columns[when])) > len(times)
    }

    def checked(parts: Iterable[Table]) -> Iterator[Table]:
        """Yield each part, with only the total's rows once others appear beside them. The first
        part may hold only the total, or none of it."""
        kept = None  # the column that has shown other rows beside its total
        for part in parts:
            mixed = (c for c, name in covering.items() if set(part.columns[c]) != {name})
            if kept is None and (kept := next(mixed, None)) is not None:
                setting = {"where": {first.name(kept): covering[kept]}}
                warn_of_guess(f"{first.path}: reading only the rows of the total", "trace", setting)
            for column in labels if kept is None else ():
                for name in set(filter(names_a_total, set(part.columns[column]))) - totals[column]:
                    cause = "may be the total of the rows above; choose with the option where"
                    raise part.error(part.columns[column].index(name), f"{name!r} {cause}")
            yield part if kept is None else part.having(kept, {covering[kept]})

    parts = checked(itertools.chain([first], later))
    return next(parts), parts
