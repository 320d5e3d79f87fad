"""A table from whatever a user hands in: a file, a DataFrame or a list of rows."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from ...errors import InputError
from ...support import checks
from .kinds import kind_of
from .notes import note
from .numbers import is_number
from .tables import Row, Table, read_table, with_tabs_for_spaces
from .text import read_text


def as_rows(source: Any) -> Any:
    """Return a DataFrame as a list of mappings. Anything else stays as it is."""
    if not hasattr(source, "columns"):
        return source
    in_index = [name for name in source.index.names if name and name not in source.columns]
    return source.reset_index(in_index).to_dict("records")


def table_from(
    source: object,
    argument: str,
    most_bytes: int,
    sheet: object,
    is_header: Callable[[Row, Row], bool],
) -> Table:
    """`is_header` gets a row of a file and the one below it."""
    if isinstance(source, str | os.PathLike):
        text = read_text(source, most_bytes, sheet=sheet)
        if text.rstrip().endswith((">", "}", "]")) and (kind := kind_of(text)):
            raise InputError(f"{source} looks like {kind}, but {argument} needs a table, as in CSV")
        note("format", "a table")
        if not any(delimiter in text for delimiter in "\t;|,"):
            text = with_tabs_for_spaces(text, lambda row: is_header(row, row))
        return read_table(source, text, is_header, lambda row: any(map(is_number, row[1:])))
    rows = as_rows(source)
    if not (checks.is_sequence(rows) and len(rows) and all(isinstance(r, Mapping) for r in rows)):
        raise InputError(
            f"{argument} must be a file, a DataFrame or a list of rows that are mappings, got "
            f"{checks.show.repr(source)}"
        )
    names = list({name: None for row in rows for name in row})
    cells = [[str(row.get(name, "")) for row in rows] for name in names]
    return Table(argument, ",", list(map(str, names)), cells, list(range(len(rows))), "row")
