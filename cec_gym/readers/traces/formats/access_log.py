"""Web servers' and proxies' access logs: Apache's, nginx's, Envoy's and their like."""

import itertools
import re
from collections.abc import Iterator

from ....errors import InputError, warn
from ...files.notes import note
from ...files.tables import PART_CELLS, Table
from ...files.text import TextFile, lines_of

_TIME = re.compile(
    r"\d\d?/\w{3}/\d{4}:\d\d:\d\d:\d\d(?:\.\d+)?(?: [-+]\d{4})?"
    r"|\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:?\d\d)?"
)
_STATUS = re.compile(r'" \d{3} ')  # after a request that is garbled
_REQUEST = re.compile(r'"([A-Z]+) ([^\s?"]*)[^"]*"(?: (\d{3}))?')


def read_access_log(file: TextFile) -> Iterator[Table]:
    """Return a row for each request, with the columns that `where` may choose by."""
    entries = (
        entry for entry in enumerate(lines_of(file), 1) if entry[1].strip() and entry[1][0] != "#"
    )
    read = skipped = 0
    unread: list[int] = []  # the first line that was skipped, though it may be a request
    while part := list(itertools.islice(entries, PART_CELLS // 4)):
        rows, lines = [], []
        for line, entry in part:
            if '"' in entry and (time := _TIME.search(entry)):
                request = _REQUEST.search(entry)
                if request or '"-"' in entry or '"\\x' in entry or _STATUS.search(entry):
                    rows.append((time[0], *(request.groups("") if request else ("", "", ""))))
                    lines.append(line)
            elif '"' in entry:
                unread = unread or [line]
        read, skipped = read + len(rows), skipped + len(part) - len(rows)
        if rows:
            columns = [list(cells) for cells in zip(*rows, strict=True)]
            yield Table(file.path, " ", ["time", "method", "path", "status"], columns, lines)
    if not read or (unread and skipped > read):
        raise InputError(
            f"{file.path} looks like an access log, but most lines have no time like "
            "14/May/2024:09:00:00 or 2024-05-14T09:00:00, or no quoted request"
        )
    if skipped:
        note("ignored", f"{skipped:,} line(s) with no request")
    if unread:
        warn(f"{file.path}: skipped line(s) with no time that is known, from line {unread[0]}")
