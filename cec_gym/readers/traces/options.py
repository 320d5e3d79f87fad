"""The options of the `trace` argument that say how its file is read."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...errors import InputError
from ...support import checks
from ..files.units import SECONDS

SECOND = 1_000_000  # times are whole microseconds, so that binning them is exact


class Options(NamedTuple):
    """Holds the options for reading a trace's file, which docs/your-own-traffic.md describes. None
    leaves an option to the reader."""

    step: float | None = None
    time_column: object = None
    count_column: object = None
    rate_column: object = None
    time_unit: str | None = None
    gaps: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    cumulative: bool | None = None
    repeats: str | None = None
    where: Mapping[Any, Any] | None = None
    sheet: object = None

    @property
    def length(self) -> int | None:
        """Return the length of a step, in microseconds."""
        return None if self.step is None else round(self.step * SECOND)

    def or_else(self, **known: Any) -> "Options":
        """Return the options with what a format knows of its table, where the user has said
        nothing."""
        if self.count_column is not None or self.rate_column is not None:
            known = known | {"count_column": None, "rate_column": None}
        return self._replace(**{k: v for k, v in known.items() if getattr(self, k) is None})


def parse_options(given: Mapping[str, Any]) -> Options:
    for name, known in (
        ("gaps", ("interpolate", "zero")),
        ("repeats", ("sum", "mean")),
        ("decimal", ".,"),
        ("time_unit", SECONDS),
    ):
        if name in given:
            checks.choice(f"trace.{name}", given[name], known)
    for name in {"day_first", "cumulative"} & set(given):
        checks.flag(f"trace.{name}", given[name])
    if "step" in given:
        checks.number("trace.step", given["step"], 1e-6, 1e9)
    if not isinstance(given.get("where", {}), Mapping):
        raise InputError("trace.where must map columns to the values to keep, as in {name: edge}")
    if {"count_column", "rate_column"} <= set(given):
        raise InputError("trace takes count_column or rate_column, not both")
    return Options(**given)
