"""Tables as text: finding the delimiter and the header under whatever stands above it."""

import csv
import io
import itertools
import re
import statistics
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from ...errors import InputError, warn
from ...support.arrays import Flags
from ...support.checks import is_sequence, show
from .columns import Columns
from .notes import listed, note
from .units import words

_DELIMITERS = "\t;|,"
_NO_DELIMITER = "\0"  # the text has none, so each line is one cell
_SEARCHED_ROWS = 60
PART_CELLS = 200_000  # a long table is read in parts of this size

Row = list[str]


class Layout(NamedTuple):
    delimiter: str
    header: Row | None
    first_line: int  # of the data


@dataclass(frozen=True)
class Table:
    path: object
    delimiter: str
    header: Row | None
    columns: list[list[str]]
    lines: list[int]
    place: str = "line"  # what `lines` count
    series: int | None = None  # the column that tells series apart, if the format declares one

    def name(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.place} {self.lines[row]}: {cause}")

    def refuse(self, is_wrong: Flags, cause: str) -> None:
        """Raise the error for the first row that is wrong, if any is."""
        if is_wrong.any():
            raise self.error(int(is_wrong.argmax()), cause)

    def choosing(self, argument: str, options: Mapping[str, object]) -> Columns:
        names = self.header or [""] * len(self.columns)
        return Columns(self.path, names, self.columns, argument, options)

    def having(self, column: int, values: Container[str]) -> "Table":
        return self.only([row for row, cell in enumerate(self.columns[column]) if cell in values])

    def extended(self, later: "Table") -> "Table":
        pairs = itertools.zip_longest(self.columns, later.columns, fillvalue=[""] * len(self.lines))
        return replace(later, columns=[a + b for a, b in pairs], lines=self.lines + later.lines)

    def only(self, rows: Sequence[int]) -> "Table":
        columns = [[cells[row] for row in rows] for cells in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])


ReadParts = Callable[[], Iterator[Table]]  # each call goes through a table's parts anew


def read_table(
    path: object, text: str, is_header: Callable[[Row, Row], bool], is_data: Callable[[Row], bool]
) -> Table:
    layout = find_layout(path, text, is_header, is_data)
    (table,) = read_parts(path, io.StringIO(text), layout, None)
    return table


def find_layout(
    path: object, text: str, is_header: Callable[[Row, Row], bool], is_data: Callable[[Row], bool]
) -> Layout:
    """Find a table's delimiter, header and first line of data. `is_header` judges a row with one of
    the two below it. `is_data` is the fallback, for a file whose header is unknown or missing.
    Failing both, the first full row is the header."""
    start, delimiters = text[: 2**16], _DELIMITERS + _NO_DELIMITER
    readers = {one: _rows(path, io.StringIO(start), one, False) for one in delimiters}
    samples = {one: list(itertools.islice(rows, _SEARCHED_ROWS)) for one, rows in readers.items()}
    headers = [
        (line, -len(row), delimiter == _NO_DELIMITER, delimiter, row)
        for delimiter, rows in samples.items()
        for index, (line, row) in enumerate(rows[:-1])
        if (len(row) > 1 or delimiter == _NO_DELIMITER)
        and all(is_header(row, below) for _, below in rows[index + 1 : index + 3])
    ]
    if headers:
        line, _, _, delimiter, header = min(headers)
        return Layout(delimiter, header, line + 1)
    for delimiter, rows in samples.items():
        for index, (line, row) in enumerate(rows):
            if (len(row) > 1 or delimiter == _NO_DELIMITER) and is_data(row):
                above = rows[index - 1][1] if index else []
                if index > 1 and is_header(names := rows[index - 2][1], row):  # above its units
                    if any(re.fullmatch(r"[\d.,]+", cell) for cell in above):
                        warn(f"{path}: {listed(above)} is read as units, and not as a row of data")
                    pairs = itertools.zip_longest(names, above, fillvalue="")
                    above = [" ".join(pair).strip() for pair in pairs]
                return Layout(delimiter, above if len(above) >= len(row) else None, line)
    delimiter, rows = max(samples.items(), key=lambda sample: _usual_width(sample[1]))
    if not rows:
        raise InputError(f"{path} holds only separators")
    line, header = next(entry for entry in rows if len(entry[1]) >= _usual_width(rows))
    if len(header) == 1 < len(rows) and len(words(header[0])) > 3:
        raise InputError(f"{path} looks like prose, not a table: it begins {show.repr(header[0])}")
    return Layout(delimiter, header, line + 1)


def _usual_width(rows: list[tuple[int, Row]]) -> int:
    return statistics.median_high([len(row) for _, row in rows] or [0])


def last_lines(text: str) -> list[str]:
    """Return a few lines of data, which include a title or a header only if the file is short."""
    lines = text[-(2**16) :].split("\n")[len(text) > 2**16 :][-20:]
    return [line.strip() for line in lines if line.strip() and line.lstrip()[0] not in "#%"][-3:]


def with_unit_column(table: Table, column: int, is_unit: Callable[[str], bool]) -> list[str]:
    """Return a column's cells, each followed by its unit if a column of units gives one."""
    cells = table.columns[column]
    for index, name in enumerate(table.header or ()):
        names_units = words(name)[-1:] in (["unit"], ["units"])
        if names_units and all(map(is_unit, set(table.columns[index]))):
            pairs = zip(cells, table.columns[index], strict=True)
            return [f"{cell} {unit}" if cell[-1:].isdigit() else cell for cell, unit in pairs]
    return cells


def with_tabs_for_spaces(text: str, is_header: Callable[[Row], bool]) -> str:
    """Return a table whose cells are apart by spaces, as one with tabs. Comments become blank
    lines, except a header just above the data, where numpy.savetxt puts it."""
    above = re.match(r"(?:[#%].*\n|\n)*?([#%]).*\n(?![#%\n])", text[: 2**16])
    if above and is_header(text[above.end(1) : above.end()].split()):
        text = text[: above.start(1)] + text[above.end(1) :]
    text = re.sub(r"(?m)^[ \t]*(?:%.*|#(?!\d).*)|[ \t]#[ \t].*|^[ \t]+", "", text)
    return re.sub(r'("[^"\n]*")|[ \t]+', lambda found: found[1] or "\t", text)


def split_rows(path: object, text: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    """Split the text into rows with their line numbers, leaving out comments."""
    rows = _rows(path, io.StringIO(text), delimiter, True)
    return ((line, row) for line, row in rows if row[0][:1] != "#")


def _rows(
    path: object, lines: Iterable[str], delimiter: str, strict: bool, width: int = 0
) -> Iterator[tuple[int, Row]]:
    """Return rows that are not blank, without their trailing empty cells. One that has `width`
    cells and begins with a digit is the common case, and is left as it is for speed."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)
    line = 0
    try:
        for cells in reader:
            if strict and reader.line_num > line + 20:
                raise csv.Error("a quote is never closed")
            line = reader.line_num
            if len(cells) == width > 0 and cells[0][:1].isdigit():
                yield line, cells
                continue
            row = [cell.strip() for cell in cells]
            while row and not row[-1]:
                row.pop()
            is_rule = bool(row) and "--" in row[-1] and not "".join(row).strip("-:")  # Markdown's
            if row and not is_rule and (len(row) > 1 or row[0].strip(_DELIMITERS)):
                yield line, row
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, line {line + 1}: {error}") from None


def read_parts(
    path: object, lines: Iterable[str], layout: Layout, cells: int | None = PART_CELLS
) -> Iterator[Table]:
    """Return the table, in parts of about that many cells."""
    delimiter, header, first_line = layout
    width, skipped, found = len(header or ()), 0, False
    entries: Iterator[tuple[Any, ...]] = (
        (line, *row)  # the garbage collector ignores flat tuples, and would take half the time
        for line, row in _rows(path, lines, delimiter, True, width)
        # Joined files repeat their header.
        if line >= first_line
        and row != header
        and not (len(row) == 1 != width and row[0][0] == "#")
    )
    while part := list(itertools.islice(entries, cells and cells // (width or 4) + 1)):
        kept = [entry for entry in part if entry[1][:1] != "#"]
        if len(kept) < len(part) <= 2 * len(kept):  # if most rows start so, they are names like #1
            skipped, part = skipped + len(part) - len(kept), kept
        widest, found = max(part, key=len), True
        width = width if header else max(width, len(widest) - 1)
        if len(widest) - 1 > width:
            raise InputError(
                f"{path}, line {widest[0]}: {len(widest) - 1} cells under a header of {width}; "
                f"quote any cell that contains {delimiter!r}"
            )
        part[0] += ("",) * (width + 1 - len(part[0]))
        numbers, *columns = itertools.zip_longest(*part, fillvalue="")
        yield Table(path, delimiter, header, [list(map(str.strip, c)) for c in columns], [*numbers])
    if skipped:
        warn(f"{path}: skipped {skipped} row(s) that start with #")
    if not found:
        raise InputError(f"{path} has a header but no rows: {listed(header or ())}")


def rows_where(parts: Iterable[Table], where: Mapping[Any, object]) -> Iterator[Table]:
    """Yield only the rows that have those values, again in parts of a useful size."""
    given = {name: own if is_sequence(own) else [own] for name, own in where.items()}
    key = {name: _label if set(map(type, given[name])) == {str} else _number for name in where}
    wanted = {name: {key[name](str(one)): str(one) for one in given[name]} for name in where}
    found: dict[object, dict[str, None]] = {name: {} for name in where}
    held, left_out, unknown = None, 0, dict[object, InputError]()
    for part in parts:
        size = len(part.lines)
        for name, values in wanted.items():
            try:
                column = part.choosing("", {}).find("where", name)
            except InputError as error:  # in JSON, later records may have the key
                part, unknown[name] = part.only([]), error
                continue
            present = {cell: key[name](cell) for cell in dict.fromkeys(part.columns[column])}
            kept = [cell for cell, own in present.items() if own in values]
            found[name] |= dict.fromkeys(present if len(found[name]) < 100 else kept)
            part = part.having(column, set(kept))
        held, left_out = held.extended(part) if held else part, left_out + size - len(part.lines)
        if len(held.lines) * len(held.columns) >= PART_CELLS:
            yield held
            held = None
    for name, values in wanted.items():
        if name in unknown and not found[name]:
            raise unknown[name]
        seen = set(map(key[name], found[name]))
        if missing := [values[own] for own in values if own not in seen] if values else ["nothing"]:
            cause = f"no row has {listed(missing)} as its {name!r}"
            raise InputError(f"{part.path}: {cause}; found {listed(found[name])}")
    if left_out:
        note("ignored", f"{left_out:,} rows that the option where leaves out")
    if held and held.lines:
        yield held


def _number(cell: str) -> object:
    """Parse a cell that may be a number, so that 200.0 compares equal to 200. A leading zero marks
    a label."""
    return Decimal(cell) if re.fullmatch(r"-?(?!0\d)\d+(\.\d*)?([eE][-+]?\d\d?)?", cell) else cell


def _label(cell: str) -> object:
    """Return a cell as text to compare with a quoted value, so that "1.10" is not "1.1". Exporters
    add ".0" to codes, so that is dropped."""
    return re.sub(r"^(\d+)\.0$", r"\1", cell)
