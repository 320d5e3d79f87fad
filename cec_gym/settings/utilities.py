"""The `utility` argument: checking it, and drawing an instance's utilities from it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.utilities import FAMILIES, LINEAR, QUADRATIC, TABULATED, Utilities
from ..support import checks
from .models import Model

TABLE_KNOTS = 32
# Ranges of a and b, chosen so that a request is worth about 1 in every family. For the
# quadratic, the first range is the share of its largest allowed value that a takes.
_RANGES = {
    "log": ((10.0, 40.0), (0.1, 1.0)),
    "linear": ((0.5, 2.0), (0.0, 0.0)),
    "sqrt": ((5.0, 15.0), (1.0, 10.0)),
    "quadratic": ((0.3, 1.0), (1.0, 3.0)),
}


@dataclass(frozen=True)
class Formula:
    kind: str
    a: float
    b: float


UtilityList = tuple[Formula | Callable[[float], float], ...]


def parse_utility(utility: Any) -> str | UtilityList:
    if isinstance(utility, str):
        return checks.choice("utility", utility, FAMILIES)
    if not checks.is_sequence(utility) or len(utility) == 0:
        raise InputError(
            "utility must be a family's name, or a list with one entry per version, "
            f"got {checks.show.repr(utility)}"
        )
    return tuple(
        entry if callable(entry) else _formula(f"utility[{index}]", entry)
        for index, entry in enumerate(utility)
    )


def _formula(where: str, entry: Any) -> Formula:
    checks.mapping(where, entry, ("kind", "a", "b"), required=("kind", "a"))
    kind = checks.choice("utility kind", entry["kind"], FAMILIES)
    if kind != "linear" and "b" not in entry:
        raise InputError(f"{where} needs the key 'b'")
    a, b = (checks.number(f"{where}.{key}", entry.get(key, 0.0)) for key in "ab")
    return Formula(kind, a, b)


def call_utility(function: Callable[[float], float], version: int, rate: float) -> float:
    result = function(rate)
    try:
        value = float(result)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"utility[{version}] returned {checks.show.repr(result)} at rate {rate:g}; "
            "it must return a finite number, never NaN"
        )
    return value


def check_callables(utility: str | UtilityList, peak_rate: float, need_concave: bool) -> None:
    """Try users' functions on a grid now, so that a fault does not wait for a late step."""
    rates = np.linspace(0.0, peak_rate, 129).tolist()
    for version, entry in enumerate(utility):
        if callable(entry):
            values = np.array([call_utility(entry, version, rate) for rate in rates])
            bend = np.diff(values, 2)
            if need_concave and bend.max() > 1e-6 * np.abs(values).max():
                raise InputError(
                    f"utility[{version}] is not concave near rate {rates[bend.argmax() + 1]:g}, so "
                    "no optimum can be certified; pass optimum=False to run without regret"
                )


def draw_utilities(
    utility: str | UtilityList,
    versions: int,
    peak_rate: float,
    models: Sequence[Model] | None,
    rng: np.random.Generator,
) -> Utilities:
    scale = np.ones(versions)
    if not isinstance(utility, str):
        formulas = [entry if isinstance(entry, Formula) else None for entry in utility]
        kinds = np.array([FAMILIES.index(f.kind) if f else TABULATED for f in formulas], np.int64)
        a = np.array([f.a if f else 0.0 for f in formulas])
        b = np.array([f.b if f else 0.0 for f in formulas])
        table = np.zeros((versions, 3, TABLE_KNOTS if None in formulas else 0))
        return Utilities(kinds, a, b, scale, table)
    kind = FAMILIES.index(utility)
    a_range, b_range = _RANGES[utility]
    if models is None:
        a, b = rng.uniform(*a_range, versions), rng.uniform(*b_range, versions)
    else:
        a, b = np.full(versions, a_range[1]), np.full(versions, sum(b_range) / 2)
    if kind == QUADRATIC:
        a *= b / (2.0 * peak_rate)  # so that it rises up to the peak rate
    if models is not None:
        worth = np.array([model.accuracy for model in models])
        worth /= worth.max()
        a, b = a * worth, b * worth if kind == QUADRATIC else b
    return Utilities(np.full(versions, kind, np.int64), a, b, scale, np.zeros((versions, 3, 0)))


def describe_utilities(utility: str | UtilityList, drawn: Utilities) -> list[Any]:
    """Return the current utilities, in the form that the `utility` argument takes."""
    described: list[Any] = []
    for version, (kind, a, b, scale) in enumerate(
        zip(*(x.tolist() for x in drawn[:4]), strict=True)
    ):
        function = None if isinstance(utility, str) else utility[version]
        if callable(function):
            described.append(lambda rate, f=function, scale=scale: scale * f(rate))
        else:
            second = {} if kind == LINEAR else {"b": b * scale if kind == QUADRATIC else b}
            described.append({"kind": FAMILIES[kind], "a": a * scale, **second})
    return described
