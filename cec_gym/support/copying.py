"""Copying an instance's changing state, far more quickly than `copy.deepcopy` does."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from .arrays import Values

Value = TypeVar("Value")
_BYTES = np.dtype(np.uint8)


class Copier:
    """Copies arrays, also inside tuples. An array that it meets twice is copied once."""

    def __init__(self) -> None:
        self._copies: dict[int, Values] = {}

    def of_object(self, original: Value) -> Value:
        """Return an object with copies of the original's arrays, lists and dicts. It shares all
        other objects with it."""
        twin, own = object.__new__(type(original)), vars(original)
        vars(twin).update(zip(own, self._of_each(own.values()), strict=True))
        return twin

    def _of_each(self, values: Iterable[Any]) -> list[object]:
        copies, done = [], self._copies
        for value in values:
            if (kind := type(value)) is np.ndarray:
                if (key := id(value)) not in done:
                    done[key] = _of_records(value) if value.dtype.names else value.copy()
                value = done[key]
            elif issubclass(kind, tuple):
                value = tuple.__new__(kind, self._of_each(value))
            elif kind is list or kind is dict:
                value = value.copy()
            copies.append(value)
        return copies


def _of_records(records: Values) -> Values:
    """Copy a structured array as bytes, as NumPy would go a field at a time."""
    return np.ndarray(records.shape, records.dtype, records.view(_BYTES).copy())
