"""Kernels whose code is chosen by the class of a named tuple, as methods would be in Python.

The choice is made when the caller compiles, so it costs nothing in a step. The outermost kernel's
module must import the implementations, as only then does its cache notice a change in them.
"""

from collections.abc import Callable
from typing import cast

from numba.extending import overload

from .kernels import Function, jit_options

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
