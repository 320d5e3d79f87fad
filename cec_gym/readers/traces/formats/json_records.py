"""JSON and JSON Lines: records, columns, pairs of time and value, or a bare list of rates."""

import contextlib
import itertools
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ....errors import InputError, warn
from ....support.checks import show
from ....support.memory import check_fits
from ...files.documents import parse_json
from ...files.notes import listed, note
from ...files.tables import PART_CELLS, ReadParts, Table
from ...files.text import TextFile, lines_of
from ...files.units import words
from ..options import Options
from .prometheus import prometheus_table

_MAX_COLUMNS = 256
_BETWEEN = re.compile(r"\s*[\[,]\s*")  # before each item of a list
_FOLLOWED = re.compile(r"\s*[\],]")
_LONGEST_ITEM = 2**24


def json_reader(file: TextFile, options: Options) -> tuple[ReadParts, Options]:
    path, (first, _, rest) = file.path, file.start.strip().partition("\n")
    if first.rstrip().endswith("}") and rest.lstrip().startswith("{") and first.startswith("{"):
        note("format", "JSON Lines")
        return lambda: _tables(path, _lines(file), "line"), options
    if first.startswith("[") and len(file.start) > 2**20:
        note("format", "JSON")
        return lambda: _tables(path, enumerate(_items(file), 1), "record"), options
    check_fits(f"reading {path}", 5 * sum(map(len, file)), "save it as a table or as JSON Lines")
    document = parse_json(path, "".join(file))
    inner = document.get("data", document) if isinstance(document, Mapping) else None
    if isinstance(inner, Mapping) and ("resultType" in inner or "errorType" in inner):
        note("format", "a Prometheus range query")
        table, options = prometheus_table(path, inner, options)
        return lambda: iter([table]), options
    note("format", "JSON")
    records = _records(path, document)
    return lambda: _tables(path, enumerate(records, 1), "record"), options


def _items(file: TextFile) -> Iterator[object]:
    """Yield the items of a list that is too long to hold."""
    decode, held = json.JSONDecoder().raw_decode, ""
    for block in file:
        held, place = held + block, 0
        with contextlib.suppress(ValueError, RecursionError):  # the rest is in the next block
            while between := _BETWEEN.match(held, place):
                item, end = decode(held, between.end())
                if not _FOLLOWED.match(held, end):
                    break
                yield item
                place = end
        if len(held := held[place:]) > _LONGEST_ITEM:
            break
    if held.strip() != "]":
        raise InputError(f"{file.path}: not valid JSON from {show.repr(held[:60])} on")


def _lines(file: TextFile) -> Iterator[tuple[int, object]]:
    path = file.path
    for line, entry in enumerate(lines_of(file), 1):
        if entry.strip():
            try:
                record = json.loads(entry)
            except (ValueError, RecursionError) as error:
                cause = getattr(error, "msg", error)
                raise InputError(f"{path}, line {line}: not valid JSON: {cause}") from None
            # k6 declares each metric in a line of its own.
            if not (isinstance(record, dict) and record.get("type") == "Metric"):
                yield line, record


def _records(path: object, document: Any) -> list[Any]:
    if isinstance(document, list):
        return document
    lists = {key: value for key, value in document.items() if isinstance(value, list) and value}
    nested = [items for items in lists.values() if isinstance(items[0], dict | list)]
    telling = {"step", "unit", "units", "interval", "period", "resolution"}
    if unread := [key for key in document if key not in lists and telling.intersection(words(key))]:
        warn(f"{path}: {listed(unread)} is ignored; see the options step and time_unit")
    if len(nested) == 1 == len(lists):
        return nested[0]
    if not nested and len(set(map(len, lists.values()))) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    raise InputError(
        f"{path} is a JSON object with the keys {listed(document) or 'none'}. A trace is a list "
        "of records (pandas: orient='records') or of rates, lists of one length, or a "
        "Prometheus range query"
    )


def _tables(path: object, records: Iterator[tuple[int, object]], place: str) -> Iterator[Table]:
    names: dict[str, None] = {}
    while part := list(itertools.islice(records, PART_CELLS // max(len(names), 8) + 1)):
        rows = []
        for line, record in part:
            if not isinstance(record, dict):
                record = dict(enumerate(record if isinstance(record, list) else [record]))
            rows.append(dict(_flattened(record, "")))
            names |= dict.fromkeys(rows[-1])
            if len(names) > _MAX_COLUMNS:
                raise InputError(
                    f"{path}, {place} {line}: the limit is {_MAX_COLUMNS} different keys"
                )
        header = None if all(map(str.isdigit, names)) else list(names)
        if columns := [[row.get(name, "") for row in rows] for name in names]:
            yield Table(path, ",", header, columns, [line for line, _ in part], place)
    if not names:
        raise InputError(f"{path} is JSON, but has no records with values")


def _flattened(record: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < 3:
            yield from _flattened(value, f"{prefix}{key}.")
        elif not isinstance(value, list | dict):
            yield f"{prefix}{key}", "" if value is None else str(value)
        else:
            note("ignored", f"the nested {prefix + str(key)!r}")
