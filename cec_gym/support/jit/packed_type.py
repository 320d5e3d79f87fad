"""How kernels see a named tuple that is packed: as one pointer, with the same attributes.

Numba passes a tuple as all of its parts, and an array as seven or more, so an ordinary call of the
exact router has 300 arguments. Those take long to compile, and to copy at every call.

It is packed into a row of 64-bit words. A number takes one, an array its address and then its
shape, and a tuple its fields in order. `row_writer.py` writes them.
"""

import zlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

_WORD = ir.IntType(64)


class PackedType(types.Type):  # type: ignore[misc]
    def __init__(self, kind: Any) -> None:
        """`kind` is Numba's type of the named tuple."""
        self.fields: dict[str, tuple[int, Any]] = {}  # the first word and the type of each
        self.words, self.instance_class = 0, kind.instance_class
        for name, part in zip(kind.fields, kind, strict=True):
            if isinstance(part, types.BaseNamedTuple):
                part = PackedType(part)
                size = part.words
            elif isinstance(part, types.Array) and part.layout == "C":
                size = 1 + part.ndim
            elif part in (types.int64, types.float64, types.boolean):
                size = 1
            else:
                raise TypeError(f"a row cannot hold a {part}")
            self.fields[name] = self.words, part
            self.words += size
        layout = zlib.crc32(str(self.fields).encode())
        super().__init__(f"Packed{kind.instance_class.__name__}{layout:x}")


@register_model(PackedType)
class _AsPointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: PackedType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = PackedType

    def generic_resolve(self, kind: PackedType, name: str) -> Any:
        return kind.fields[name][1] if name in kind.fields else None


@lower_getattr_generic(PackedType)  # type: ignore[untyped-decorator]
def _attribute(context: Any, builder: Any, kind: PackedType, row: Any, name: str) -> Any:
    first, part = kind.fields[name]

    def word(offset: int, form: Any = _WORD) -> Any:
        place = builder.gep(row, [_WORD(first + offset)], inbounds=True)
        value = builder.load(builder.bitcast(place, form.as_pointer()))
        # No kernel writes in a row, so loops need not read it again after each store.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(part, PackedType):
        return builder.gep(row, [_WORD(first)], inbounds=True)
    if part == types.boolean:
        return builder.icmp_unsigned("!=", word(0), _WORD(0))
    if not isinstance(part, types.Array):
        return word(0, context.get_value_type(part))
    item = context.get_data_type(part.dtype)
    shape = [word(1 + axis) for axis in range(part.ndim)]
    strides = [_WORD(context.get_abi_sizeof(item))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array, data = context.make_array(part)(context, builder), word(0, item.as_pointer())
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


@intrinsic  # type: ignore[untyped-decorator]
def point_at(_: Any, row: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(row)(context, builder, arguments[0]).data

    return kind.instance_type(row, kind), generate
