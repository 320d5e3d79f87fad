"""Kernels whose code is chosen by the class of a named tuple, as methods would be in Python.

The choice is made when the caller compiles, so it costs nothing in a step. Make the outermost
kernel with `kernel_for`, so that its cache notices a change in the implementations.
"""

import sys
from collections.abc import Callable
from types import FunctionType
from typing import cast

from numba.extending import overload

from .kernels import Function, jit_options, kernel

_IMPLEMENTATIONS: dict[object, dict[object, Callable[..., object]]] = {}


def by_type(default: Function) -> Function:
    """Return an inlined kernel that runs what `implements` has named for the class of its first
    argument, or else `default`."""
    known: dict[object, Callable[..., object]] = {}

    def chosen(*arguments: object) -> object:
        return known.get(type(arguments[0]), default)(*arguments)

    def for_types(*types: object) -> object:
        return known.get(getattr(types[0], "instance_class", None), default)

    overload(chosen, jit_options(inner=True) | {"forceinline": True}, strict=False)(for_types)
    _IMPLEMENTATIONS[chosen] = known
    return cast(Function, chosen)


def implements(generic: object, kind: type) -> Callable[[Function], Function]:
    """Make the function what a `by_type` kernel runs for named tuples of the class `kind`."""

    def register(function: Function) -> Function:
        _IMPLEMENTATIONS[generic][kind] = function
        return function

    return register


def kernel_for(module: str, function: Function) -> Function:
    """Compile a function as a kernel of `module`, which imports the implementations that it is to
    run. Each such module has cache files of its own, so two can compile at once."""
    code = function.__code__.replace(co_filename=str(sys.modules[module].__file__))
    own = FunctionType(code, function.__globals__)
    own.__module__ = module
    return cast(Function, kernel(own))
