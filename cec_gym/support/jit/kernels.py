"""The decorators that turn a function into a cached Numba kernel."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from . import cache, internals

if internals.QUICK_COMPILE:
    from .pipelines import InnerCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered, which vector instructions need. Infinities and NaN keep their meaning.
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
    **internals.NO_COUNTING,
}
# Numba's cache knows nothing of these, so they go in the name too.
_VARIANT = ("_checked" if numba.config.BOUNDSCHECK else "") + ("" if internals.USABLE else "_plain")


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    function.__qualname__ += f"_{cache.stamp(function.__module__)}{_VARIANT}"
    inner = options.get("no_cpython_wrapper")
    if internals.QUICK_COMPILE:
        options["pipeline_class"] = InnerCompiler if inner else KernelCompiler
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if not (internals.QUICK_COMPILE and inner):  # which has no machine code to store
        # What `cache=True` does. If no folder is writable, every process compiles.
        with contextlib.suppress(RuntimeError):
            compiled._cache = cache.ForgivingCache(function)
            cache.remove_outdated(compiled._cache.cache_path, function.__module__)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function. It may allocate nothing, and return no array."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """Like `kernel`, but callable from kernels only, which is far quicker to compile."""
    return _compile(function, no_cpython_wrapper=True)


def inlined_kernel(function: Function) -> Function:
    """An `inner_kernel` for the body of a loop, which a call would keep from being vectorised."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def _explain_first_compile() -> None:
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        """Numba sends this event only on a cache miss."""

        said = False

        def on_start(self, happening: Any) -> None:
            module = getattr(happening.data.get("dispatcher"), "__module__", None) or ""
            if not self.said and module.startswith(("cec_gym", "cec_agents")):
                self.said = True
                message = "cec-gym: compiling kernels; later runs load them from disk."
                print(message, file=sys.stderr)

        def on_end(self, happening: Any) -> None:
            pass

    event.register("numba:compile", Notice())


with contextlib.suppress(ImportError, AttributeError):  # the notice is only a courtesy
    _explain_first_compile()
