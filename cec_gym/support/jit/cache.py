"""Keeping Numba's disk cache true to the source.

Numba compiles a kernel together with the kernels and constants that it uses, yet notices a change
only in the kernel's own file. It files the cache by name, so each name gets a stamp of the rest.
"""

import contextlib
import functools
import importlib.util
import re
import sys
import zlib
from pathlib import Path

_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_PLAIN_IMPORT = re.compile(r"^import (cec_[\w.]+)", re.MULTILINE)
# A docstring, or a string (captured, as it may hold a #), or a comment.
_PROSE = re.compile(r'''^ *"""[\s\S]*?"""|("[^"\n]*"|'[^'\n]*')|#.*''', re.MULTILINE)


@functools.cache
def _source(module: str) -> str:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).read_text("utf-8") if file and file.endswith(".py") else ""


@functools.cache
def _code(module: str) -> str:
    """Return the source without comments, docstrings and blank lines."""
    lines = _PROSE.sub(r"\1", _source(module)).splitlines()
    return "\n".join(filter(None, map(str.rstrip, lines)))


@functools.cache
def _imports(module: str) -> frozenset[str]:
    """Our own modules that it imports at the top, which have all been loaded by now."""
    found = set(_PLAIN_IMPORT.findall(_code(module)))
    for written, names in _IMPORT.findall(_code(module)):
        base = importlib.util.resolve_name(written, sys.modules[module].__package__)
        if base.startswith(("cec_gym", "cec_agents")):
            for name in re.findall(r"(?:^|[(,])\s*(\w+)", names):
                found.add(f"{base}.{name}" if f"{base}.{name}" in sys.modules else base)
    return frozenset(found)


@functools.cache
def stamp(module: str) -> str:
    """Return a checksum of a module, and of the code of all that it imports, however indirectly."""
    reached, waiting = {module}, [module]
    while waiting:
        new = _imports(waiting.pop()) - reached
        reached |= new
        waiting += new
    text = _source(module) + "".join(map(_code, sorted(reached)))
    return f"{zlib.crc32(text.encode()):08x}"


@functools.cache
def remove_outdated(cache_folder: str, module: str) -> None:
    """Delete what earlier source left: this module's, and that of neighbours that are gone."""
    source = Path(sys.modules[module].__file__ or "")
    for file in Path(cache_folder).glob("*.nb[ic]"):
        owner = file.name.partition(".")[0]
        superseded = owner == source.stem and f"_{stamp(module)}" not in file.name
        if superseded or not source.with_name(f"{owner}.py").exists():
            with contextlib.suppress(OSError):  # another process was first, or it is read-only
                file.unlink()
