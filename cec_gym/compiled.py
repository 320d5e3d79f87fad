"""The decorator that turns a function into a cached Numba kernel."""

import functools
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cpu, event

Function = TypeVar("Function", bound=Callable[..., Any])

# Counting references to every array of a tuple at every call costs more than a routing round.
# The switch is private to Numba, so kernels must also be correct without it.
_NO_COUNTING = {"_nrt": False} if hasattr(cpu.CPUTargetOptions, "_nrt") else {}
_COMPILED = re.compile(rb"@\w*kernel|\(NamedTuple\)|Kernels read these")


@functools.cache
def _source_stamp(folder: Path) -> str:
    """A checksum of every file below `folder` that holds kernels or what they read."""
    sources = (path.read_bytes() for path in sorted(folder.rglob("*.py")))
    compiled = b"".join(text for text in sources if _COMPILED.search(text))
    return f"{zlib.crc32(compiled):08x}"


def _compile(function: Function, **options: Any) -> Function:
    # Numba notices a change only in a kernel's own file, not in those it calls, and knows
    # nothing of bounds checks. Its cache is filed by qualified name, so that carries both.
    package = sys.modules[function.__module__.partition(".")[0]]
    folders = sorted({Path(__file__).parent, Path(package.__file__ or "").parent})
    stamp = "".join(map(_source_stamp, folders))
    function.__qualname__ += f"_{stamp}{'_checked' if numba.config.BOUNDSCHECK else ''}"
    # Sums may be reordered, which vector instructions need. Infinities and NaN keep their meaning.
    options.update(
        nogil=True, error_model="numpy", fastmath={"contract", "reassoc"}, no_cfunc_wrapper=True
    )
    options.update(_NO_COUNTING)
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable: compile in every process
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function. It may allocate nothing, and return no array."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """Like `kernel`, but callable from kernels only, which halves the time to compile it."""
    return _compile(function, no_cpython_wrapper=True)


def inlined_kernel(function: Function) -> Function:
    """An `inner_kernel` for the body of a loop, which a call would keep from being vectorised."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def without_dispatch(function: Function, *example: Any) -> Function:
    """The machine code of a kernel for arguments typed like `example`, with no type check."""
    dispatcher: Any = function
    return cast(Function, dispatcher.compile(tuple(numba.typeof(value) for value in example)))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause on a first run. Numba sends this event only on a cache miss."""

    said = False

    def on_start(self, happening: Any) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith(("cec_gym", "cec_agents")):
            self.said = True
            print("cec-gym: compiling kernels; later runs load them from disk.", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
