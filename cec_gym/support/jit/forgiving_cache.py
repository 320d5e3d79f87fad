"""A disk cache that survives damaged files. It builds on private parts of Numba."""

import contextlib
import functools
import pickle
import zlib
from collections.abc import Callable

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

from ...errors import warn


class ForgivingCache(FunctionCache):  # type: ignore[misc]
    """The cache only saves time, so a damaged file or a full disk costs no more than a compile."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file: _Checksummed = _Checksummed(self._cache_file)

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()  # or saving would meet the damaged index again
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # it reads the index too
            _warn_of_unsaved(getattr(error, "strerror", None) or "its index is damaged")


class _Checksummed:
    """Numba's files of one kernel. Damaged machine code could crash the process, so each entry
    carries a checksum."""

    def __init__(self, files: IndexDataCacheFile) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: object) -> object:
        if (entry := self._files.load(key)) is None:
            return None
        checksum, content = entry
        return pickle.loads(content) if checksum == zlib.crc32(content) else None

    def save(self, key: object, compiled: object) -> None:
        content = dumps(compiled)
        self._files.save(key, (zlib.crc32(content), content))


@functools.cache
def _warn_of_unsaved(cause: str) -> None:
    warn(f"the compiled kernels cannot be saved ({cause}), so the next run compiles them again")
