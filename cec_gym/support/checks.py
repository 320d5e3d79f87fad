"""Validators whose errors name the argument and the value."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np

from ..errors import InputError
from .limits import LARGEST, SMALLEST

show = reprlib.Repr()
show.maxstring = show.maxother = 80
show.maxlevel = 2


def number(name: str, value: object, low: float = 0.0, high: float = LARGEST) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, got {show.repr(value)}")
    checked = value.item() if isinstance(value, np.floating | np.integer) else value
    if checked != checked:
        raise InputError(f"{name} must be a finite number, got nan")
    if checked < low or not checked <= high:
        raise InputError(f"{name} must be between {low:g} and {high:g}, got {show.repr(value)}")
    return float(value)


def positive(name: str, value: object) -> float:
    if number(name, value, -math.inf, math.inf) <= 0:
        raise InputError(f"{name} must be positive, got {value}")
    return number(name, value, SMALLEST)


def integer(name: str, value: object, low: int = 0, high: float = 2**63 - 1) -> int:
    if (isinstance(value, numbers.Integral) and not isinstance(value, bool)) or (
        isinstance(value, float) and value.is_integer()
    ):
        whole = int(value)
    else:
        raise InputError(f"{name} must be a whole number, got {show.repr(value)}")
    if whole < low:
        raise InputError(f"{name} must be at least {low}, got {show.repr(value)}")
    if whole > high:
        raise InputError(f"{name} is {show.repr(value)}; the limit is {high:,.0f}")
    return whole


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, got {show.repr(value)}")
    return bool(value)


def is_sequence(value: object) -> TypeGuard[Sequence[Any]]:
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def pair(name: str, value: object) -> tuple[Any, Any]:
    if not is_sequence(value) or len(value) != 2:
        raise InputError(f"{name} must be a pair, got {show.repr(value)}")
    return value[0], value[1]


def suggestion(value: object, known: Iterable[str]) -> str:
    """Return the nearest known name as a question, or else the list of names."""
    names = list(known)
    folded = {name.lower(): name for name in names}
    near = difflib.get_close_matches(value.lower(), folded, n=1) if isinstance(value, str) else []
    near = [name for name in folded if str(value) in name.split("_")[1:]][:1] or near
    if near:
        return f"did you mean {folded[near[0]]!r}?"
    return "choose from " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")


def choice(name: str, value: object, known: Iterable[str]) -> str:
    names = list(known)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"unknown {name} {show.repr(value)}; {suggestion(value, names)}")
    return value


def mapping(
    name: str, value: object, keys: Iterable[str], required: Iterable[str] = ()
) -> Mapping[str, Any]:
    """Check that `value` is a mapping with only the known keys and all the required ones."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a mapping, got {show.repr(value)}")
    known = list(keys)
    for key in value:
        if key not in known:
            raise InputError(f"unknown key {show.repr(key)} in {name}; {suggestion(key, known)}")
    for key in required:
        if key not in value:
            raise InputError(f"{name} needs the key {key!r}")
    return value


def format_version(name: str, document: object, newest: int) -> None:
    """Refuse a stored document that is unmarked or comes from a later release."""
    found = document.get("format_version") if isinstance(document, Mapping) else None
    if found is None:
        raise InputError(f"{name} has no format_version, so cec-gym did not write it")
    if integer(f"{name}: format_version", found, 1) > newest:
        raise InputError(
            f"{name} has format_version {found}, and this release reads up to {newest}: "
            "upgrade cec-gym"
        )
