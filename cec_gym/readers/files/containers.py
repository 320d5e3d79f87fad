"""Files that are not plain text: workbooks and Parquet become CSV, and others are named."""

import contextlib
import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from ...errors import CECError, InputError, require, warn
from ...support import checks
from .notes import listed, note

Blocks = Callable[[], Iterator[str]]
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or .csv",
    b"BZh91AY": "a bzip2 archive; unpack it, or use gzip",
    b"\xfd7zXZ": "an xz archive; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it, or use gzip",
    b"%PDF-": "a PDF document; export its data as .csv",
    b"\x93NUMPY": "a NumPy array; save it with numpy.savetxt",
    b"ARROW1": "an Arrow or Feather table; save it as .parquet or .csv",
}
_LIKELY_SHEETS = ("edges", "links", "trace")


def as_csv(
    path: object, opened: Callable[[], Any], start: bytes, limit: int, sheet: object
) -> Blocks | None:
    """Return a container's table as CSV, or None for plain text."""
    if start.startswith(b"PK\x03\x04"):
        with damaged(path, "workbook"), opened() as stream:
            return _workbook(path, io.BytesIO(stream.read(limit + 1)), limit, sheet)
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet")
    if start.startswith(b"PAR1") and b"\0" in start:
        note("format", "Parquet")
        return lambda: _parquet(path, opened, limit)
    for mark, kind in _UNREAD.items():
        if start.startswith(mark):
            raise InputError(f"{path} is {kind}")
    return None


@contextlib.contextmanager
def damaged(path: object, kind: str) -> Iterator[None]:
    try:
        yield
    except (CECError, Warning):
        raise
    except Exception as error:  # the libraries raise whatever the damage happens to cause
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path} is a damaged {kind}: {cause}") from None


def check_size(path: object, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path} is too large once unpacked; the limit is {limit // 2**20} MiB")


def _workbook(path: object, content: io.BytesIO, limit: int, sheet: object) -> Blocks:
    members = zipfile.ZipFile(content).infolist()
    if not any(member.filename.startswith("xl/workbook.xml") for member in members):
        inside = listed(member.filename for member in members)
        raise InputError(f"{path} is a zip archive of {inside}; unpack it, or save it as .xlsx")
    check_size(path, sum(member.file_size for member in members), limit)
    openpyxl, text = require("openpyxl", "tables"), io.StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it does not know
        book = openpyxl.load_workbook(content, read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        for page in pages.values():
            page.reset_dimensions()  # some programs state them wrongly
        if sheet is None:
            filled = [name for name, page in pages.items() if next(page.values, None) is not None]
            sheet = min(filled or pages, key=lambda name: name.lower() not in _LIKELY_SHEETS)
            if len(filled) > 1:
                warn(f"{path}: reading {sheet!r} of the sheets {listed(filled)}; see sheet")
        for row in pages[checks.choice(f"sheet of {path}", str(sheet), pages)].values:
            csv.writer(text).writerow(row)
            check_size(path, text.tell(), limit)
    note("format", f"Excel workbook, sheet {sheet!r}")
    return lambda: iter([text.getvalue()])  # a sheet has a million rows at most


def _parquet(path: object, opened: Callable[[], Any], limit: int) -> Iterator[str]:
    parquet, arrow_csv = require("pyarrow.parquet", "tables"), require("pyarrow.csv", "tables")
    with damaged(path, "Parquet file"), opened() as stream:
        file, size = parquet.ParquetFile(stream), 0
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(path, max(file.metadata.num_rows, sum(g.total_byte_size for g in groups)), limit)
        flat = [field for field in file.schema_arrow if field.type.num_fields == 0]
        for name in set(file.schema_arrow.names).difference(field.name for field in flat):
            note("ignored", f"the nested column {name!r}")
        header = io.StringIO()
        # CSV has a duration as a bare number, so its unit goes into the header.
        csv.writer(header).writerow(
            f"{f.name} ({f.type.unit})" if str(f.type).startswith("duration") else f.name
            for f in flat
        )
        for batch in file.iter_batches(
            16384, columns=[field.name for field in flat], use_threads=False
        ):
            arrow_csv.write_csv(
                batch, text := io.BytesIO(), arrow_csv.WriteOptions(include_header=False)
            )
            yield (header.getvalue() if not size else "") + text.getvalue().decode()
            check_size(path, size := size + text.tell(), limit)
