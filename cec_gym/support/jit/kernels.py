"""The decorators that turn a function into a cached Numba kernel."""

import contextlib
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar, cast

import numba

from . import cache, internals

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher
if "quick-compile" in internals.IN_USE:
    from .pipelines import InnerCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., object])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered, which vector instructions need. Infinities and NaN keep their meaning.
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
    **internals.NO_COUNTING,
}
# Numba's cache knows nothing of these, so they go in each kernel's name.
_VARIANT = "c" * bool(numba.config.BOUNDSCHECK) + "".join(sorted(s[0] for s in internals.IN_USE))


def jit_options(inner: bool) -> dict[str, object]:
    """Return Numba's options for a kernel that Python may call, or for an `inner` one."""
    options = {**_OPTIONS, "no_cpython_wrapper": inner}
    if "quick-compile" in internals.IN_USE:
        options["pipeline_class"] = InnerCompiler if inner else KernelCompiler
    return options


def _compile(function: Function, inner: bool, **options: object) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    function.__qualname__ += f"_{cache.stamp(function.__module__)}_{_VARIANT}"
    compiled = numba.njit(**jit_options(inner), **options)(function)
    if not inner:  # an inner kernel is stored as a part of its callers
        _cache_on_disk(compiled, function)
    return cast(Function, compiled)


def _cache_on_disk(compiled: "Dispatcher", function: Callable[..., object]) -> None:
    """Do what `cache=True` does, with a cache that survives damaged files if this Numba allows."""
    try:
        from .forgiving_cache import ForgivingCache

        vars(compiled)["_cache"] = on_disk = ForgivingCache(function)
        cache.remove_outdated(on_disk.cache_path, function.__module__)
    except RuntimeError:  # no folder is writable, so every process compiles
        pass
    except (ImportError, AttributeError, TypeError):
        function.__qualname__ += "_plain"  # its files have no checksums
        with contextlib.suppress(Exception):  # a cache only saves time
            compiled.enable_caching()


def kernel(function: Function) -> Function:
    """Compile a function. It may allocate nothing, and return no array."""
    return _compile(function, inner=False)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only kernels can call, which is far quicker than `kernel`."""
    return _compile(function, inner=True)


def inlined_kernel(function: Function) -> Function:
    """Compile the body of a loop inline, as a call would keep the loop from being vectorised."""
    return _compile(function, inner=True, forceinline=True)


def switch(first: Callable[..., None], *others: Callable[..., None]) -> Callable[..., None]:
    """Return an inner kernel of `(index, *arguments)` that calls the kernel at that index. Compiled
    code cannot look a function up in a list."""
    later = switch(*others) if others else first

    def only(index: int, *arguments: object) -> None:
        first(*arguments)

    def either(index: int, *arguments: object) -> None:
        if index == 0:
            first(*arguments)
        else:
            later(index - 1, *arguments)

    for chosen in (only, either):  # Numba tells functions apart by their names
        chosen.__qualname__ += f"_{first.__name__}_{len(others)}"
    return inner_kernel(either if others else only)


def _explain_first_compile() -> None:
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        """Numba sends this event only on a cache miss."""

        said = False

        def on_start(self, happening: event.Event) -> None:
            module = getattr(happening.data.get("dispatcher"), "__module__", None) or ""
            if not self.said and module.startswith(("cec_gym", "cec_agents")):
                self.said = True
                message = "cec-gym: compiling kernels; later runs load them from disk."
                print(message, file=sys.stderr)

        def on_end(self, happening: event.Event) -> None:
            pass

    event.register("numba:compile", Notice())


with contextlib.suppress(ImportError, AttributeError):  # the notice is only a courtesy
    _explain_first_compile()
