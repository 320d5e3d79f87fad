"""Names for the array types that annotations use."""

import functools
from typing import Any, Protocol, TypeVar, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Integers = NDArray[np.int64]
Integers32 = NDArray[np.int32]
# Unsigned, so that compiled loops skip the test for a negative index.
Indices = NDArray[np.uint32]
Flags = NDArray[np.bool_]
Pixels = NDArray[np.uint8]
Values = NDArray[Any]  # numbers of any type, or records of them

Record = TypeVar("Record", covariant=True)


class Records(Protocol[Record]):
    """A structured array. Its items have the annotated fields of the class `Record` as attributes,
    in kernels and in Python alike."""

    @overload
    def __getitem__(self, index: int | np.integer | tuple[int, int], /) -> Record: ...
    @overload
    def __getitem__(self, index: str | slice | Flags, /) -> Values: ...
    def __setitem__(self, index: Any, value: Any, /) -> None: ...
    def __len__(self) -> int: ...
    def __array__(self) -> Values: ...


class _Item(np.void):  # type: ignore[misc]
    """Like `np.record`, whose attributes take some microseconds each."""

    def __getattr__(self, name: str) -> object:
        try:
            return self[name]
        except (ValueError, IndexError):
            raise AttributeError(name) from None

    __setattr__ = np.void.__setitem__


@functools.cache
def record_type(fields: type, number: type = np.float64) -> np.dtype[Any]:
    kinds = {int: np.int64, float: number}
    return np.dtype((_Item, [(name, kinds[k]) for name, k in get_type_hints(fields).items()]))


def new_records(fields: type[Record], *shape: int) -> Records[Record]:
    key: type = fields
    return as_records(np.zeros(shape, record_type(key)))


def as_records(structured: Any) -> Records[Any]:
    """NumPy's own annotations cannot say which fields an array has."""
    records: Records[Any] = structured
    return records
