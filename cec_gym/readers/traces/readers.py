"""From a trace file to its rates. Its content says which format it has."""

import re
from collections.abc import Mapping

from ...errors import InputError
from ...support.limits import MAX_TRACE_BYTES
from ..files import kinds
from ..files.notes import listed, note
from ..files.tables import ReadParts, rows_where
from ..files.text import TextFile
from .formats.access_log import read_access_log
from .formats.delimited import read_delimited
from .formats.json_records import json_reader
from .formats.wide_table import from_wide_table
from .options import Options, parse_options
from .rates import Rates, rates_of

_JSON_LINES = re.compile(r'^\{\s*".*\}[ \t]*\n\{\s*"', re.MULTILINE)


def read_rates(path: object, given: Mapping[str, object]) -> Rates:
    options = parse_options(given)
    file = TextFile(path, MAX_TRACE_BYTES, options.encoding, options.sheet)
    try:
        read, options = _reader(file, options)
        return rates_of(*from_wide_table(lambda: rows_where(read(), options.where or {}), options))
    except MemoryError:
        raise InputError(
            f"{path} does not fit in memory in this form; save it as a table"
        ) from None


def _reader(file: TextFile, options: Options) -> tuple[ReadParts, Options]:
    kind = kinds.kind_of(file.start)
    if kind == kinds.JSON:
        return json_reader(file, options)
    if kind is None and (records := _JSON_LINES.search(file.start[: 2**16])):
        above = file.start[: records.start()].splitlines()
        raise InputError(
            f"{file.path} is JSON Lines from line {len(above) + 1} on, but the first {len(above)} "
            f"line(s) are not: {listed(above[:2])}. Remove them"
        )
    if kind not in (None, kinds.ACCESS_LOG):
        raise InputError(
            f"{file.path} looks like {kind}. A trace is a table, JSON or JSON Lines, an access "
            "log, or a list of rates"
        )
    note("format", kind or "a table")
    if kind:
        return lambda: read_access_log(file), options.or_else(time_column=0, count_column=False)
    return lambda: read_delimited(file, options), options
