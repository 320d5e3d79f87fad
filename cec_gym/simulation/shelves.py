"""Handing many tuples of arrays to a kernel at no cost per call.

Numba takes some microseconds to unpack a large tuple argument, and its typed list counts a
reference to every array at every access. So each tuple is unpacked once, into a row of bytes (a
shelf) that kernels read it back from. A shelf borrows the arrays: keep the tuple alive meanwhile.
"""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..arrays import Integers
from ..compiled import kernel


def new_shelves(example: tuple[Any, ...], count: int) -> tuple[Any, Integers]:
    """The type that `take` needs, and `count` empty shelves for tuples like `example`."""
    kind = numba.typeof(example)
    context = put.targetctx  # type: ignore[attr-defined]
    words = context.get_abi_sizeof(context.get_value_type(kind)) // 8 + 1
    return kind, np.zeros((count, words), np.int64)


def _pointer(context: Any, builder: Any, kind: Any, shelf_type: Any, shelf: Any) -> Any:
    data = context.make_array(shelf_type)(context, builder, shelf).data
    return builder.bitcast(data, context.get_value_type(kind).as_pointer())


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The same value with no owner recorded, so that nothing ever frees it through the shelf."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = cgutils.get_null_value(array.meminfo.type)
        array.parent = cgutils.get_null_value(array.parent.type)
        return array._getvalue()
    if isinstance(kind, types.containers.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(
            builder, kind, [_borrowed(context, builder, *part) for part in parts]
        )
    return value


@intrinsic  # type: ignore[untyped-decorator]
def _store(_: Any, shelf: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, kind, shelf, arguments[0])
        builder.store(_borrowed(context, builder, kind, arguments[1]), pointer)
        return context.get_dummy_value()

    return types.void(shelf, kind), generate


@intrinsic  # type: ignore[untyped-decorator]
def take(_: Any, shelf: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, kind.instance_type, shelf, arguments[0]))

    return kind.instance_type(shelf, kind), generate


@kernel
def put(shelf: Integers, value: Any) -> None:
    _store(shelf, value)
