"""Tables whose cells are apart by a delimiter or by spaces, and bare lists of rates."""

import re
from collections.abc import Iterator

from ...files.numbers import is_number
from ...files.tables import Row, Table, find_layout, last_lines, read_parts, with_tabs_for_spaces
from ...files.text import TextFile, lines_of
from .. import log_columns
from ..options import Options
from ..timestamps import is_time
from .wide_table import first_minute


def read_delimited(file: TextFile, options: Options) -> Iterator[Table]:
    path, start, lines = file.path, file.start, lines_of(file)
    if "\n" not in start.strip():
        text = "".join(file)
        between = r"\s*;\s*" if ";" in text else r",\s+|\s+" if " " in text else "[,\t]"
        cells = re.split(between, text.strip().rstrip(",;"))
        if len(cells) > 2 and all(map(is_number, cells)):
            return iter([Table(path, ";" if ";" in text else ",", None, [cells], [1] * len(cells))])
    last = last_lines(start)[-1:]
    if last and _is_spaced(start[:999].strip().partition("\n")[0], last[0]):
        width = len(last[0].split())
        start = _with_tabs(start, width)
        lines = lines_of(_with_tabs(block, width) for block in file)

    def is_header(row: Row, below: Row) -> bool:
        return (
            log_columns.is_header(row, below)
            or first_minute(row) is not None
            or any(name in row for name in (options.time_column, options.rate_column))
        )

    return read_parts(path, lines, find_layout(path, start, is_header, log_columns.is_data))


def _is_spaced(first: str, last: str) -> bool:
    if re.search(r"[,;|\t]", last) or is_time(last):
        return False
    # In a single column, a space may mark thousands.
    is_one_column = " " not in first or log_columns.names_requests(first)
    if is_one_column and is_number(last) and len(last) < 10:
        return False
    return " " in last and is_number(last.split()[-1])


def _with_tabs(text: str, cells: int) -> str:
    """Put tabs between a line's cells. A date stays with its time of day."""
    text = with_tabs_for_spaces(
        text, lambda row: len(row) <= cells and log_columns.is_header(row, ["0"] * cells)
    )
    return re.sub(r"(?<=\d)\t(?=\d\d?:\d\d)", " ", text)
