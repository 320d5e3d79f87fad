"""The checks on actions."""

import numpy as np

from ..errors import InputError, warn
from ..support.arrays import Floats
from ..support.checks import show


def as_numbers(action: object, shape: tuple[int, ...]) -> Floats:
    try:
        numbers = np.asarray(action, np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"an action must be an array of numbers, got {show.repr(action)}"
        ) from None
    if numbers.shape != shape:
        raise InputError(f"the action has the wrong length: shape {numbers.shape}, not {shape}")
    return numbers


def refuse_nan(action: Floats) -> None:
    if np.isnan(action).any():
        raise InputError("the action contains NaN")


def checked_numbers(action: object, shape: tuple[int, ...]) -> Floats:
    """Return the action as an array of that shape without NaN, or else raise a clear error."""
    refuse_nan(numbers := as_numbers(action, shape))
    return numbers


def check_choices(action: Floats, count: int, what: str) -> None:
    """Refuse anything but whole numbers from 0 to `count` − 1. `what` names one for the error."""
    if not (is_choice := (action >= 0) & (action < count) & (action == action.round())).all():
        raise InputError(
            f"the action holds {action[~is_choice][0]:g}, but {what} must be a whole number from 0 "
            f"to {count - 1}"
        )


class BoxCheck:
    """Refuses NaN, and warns the first time that an action is not inside [−1, 1]."""

    def __init__(self, meaning: str) -> None:
        self._meaning, self._warned = meaning, False

    def __call__(self, action: Floats) -> None:
        # For one environment's few numbers, a loop is quicker than NumPy.
        for value in action.tolist() if action.ndim == 1 else [np.abs(action).max()]:
            if not -1.0 <= value <= 1.0:
                refuse_nan(action)
                if not self._warned:
                    warn(f"the action was clipped to [-1, 1]: actions are {self._meaning}")
                self._warned = True


class IgnoredAction:
    """Warns the first time that an action is not all zeros, as no agent can have an effect."""

    def __init__(self, reason: str) -> None:
        self._reason, self._warned = reason, False

    def __call__(self, action: Floats) -> None:
        refuse_nan(action)
        if action.any() and not self._warned:
            warn(f"the action is ignored: {self._reason}")
            self._warned = True
