"""From a named tuple to the words of its row, in the layout of `packed_type.py`.

A reset writes some seventy arrays, so the loops over them are left to `map`.
"""

import struct
from collections.abc import Callable, Iterator
from ctypes import addressof, c_char
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np

_start_of = (c_char * 0).from_buffer  # refuses an array that is read-only or has gaps
_shape_of, _form_of = attrgetter("shape"), attrgetter("__class__", "dtype", "ndim")


class RowWriter:
    """Writes only tuples like the example, as a kernel would misread others."""

    def __init__(self, example: tuple[Any, ...]) -> None:
        leaves = dict(_leaves(example))
        arrays = [name for name, leaf in leaves.items() if isinstance(leaf, np.ndarray)]
        numbers = [name for name in leaves if name not in arrays]
        self._arrays, self._numbers = _getter(arrays), _getter(numbers)
        self._form = self._parts(example)[2]
        sizes = [1 + np.ndim(leaf) for leaf in leaves.values()]
        first = dict(zip(leaves, np.cumsum([0, *sizes]).tolist(), strict=False))
        shapes = [first[name] + 1 + axis for name in arrays for axis in range(leaves[name].ndim)]
        places = [first[name] for name in arrays] + shapes + [first[name] for name in numbers]
        self._order = np.argsort(places)
        codes = ("d" if isinstance(leaves[name], float) else "q" for name in numbers)
        self._packed = struct.Struct(f"{len(arrays) + len(shapes)}q{''.join(codes)}")

    def words(self, value: tuple[Any, ...]) -> Any:
        arrays, numbers, form = self._parts(value)
        if form != self._form:
            raise TypeError("these rows hold tuples of other types or dimensions")
        addresses = map(addressof, map(_start_of, arrays))
        shapes = chain.from_iterable(map(_shape_of, arrays))
        return np.frombuffer(self._packed.pack(*addresses, *shapes, *numbers), "q")[self._order]

    def _parts(self, value: tuple[Any, ...]) -> tuple[tuple[Any, ...], list[Any], list[Any]]:
        """Return its arrays, its numbers, and all that decides how they are read."""
        arrays = self._arrays(value)
        numbers = [n.item() if isinstance(n, np.generic) else n for n in self._numbers(value)]
        return arrays, numbers, [type(value), *map(_form_of, arrays), *map(type, numbers)]


def _leaves(value: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Return the arrays and numbers, with their dotted names."""
    for name, item in zip(value._fields, value, strict=True):
        if isinstance(item, tuple):
            yield from _leaves(item, f"{prefix}{name}.")
        else:
            yield prefix + name, item


def _getter(names: list[str]) -> Callable[[Any], tuple[Any, ...]]:
    if len(names) > 1:
        return attrgetter(*names)
    return lambda value: tuple(attrgetter(name)(value) for name in names)
