"""A user's table of measurements: each model's accuracy, and its times on each hardware."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..files.columns import Columns, Role
from ..files.notes import listed, note
from ..files.numbers import is_number, parse_numbers
from ..files.tables import Row, Table, read_table, rows_where
from ..files.text import read_text
from ..files.units import SECONDS, duration_unit_in, period_in, squeezed, words
from ..support import checks
from ..support.arrays import Floats
from ..support.limits import MAX_SCENARIO_BYTES, MAX_VERSIONS

_WITH_UNIT = re.compile(r"(.*?)\s*(?:(?:±|\+/?-)\s*[\d.,]+\s*)?(%|[nuµμm]?s)?", re.DOTALL)
_ERROR_RATE = re.compile(r"err|\b[wc]er\b")
_ITEMS = {"im", "img", "image", "frame", "sample", "request", "item"}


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
_ROLES = (MODEL, HARDWARE, TIME, ACCURACY, BATCH, LOADING)
OPTIONS = (
    *(role.option for role in _ROLES),
    "time_unit",
    "hardware_name",
    "accuracies",
    "where",
    "sheet",
)


class Measurements(NamedTuple):
    accuracies: dict[str, float]  # by model, in the order of the rows
    milliseconds: dict[tuple[str, str], list[float]]  # by hardware and model
    loading_s: dict[tuple[str, str], float]  # likewise, if the table has them


def names_a_profile_file(profile: object) -> bool:
    return isinstance(profile, os.PathLike) or (isinstance(profile, str) and "." in profile)


def as_rows(profile: Any) -> Any:
    """A DataFrame as a list of mappings. Anything else stays as it is."""
    if not hasattr(profile, "columns"):
        return profile
    in_index = [name for name in profile.index.names if name and name not in profile.columns]
    return profile.reset_index(in_index).to_dict("records")


def read_measurements(source: object, given: object) -> Measurements:
    options = {
        k: v
        for k, v in checks.mapping("profile_options", given or {}, OPTIONS).items()
        if v is not None
    }
    if not isinstance(where := options.get("where", {}), Mapping):
        raise InputError("profile_options.where must map columns to the values to keep")
    (table,) = rows_where([_table(as_rows(source), options)], where)
    columns = table.choosing("profile_options", options)
    for role in _ROLES:  # what the user names comes first, so that no other role takes it
        if role.option in options:
            columns.choose(role)
    models = table.columns[columns.require(MODEL)]
    hardware = _hardware(table, columns, options)
    times, used = _milliseconds(table, columns, options, list(zip(hardware, models, strict=True)))
    accuracy = _accuracies(table, columns, options, models)
    loading = np.full(len(models), np.nan)
    if (column := columns.choose(LOADING)) is not None:
        loading = (
            parse_numbers(table, column) * SECONDS[duration_unit_in(table.name(column)) or "s"]
        )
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
    return Measurements(accuracies, {p: times[own].tolist() for p, own in rows.items()}, loading_s)


def _table(source: object, options: Mapping[str, object]) -> Table:
    def is_header(row: Row, below: Row) -> bool:
        named = [
            role
            for role in _ROLES
            if any(role.rank(cell) is not None or cell == options.get(role.option) for cell in row)
        ]
        return len(named) > 1 and len(row) > 1 and not any(map(is_number, row))

    if names_a_profile_file(source):
        text = read_text(source, MAX_SCENARIO_BYTES, sheet=options.get("sheet"))
        note("format", "a table")
        return read_table(source, text, is_header, lambda row: any(map(is_number, row[1:])))
    if not (
        checks.is_sequence(source) and len(source) and all(isinstance(r, Mapping) for r in source)
    ):
        raise InputError(
            "profile must be a name, a file, a DataFrame or a list of rows, got "
            f"{checks.show.repr(source)}"
        )
    names = list({name: None for row in source for name in row})
    cells = [[str(row.get(name, "")) for row in source] for name in names]
    return Table("profile", ",", list(map(str, names)), cells, list(range(len(source))), "row")


def _numbers(table: Table, column: int, what: str) -> tuple[Floats, Sequence[str]]:
    """And each cell's own unit."""
    bare, units = zip(*map(_split, table.columns[column]), strict=True)
    values = parse_numbers(replace(table, columns=[list(bare)]), 0)
    for row in np.flatnonzero(np.isnan(values))[:1].tolist():
        raise table.error(row, f"no {what}; leave out the row of a pair that does not run")
    return values, units


def _hardware(table: Table, columns: Columns, options: Mapping[str, object]) -> list[str]:
    if "hardware_name" not in options:
        if (column := columns.choose(HARDWARE)) is not None:
            return table.columns[column]
        if "hardware" not in options:
            warn(
                f"{table.path}: no column is named as the hardware, so all rows are of one kind. "
                "To "
                "confirm that, set profile_options={'hardware_name': 'mine'}; 'hardware' names a "
                "column"
            )
    return [str(options.get("hardware_name", "hardware"))] * len(table.lines)


def _milliseconds(
    table: Table, columns: Columns, options: Mapping[str, object], pairs: list[tuple[str, str]]
) -> tuple[Floats, list[int]]:
    """For one request; and the rows to use, which have each pair's smallest batch."""
    # A tail is a poor stand-in for the mean, but may be all there is.
    tail = TIME._replace(names="", unlike=TIME.unlike.replace("min max p90 p95 p99", ""))
    if (column := columns.choose(TIME)) is None:
        column = columns.require(tail)
    name, (values, units) = table.name(column), _numbers(table, column, "time")
    period = period_in(name) or ({"fps", "throughput"} & set(words(name)) and 1.0)
    unit = options.get("time_unit") or duration_unit_in(name)
    if period:
        note("used", f"the inverse of {name!r}, which is a rate")
        times = 1e3 * period / np.where(values > 0, values, np.nan)
    elif unit or all(map(duration_unit_in, units)):
        own = [duration_unit_in(one) or checks.choice("time_unit", unit, SECONDS) for one in units]
        times = values * np.array([1e3 * SECONDS[one] for one in own])
    else:
        raise InputError(
            f"{table.path}: {columns.label(column)} has no unit. Set "
            "profile_options={'time_unit': 'ms'}, or 's' or 'us'"
        )
    if (batch := columns.choose(BATCH)) is None:
        return times, list(range(len(times)))
    sizes, smallest = _numbers(table, batch, "batch size")[0], dict[tuple[str, str], float]()
    for row, pair in enumerate(pairs):
        smallest[pair] = min(
            smallest.get(pair, np.inf),
            checks.positive(str(table.error(row, "the batch size")), sizes[row]),
        )
    used = [row for row, pair in enumerate(pairs) if sizes[row] == smallest[pair]]
    is_for_each = period or _ITEMS & set(words(name)) or "perinference" in squeezed(name)
    if (sizes != 1).any() and "batch" not in options:
        done = "are for one request each" if is_for_each else "are divided by it"
        warn(
            f"{table.path}: using each model's smallest batch size "
            f"({listed(sorted({int(s) for s in smallest.values()}))}), and the times {done}. To "
            f"confirm that, set {columns.advice('batch', batch)}"
        )
    return times if is_for_each else times / sizes, used


def _accuracies(
    table: Table, columns: Columns, options: Mapping[str, object], models: list[str]
) -> Floats:
    """In percent, by row."""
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
    """Several rows of one pair are samples of its time, unless another column tells them apart."""
    for column in columns.free():
        cells, name = table.columns[column], columns.names[column]
        if re.fullmatch(
            r"|run|sample|iteration|iter|trial|repeat|index|id|i|n|timestamp", name.lower()
        ):
            continue
        for (hardware, model), own in rows.items():
            if len(values := list(dict.fromkeys(cells[row] for row in own))) > 1:
                warn(
                    f"{table.path}: the rows of {model!r} on {hardware!r} differ in "
                    f"{columns.label(column)}, but are read as samples of one time. To choose, set "
                    f"profile_options={{'where': {{{name!r}: {values[0]!r}}}}}"
                )
                break
