"""Writing files so that nothing is half-written, and users' text stays text."""

import csv
import io
import json
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import STEERS_A_TERMINAL

PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write a file so that a reader, or a crash, meets the old one or the new and never a part."""
    target = Path(path).expanduser()
    target.parent.mkdir(parents=True, exist_ok=True)
    data = content.encode(errors="replace") if isinstance(content, str) else content
    if target.exists() and not target.is_file():  # such as /dev/stdout, which must not be replaced
        target.write_bytes(data)
        return
    target = target.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def json_text(document: Any) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def csv_text(rows: Iterable[Mapping[str, Any]]) -> str:
    """Return CSV. A cell that a spreadsheet would run as a formula gets a leading apostrophe."""
    listed = list(rows)
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list({key: None for row in listed for key in row}))
    writer.writeheader()
    for row in listed:
        writer.writerow({key: _defused(value) for key, value in row.items()})
    return buffer.getvalue()


def _defused(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = STEERS_A_TERMINAL.sub(" ", value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def printable(text: Any) -> str:
    """Return the text without the control characters that would steer a terminal."""
    return "".join(char if char.isprintable() else " " for char in str(text))
