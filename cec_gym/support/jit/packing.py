"""Handing many instances to a kernel at no cost per call.

An instance is a named tuple of arrays. Numba takes some microseconds to convert a large one, and
its typed list counts a reference to every array at every access. So each instance is packed once,
into a row of addresses and sizes, and kernels read its fields from that row.
"""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.extending import overload

from . import internals
from .row_writer import RowWriter

if "packing" in internals.IN_USE:
    from .packed_type import PackedType, point_at

Instance = TypeVar("Instance")
Packed = Sequence[Any]  # what a kernel gets in place of the instances
BoundKernel = Callable[[int, int, int], int]


class PackedInstances:
    """`count` named tuples of one type, for kernels that work on a range of them."""

    def __init__(self, count: int, example: tuple[object, ...]) -> None:
        self._example = example
        self._kept: list[object] = [None] * count  # keeps alive what each row points to
        self._code: dict[object, Callable[..., int]] = {}  # by kernel
        self._is_packed = "packing" in internals.IN_USE
        if self._is_packed:
            self._layout = PackedType(numba.typeof(example))
            self._rows = np.zeros((count, self._layout.words), np.int64)
            self._writer = RowWriter(example)

    def emptied(self) -> "PackedInstances":
        """Return room for as many others. It spares finding their type and their kernels again."""
        twin = copy.copy(self)
        twin._kept = [None] * len(self._kept)
        if self._is_packed:
            twin._rows = np.zeros_like(self._rows)
        return twin

    def put(self, index: int, instance: tuple[object, ...]) -> None:
        if self._is_packed:
            # In one statement, so that Ctrl-C leaves no row pointing to what is gone.
            self._rows[index], self._kept[index] = self._writer.words(instance), instance
        else:
            self._kept[index] = instance

    def bind(self, function: Callable[..., int], *shared: object) -> BoundKernel:
        """Return a function of `(first, stop, option)` that calls a kernel and gives its count.

        The kernel's parameters are `(packed, layout, *shared, first, stop, option)`. It gets
        instance i as `instance_at(packed, layout, i)`, and must reach its fields by name.
        """
        if self._is_packed:
            fixed = (self._rows, self._layout, *shared)
            try:
                code = self._code.get(function) or _machine_code(function, (*fixed, 0, 0, 0))
                code(*fixed, 0, 0, 0)
                self._code[function] = code
                return partial(code, *fixed)
            except (AttributeError, TypeError, numba.NumbaError) as error:
                function((self._example,), None, *shared, 0, 0, 0)  # raises if it is at fault
                internals.warn_of_slow_path(f" ({type(error).__name__}: {str(error)[:100]})")
        return partial(self._run_one_by_one, function, shared)

    @np.errstate(all="ignore")  # as plain Python too, integers wrap and floats overflow in silence
    def _run_one_by_one(
        self,
        function: Callable[..., int],
        shared: Sequence[object],
        first: int,
        stop: int,
        option: int,
    ) -> int:
        return sum(
            function((self._kept[index],), None, *shared, index, index + 1, option)
            for index in range(first, stop)
            if self._kept[index] is not None
        )


def _machine_code(
    function: "numba.core.dispatcher.Dispatcher", arguments: Sequence[object]
) -> Callable[..., int]:
    """Return a kernel without Numba's check of the types at every call."""
    code: Callable[..., int] = function.compile(tuple(map(numba.typeof, arguments)))
    return code


def instance_at(packed: Packed, layout: type[Instance], index: int) -> Instance:
    """Return an instance's arrays. Without packing, `packed` holds that instance alone."""
    instance: Instance = packed[0]
    return instance


@overload(instance_at, jit_options=internals.NO_COUNTING, strict=False)  # type: ignore[untyped-decorator]
def _compiled_instance_at(packed: types.Type, layout: types.Type, index: types.Type) -> object:
    if isinstance(packed, types.Array):
        return lambda packed, layout, index: point_at(packed[index], layout)
    return instance_at
