"""Copying an instance's changing state, far more quickly than `copy.deepcopy` does."""

from typing import TypeVar, cast

import numpy as np

from .arrays import Values

Value = TypeVar("Value")


class Copier:
    """Copies arrays, also inside tuples. An array that it meets twice is copied once."""

    def __init__(self) -> None:
        self._copies: dict[int, object] = {}

    def of_object(self, original: Value) -> Value:
        """Return an object with copies of the original's arrays, lists and dicts. It shares all
        other objects with it."""
        twin = object.__new__(type(original))
        vars(twin).update({name: self._of(value) for name, value in vars(original).items()})
        return twin

    def _of(self, value: Value) -> Value:
        if isinstance(value, np.ndarray):
            if id(value) not in self._copies:
                self._copies[id(value)] = _of_records(value) if value.dtype.names else value.copy()
            return cast(Value, self._copies[id(value)])
        if isinstance(value, tuple):
            return cast(Value, tuple.__new__(type(value), map(self._of, value)))
        return cast(Value, value.copy()) if isinstance(value, list | dict) else value


def _of_records(records: Values) -> Values:
    """NumPy would copy them a field at a time."""
    return np.ndarray(records.shape, records.dtype, bytearray(records.tobytes()))
