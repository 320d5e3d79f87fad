"""The one place that turns a user's file into text."""

import codecs
import gzip
import io
import itertools
import json
import os
import re
import stat
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from ...errors import InputError, warn
from ...support.checks import show
from .containers import as_csv, check_size, damaged
from .notes import note

_BLOCK = 2**20  # bytes
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding=["']([\w.-]+)""")


def read_text(path: object, limit: int, sheet: object = None) -> str:
    return "".join(TextFile(path, limit, encoding=None, sheet=sheet))


class TextFile:
    """Gives a file's text in blocks, anew on each pass: unpacked and decoded, with plain newlines
    and composed accents. `limit` is in bytes, and applies to what comes out."""

    def __init__(self, path: object, limit: int, encoding: str | None, sheet: object) -> None:
        self.path, self._file, self._limit = path, _regular_file(path, limit), limit
        self._zipped = False
        if next(self._bytes(), b"").startswith(b"\x1f\x8b"):
            self._zipped = True
            note("format", "gzip")
        self._converted = as_csv(path, self._open, next(self._bytes(), b""), limit, sheet)
        self._encoding = "" if self._converted else self._find_encoding(encoding)
        self.start = "".join(itertools.islice(self, 2))  # all of a small file
        if not self.start.strip() and not any(map(str.strip, self)):
            raise InputError(f"{path} is empty")

    def __iter__(self) -> Iterator[str]:
        held = ""  # the end of a block, which may be half of a newline or of an accented letter
        for number, block in enumerate(self._converted() if self._converted else self._decoded()):
            text = held + (block if number else block.lstrip("\ufeff"))
            if "\0" in text:
                raise InputError(f"{self.path} is not a text file")
            cut = text.rfind("\n") + 1 or len(text)
            held = text[cut:]
            yield _tidied(text[:cut] if cut < len(text) else text.rstrip("\x1a"))
        yield _tidied(held.rstrip("\x1a"))

    def _open(self) -> BinaryIO | gzip.GzipFile:
        return gzip.open(self._file) if self._zipped else self._file.open("rb")

    def _bytes(self) -> Iterator[bytes]:
        with damaged(self.path, "gzip file" if self._zipped else "file"), self._open() as stream:
            while block := stream.read(_BLOCK):
                check_size(self.path, stream.tell(), self._limit)
                yield block

    def _decoded(self) -> Iterator[str]:
        try:
            b"?".decode(self._encoding, "ignore")  # some codecs give no text
            decoder, line = codecs.getincrementaldecoder(self._encoding)(), 1
            for block in self._bytes():
                yield decoder.decode(block)
                line += block.count(b"\n")
            decoder.decode(b"", final=True)
        except (LookupError, TypeError):
            raise InputError(f"{self.path}: unknown encoding {show.repr(self._encoding)}") from None
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            raise InputError(
                f"{self.path}, line {line}: not valid {self._encoding}; save it as UTF-8"
            ) from None

    def _find_encoding(self, given: str | None) -> str:
        """Find the encoding from the whole file, so that one too large is refused before any
        work."""
        invalid = accented = 0
        for text in codecs.iterdecode(self._bytes(), "utf-8", "surrogateescape"):
            if not text.isascii():
                valid = text.encode(errors="ignore")
                invalid += len(text) - len(valid.decode())
                accented += len(valid.decode()) - len(valid.decode("ascii", "ignore"))
        start = next(self._bytes(), b"")[:200]
        if given or (marked := json.detect_encoding(start)) in ("utf-8-sig", "utf-16", "utf-32"):
            return given or marked
        if start.count(0) > len(start) // 4:  # UTF-16 without a mark
            return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        declared = _XML_DECLARATION.match(start)
        if invalid and declared and b"utf" not in declared[1].lower():
            return declared[1].decode()
        if not invalid or accented > invalid:  # any other reading would garble it, so let it fail
            return "utf-8"
        warn(f"{self.path} is not UTF-8; reading it as Windows-1252")
        return "cp1252"


def lines_of(blocks: Iterable[str]) -> Iterator[str]:
    """Split the text into lines that keep their newlines."""
    held: list[str] = []
    for block in blocks:
        whole, newline, rest = block.rpartition("\n")
        if newline:
            yield from io.StringIO("".join([*held, whole, newline]))
            held = []
        held.append(rest)
    yield from filter(None, ["".join(held)])


def _tidied(text: str) -> str:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _regular_file(path: object, limit: int) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, got {show.repr(path)}")
    try:
        status = (file := Path(path).expanduser()).stat()
        if stat.S_ISREG(status.st_mode):  # a pipe or a device might never end
            file.open("rb").close()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is not a file")
    if status.st_size > limit:
        raise InputError(f"{path} has {status.st_size:,} bytes; the limit is {limit // 2**20} MiB")
    return file
