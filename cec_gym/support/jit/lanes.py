"""One operation on a fixed number of neighbouring elements, as vector instructions.

The compiler does not vectorise loops this short: it would first have to test their lengths, and
whether their arrays overlap, which costs more than they do.
"""

import math
from ctypes import addressof, c_char
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from ..arrays import Floats, Values
from . import internals

LANES = 16
_LINE = 64  # bytes
Place = tuple[int | np.integer, int | np.integer]  # a row, and the first column


def rows_of_lanes(*shape: int) -> Floats:
    """Return zeros for `add_scaled`. Rows are lengthened to whole lanes, and begin on a cache
    line."""
    shape = *shape[:-1], -(-shape[-1] // LANES) * LANES
    memory = np.zeros(math.prod(shape) + _LINE // 8)
    return np.ndarray(shape, float, memory, -addressof(c_char.from_buffer(memory.data)) % _LINE)


def add_scaled(target: Floats, to: Place, factor: float, source: Values, at: Place) -> None:
    """Add a multiple of LANES elements of `source` to as many of `target`. Both are matrices
    without gaps, of doubles; the source may be of integers."""
    target[to[0], to[1] : to[1] + LANES] += factor * source[at[0], at[1] : at[1] + LANES]


@overload(add_scaled, jit_options=internals.NO_COUNTING | {"forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
def _compiled(target: Any, to: Any, factor: Any, source: Any, at: Any) -> Any:
    def one_by_one(target: Any, to: Any, factor: Any, source: Any, at: Any) -> None:
        for lane in range(LANES):
            target[to[0], int(to[1]) + lane] += factor * source[at[0], int(at[1]) + lane]

    def at_once(target: Any, to: Any, factor: Any, source: Any, at: Any) -> None:
        _add_scaled(target, to, factor, source, at)

    plain = numba.config.BOUNDSCHECK or "lanes" not in internals.IN_USE
    gapless = target.layout == source.layout == "C" and target.dtype == types.float64
    return at_once if gapless and not plain else one_by_one


@intrinsic  # type: ignore[untyped-decorator]
def _add_scaled(_: Any, target: Any, to: Any, factor: Any, source: Any, at: Any) -> Any:
    doubles = ir.VectorType(ir.DoubleType(), LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lanes(position: int) -> Any:
            kind = signature.args[position]
            matrix = context.make_array(kind)(context, builder, arguments[position])
            row, column = (
                builder.extract_value(arguments[position + 1], axis) for axis in range(2)
            )
            offset = builder.add(builder.mul(row, builder.extract_value(matrix.shape, 1)), column)
            vector = ir.VectorType(context.get_data_type(kind.dtype), LANES)
            return builder.bitcast(builder.gep(matrix.data, [offset]), vector.as_pointer())

        place, added = lanes(0), builder.load(lanes(3), align=1)
        if source.dtype != types.float64:
            added = builder.sitofp(added, doubles)
        one = builder.insert_element(doubles(ir.Undefined), arguments[2], ir.IntType(32)(0))
        in_all = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))
        product = builder.fmul(in_all, added, flags=("contract",))
        total = builder.fadd(builder.load(place, align=8), product, flags=("contract",))
        builder.store(total, place, align=8)
        return context.get_dummy_value()

    indices = types.UniTuple(types.intp, 2)
    return types.void(target, indices, types.float64, source, indices), generate
