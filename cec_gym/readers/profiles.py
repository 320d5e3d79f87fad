"""A user's table of measurements: each model's accuracy, and its times on each hardware."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..support import checks
from ..support.arrays import Flags, Floats
from ..support.limits import MAX_SCENARIO_BYTES, MAX_VERSIONS
from .files.columns import Columns, Role
from .files.notes import listed, note, warn_of_guess
from .files.numbers import is_number, parse_numbers
from .files.sources import table_from
from .files.tables import Row, Table, rows_where
from .files.units import SECONDS, duration_unit_in, period_in, squeezed, words

_WITH_UNIT = re.compile(r"(.*?)\s*(?:(?:±|\+/?-)\s*[\d.,]+\s*)?(%|[nuµμm]?s)?", re.DOTALL)
_ERROR_RATE = re.compile(r"err|\b[wc]er\b")
_ITEMS = {"im", "img", "image", "frame", "sample", "request", "item"}
_COUNTED = re.compile(r"fps|throughput|infer|req|im|sample|frame|item")
_NOT_SERVED = re.compile(r"tok|byte|bit|[kmg]i?b(ps)?$|offered|target|camera")
_POWER_UNIT = re.compile(r"(?i)(?:(?<![a-z])|(?<=power))(micro|milli|kilo|[uµμmk]|) ?w(?:atts?)?\b")
_WATTS = {"": 1.0, "m": 1e-3, "milli": 1e-3, "k": 1e3, "kilo": 1e3}  # any other is a millionth
_RATE_COUNTS, _SLOWER = ("requests", "batches"), 1.1
_DISAGREEMENT = 1.5
_NUMBERS_THE_ROWS = re.compile("|run|sample|iteration|iter|trial|repeat|index|id|i|n|timestamp")


def _split(cell: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2] or "") if found and is_number(found[1]) else (cell, "")


def _are_numbers(name: str, cells: Sequence[str]) -> bool:
    return any(is_number(_split(cell)[0]) for cell in cells[:50])


MODEL = Role(
    "model", "the model", "models?(name)? variant|network|architecture|arch|name", "model models"
)
HARDWARE = Role(
    "hardware",
    "the hardware",
    "hardware devices?(name)?|gpu|platform|accelerator|machine",
    "hardware device devices gpu cpu host board",
    lambda name, cells: squeezed(name) in ("hardware", "device") or not _are_numbers(name, cells),
)
TIME = Role(
    "milliseconds",
    "the time of a request",
    "milliseconds|ms|msec "
    "(mean|avg|average|median)?(inference|infer|(inference|infer)?(latency|time))(mean|avg)? "
    "mean|median|speed|runtime|duration",
    "milliseconds ms msec latency time median p50 fps throughput",
    _are_numbers,
    "std stdev stddev var min max p90 p95 p99 load loading warmup pre post preprocess postprocess "
    "jitter compile export",
)
ACCURACY = Role(
    "accuracy",
    "the accuracy",
    "accuracy (top1)?(acc|accuracy)1?|top1 map(val)?(5095)? top1err(or)?",
    "accuracy acc map map50 top top1 top5 score f1 err error errors wer cer",
    _are_numbers,
    "std drop loss",
)
BATCH = Role(
    "batch",
    "the batch size",
    "(infer)?batch(size)?|bsz?",
    "batch",
    _are_numbers,
    "ms time latency max",
)
LOADING = Role(
    "loading_s",
    "the time of loading",
    "load(ing)?(time)?",
    fits=lambda name, _: duration_unit_in(name),
)
WATTS = Role(
    "watts",
    "the power while it runs",
    "(mean|avg|average)?(power(draw)?(micro|milli|kilo|[uµμmk])?(watts?|w)|watts?)",
)
CLIENTS = Role(
    "concurrency",
    "the number of clients",
    "concurrency|clients",
    fits=lambda _, cells: all(map(is_number, cells)),
)
_ROLES = (MODEL, HARDWARE, TIME, ACCURACY, BATCH, LOADING, WATTS, CLIENTS)
_OTHER_OPTIONS = ("time_unit", "rate_counts", "hardware_name", "accuracies", "where", "sheet")
OPTIONS = (*(role.option for role in _ROLES), *_OTHER_OPTIONS)


class Batches(NamedTuple):
    """One model on one hardware, by the batch sizes that were measured, the smallest first."""

    size: Floats
    milliseconds: Floats  # the mean, for the whole batch
    watts: Floats  # NaN if the table has none


class Measurements(NamedTuple):
    accuracies: dict[str, float]  # by model, in the order of the rows
    milliseconds: dict[tuple[str, str], list[float]]  # by hardware and model
    loading_s: dict[tuple[str, str], float]  # likewise, if the table has them
    batches: dict[tuple[str, str], Batches]  # likewise


def names_a_profile_file(profile: object) -> bool:
    return isinstance(profile, os.PathLike) or (isinstance(profile, str) and "." in profile)


def read_measurements(source: object, given: object) -> Measurements:
    given = checks.mapping("profile_options", given or {}, OPTIONS)
    options = {key: value for key, value in given.items() if value is not None}
    if not isinstance(where := options.get("where", {}), Mapping):
        raise InputError("profile_options.where must map columns to the values to keep")
    (table,) = rows_where([_table(source, options)], where)
    columns = table.choosing("profile_options", options)
    for role in _ROLES:  # what the user names comes first, so that no other role takes it
        if role.option in options:
            columns.choose(role)
    models = table.columns[columns.require(MODEL)]
    hardware = _hardware(table, columns, options)
    pairs = list(zip(hardware, models, strict=True))
    times, sizes, used = _milliseconds(table, columns, options, pairs)
    is_unloaded = _at_fewest_clients(table, columns, list(zip(pairs, sizes, strict=True)))
    used = [row for row in used if is_unloaded[row]]
    accuracy = _accuracies(table, columns, options, models)
    loading = np.full(len(models), np.nan)
    if (column := columns.choose(LOADING)) is not None:
        unit = duration_unit_in(table.name(column)) or "s"
        loading = parse_numbers(table, column) * SECONDS[unit]
    watts = _watts(table, columns.choose(WATTS))
    columns.note_unused()
    accuracies: dict[str, float] = {}
    rows: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row in used:
        if not (models[row] and hardware[row]):
            raise table.error(row, "a row needs both a model and its hardware")
        checks.number(str(table.error(row, "milliseconds")), times[row], 1e-6, 1e9)
        own = checks.positive(str(table.error(row, "accuracy")), accuracy[row])
        if accuracies.setdefault(models[row], own) != own:
            cause = f"{models[row]!r} has the accuracies {accuracies[models[row]]:g} and {own:g}"
            raise table.error(
                row, f"{cause}; give each variant a name of its own, or see the option where"
            )
        rows[hardware[row], models[row]].append(row)
    _check_repeats(table, columns, rows)
    for names in (list(accuracies), list(dict.fromkeys(hardware))):
        if len({name.casefold() for name in names}) < len(names):
            warn(f"{table.path}: some of {listed(names)} differ only in case, and stay distinct")
    loading_s = {
        pair: checks.number(f"{table.path}: a loading time", np.nanmean(loading[own]), 0.0, 1e6)
        for pair, own in rows.items()
        if not np.isnan(loading[own]).all()
    }
    samples = {pair: times[own].tolist() for pair, own in rows.items()}
    batches = _batches(pairs, np.flatnonzero(is_unloaded).tolist(), sizes, times, watts)
    return Measurements(accuracies, samples, loading_s, batches)


def _at_fewest_clients(table: Table, columns: Columns, groups: Sequence[object]) -> Flags:
    """Return whether each row has the lowest concurrency of its group. The latency of the others
    includes waiting, which the simulation adds itself."""
    if (column := columns.choose(CLIENTS)) is None:
        return np.ones(len(groups), np.bool_)
    clients, fewest = _numbers(table, column, "concurrency")[0], dict[object, float]()
    for group, count in zip(groups, clients, strict=True):
        fewest[group] = min(fewest.get(group, np.inf), count)
    is_kept: Flags = clients == [fewest[group] for group in groups]
    if max(fewest.values()) > 1:
        warn(f"{table.path}: some models have no row for one client, so they may include waiting")
    if not is_kept.all():
        note("ignored", f"{np.sum(~is_kept)} rows of a higher concurrency")
    return is_kept


def _watts(table: Table, column: int | None) -> Floats:
    """Return each row's power in watts. It is NaN where a cell has none, as few tools report one
    for every row."""
    if column is None:
        return np.full(len(table.lines), np.nan)
    cells, of_header = (
        table.columns[column],
        _POWER_UNIT.search(" ".join(words(table.name(column)))),
    )
    units = [_POWER_UNIT.search(cell) or of_header for cell in cells]
    factors = np.array([_WATTS.get(unit[1].lower() if unit else "", 1e-6) for unit in units])
    bare = [_POWER_UNIT.sub("", cell).strip() for cell in cells]
    known = [cell if is_number(cell) and cell[0] != "-" else "" for cell in bare]
    if odd := [cell for cell, kept in zip(bare, known, strict=True) if cell != kept]:
        warn(f"{table.path}: the power is taken as unknown where it is {listed(set(odd))}")
    return np.asarray(factors * parse_numbers(replace(table, columns=[known]), 0))


def _batches(
    pairs: list[tuple[str, str]], used: list[int], sizes: Floats, times: Floats, watts: Floats
) -> dict[tuple[str, str], Batches]:
    """Average the rows of each batch size. `times` are for one request."""
    rows: dict[tuple[str, str], dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in used:
        rows[pairs[row]][sizes[row]].append(row)

    def means(size: float, own: list[int]) -> tuple[float, float, float]:
        known = watts[own][~np.isnan(watts[own])]
        return size, size * times[own].mean(), known.mean() if len(known) else np.nan

    return {
        pair: Batches(*np.array([means(*item) for item in sorted(by_size.items())]).T)
        for pair, by_size in rows.items()
    }


def _table(source: object, options: Mapping[str, object]) -> Table:
    def is_header(row: Row, below: Row) -> bool:
        given = {role for role in _ROLES if options.get(role.option) in row}
        named = given | {role for role in _ROLES for cell in row if role.rank(cell) is not None}
        return len(named) > 1 and len(row) > 1 and not any(map(is_number, row))

    return table_from(source, "profile", MAX_SCENARIO_BYTES, options.get("sheet"), is_header)


def _numbers(table: Table, column: int, what: str) -> tuple[Floats, Sequence[str]]:
    """Return a column's numbers, and each cell's own unit."""
    bare, units = zip(*map(_split, table.columns[column]), strict=True)
    values = parse_numbers(replace(table, columns=[list(bare)]), 0)
    table.refuse(np.isnan(values), f"no {what}; leave out the row of a pair that does not run")
    return values, units


def _hardware(table: Table, columns: Columns, options: Mapping[str, object]) -> list[str]:
    if "hardware_name" not in options:
        if (column := columns.choose(HARDWARE)) is not None:
            return table.columns[column]
        if "hardware" not in options:
            guess = f"{table.path}: no column is named as the hardware, so all rows are of one kind"
            otherwise = "; 'hardware' names a column"
            warn_of_guess(guess, "profile_options", {"hardware_name": "mine"}, otherwise)
    return [str(options.get("hardware_name", "hardware"))] * len(table.lines)


def _milliseconds(
    table: Table, columns: Columns, options: Mapping[str, object], pairs: list[tuple[str, str]]
) -> tuple[Floats, Floats, list[int]]:
    """Return the time of one request and the batch size, by row, and the rows that have each pair's
    smallest batch."""
    # A tail is a poor stand-in for the mean, but may be all there is.
    tail = TIME._replace(names="", unlike=TIME.unlike.replace("min max p90 p95 p99", ""))
    if (column := columns.choose(TIME)) is None:
        column = columns.require(tail)
    times, is_for_each = _times_in(table, columns, column, options.get("time_unit"))
    batch = columns.choose(BATCH)
    sizes = np.ones(len(times)) if batch is None else _numbers(table, batch, "batch size")[0]
    is_rate = _period(table.name(column)) is not None
    times = times if is_for_each else times / np.maximum(sizes, 1e-9)
    if TIME.option not in options and not is_rate:
        latencies, times = times, _checked_by_throughput(table, columns, column, times)
        is_rate = times is not latencies
    counts = checks.choice("rate_counts", options.get("rate_counts", "requests"), _RATE_COUNTS)
    if is_rate and counts == "batches":
        times, is_for_each = times / np.maximum(sizes, 1e-9), False
    elif is_rate and "rate_counts" not in options and _slows_with_size(pairs, sizes, times):
        guess = f"{table.path}: the rate falls as batches grow, but is taken to count requests"
        warn_of_guess(guess, "profile_options", {"rate_counts": "requests"}, ", or 'batches'")
    if batch is None:
        return times, sizes, list(range(len(times)))
    smallest: dict[tuple[str, str], float] = {}
    for row, pair in enumerate(pairs):
        size = checks.positive(str(table.error(row, "the batch size")), sizes[row])
        smallest[pair] = min(smallest.get(pair, np.inf), size)
    used = [row for row, pair in enumerate(pairs) if sizes[row] == smallest[pair]]
    if set(smallest.values()) != {1} and "batch" not in options:
        done = "are for one request each" if is_for_each else "are divided by it"
        which = listed(sorted({int(size) for size in smallest.values()}))
        guess = f"using each model's smallest batch size ({which}), and the times {done}"
        warn_of_guess(f"{table.path}: {guess}", "profile_options", {"batch": table.name(batch)})
    return times, sizes, used


def _slows_with_size(pairs: list[tuple[str, str]], sizes: Floats, times: Floats) -> bool:
    """Return whether a request takes clearly longer in some pair's largest batch than in its
    smallest, as it seems to where a tool counts batches."""
    ordered = [(pairs[row], times[row]) for row in np.argsort(sizes, kind="stable")]
    smallest, largest = dict(reversed(ordered)), dict(ordered)
    return len(set(sizes)) > 1 and any(largest[pair] > _SLOWER * smallest[pair] for pair in largest)


def _period(name: str) -> float | None:
    """Return the seconds that a column's numbers are per, if they are a throughput."""
    return period_in(name) or (1.0 if {"fps", "throughput"} & set(words(name)) else None)


def _times_in(table: Table, columns: Columns, column: int, unit: object) -> tuple[Floats, bool]:
    """Return a column as milliseconds, and whether those are for one request and not a batch."""
    name, (values, units) = table.name(column), _numbers(table, column, "time")
    if period := _period(name):
        note("used", f"the inverse of {name!r}, which is a rate")
        return 1e3 * period / np.where(values > 0, values, np.nan), True
    if not ((unit := unit or duration_unit_in(name)) or all(map(duration_unit_in, units))):
        advice = "Set profile_options={'time_unit': 'ms'}, or 's' or 'us'"
        raise InputError(f"{table.path}: {columns.label(column)} has no unit. {advice}")
    own = [duration_unit_in(one) or checks.choice("time_unit", unit, SECONDS) for one in units]
    is_for_each = bool(_ITEMS & set(words(name))) or "perinference" in squeezed(name)
    return values * np.array([1e3 * SECONDS[one] for one in own]), is_for_each


def _checked_by_throughput(table: Table, columns: Columns, latency: int, times: Floats) -> Floats:
    """Return the times, or those that a column of throughput implies if they are far shorter. A
    latency under load includes waiting, which the simulation adds itself. The throughput is then
    higher than the latency allows, and gives the time of the work alone."""
    for column in columns.free():
        name, cells = columns.names[column], table.columns[column]
        if not any(map(_COUNTED.match, words(name))) or any(map(_NOT_SERVED.match, words(name))):
            continue
        if (period := _period(name)) and all(map(is_number, cells)):
            rates = parse_numbers(table, column)
            if np.min(rates) <= 0 or np.ptp(rates) == 0 < np.ptp(times):  # a setting of the test
                continue
            own = 1e3 * period / rates
            if (ratio := np.max(times / own)) > _DISAGREEMENT:
                why = f". The latency is up to {ratio:.2g} times what the throughput implies"
                columns.guess(TIME, column, latency, otherwise=why)
                return np.asarray(own)
    return times


def _accuracies(
    table: Table, columns: Columns, options: Mapping[str, object], models: list[str]
) -> Floats:
    """Return the accuracies in percent, by row."""
    if "accuracies" in options:
        given, known = options["accuracies"], dict.fromkeys(models)
        given = {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else given
        given = checks.mapping("profile_options.accuracies", given, known, known)
        values = np.array(
            [checks.positive(f"the accuracy of {model}", given[model]) for model in models]
        )
        name, in_percent = "", False
    else:
        example = dict.fromkeys(list(dict.fromkeys(models))[:MAX_VERSIONS], 70)
        column = columns.require(
            ACCURACY, f", or give them, as in profile_options={{'accuracies': {example}}}"
        )
        name, (values, units) = table.name(column), _numbers(table, column, "accuracy")
        in_percent = "%" in (*units, *name)
    if not in_percent and values.max() <= 1.0:  # the agents' settings are for percentages
        warn(f"{table.path}: the accuracies look like fractions, and are read as 100 times that")
        values = 100.0 * values
    elif not in_percent and values.min() <= 1.0:
        warn(f"{table.path}: some accuracies look like fractions and others like percentages")
    if _ERROR_RATE.search(" ".join(words(name))):
        note("used", f"100 less {name!r}, which is an error rate")
        values = 100.0 - values
    return np.asarray(values)


def _check_repeats(
    table: Table, columns: Columns, rows: Mapping[tuple[str, str], list[int]]
) -> None:
    """Warn if an unused column tells apart the rows of one model on one hardware, as they are read
    as samples of one time."""
    for column in columns.free():
        cells, name = table.columns[column], columns.names[column]
        if _NUMBERS_THE_ROWS.fullmatch(name.lower()):
            continue
        for (hardware, model), own in rows.items():
            if len(values := list(dict.fromkeys(cells[row] for row in own))) > 1:
                warn(
                    f"{table.path}: the rows of {model!r} on {hardware!r} differ in "
                    f"{columns.label(column)}, but are read as samples of one time. To choose, set "
                    f"profile_options={{'where': {{{name!r}: {values[0]!r}}}}}"
                )
                break
