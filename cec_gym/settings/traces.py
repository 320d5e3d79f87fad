"""The `trace` argument: a recorded total rate, step by step."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..readers.traces.options import Options
from ..support import checks
from ..support.arrays import Floats
from ..support.limits import LARGEST, MAX_TRACE_STEPS

FILE_KEYS = Options._fields
_KEYS = ("file", "rates", "mean_rate", "part", "offset", *FILE_KEYS)
PARTS = {"all": (0.0, 1.0), "train": (0.0, 0.7), "test": (0.7, 1.0)}


@dataclass(frozen=True, eq=False)
class Trace:
    rates: Floats  # the chosen part
    offset: int | None  # where episodes start; None draws it
    mean_rate: float  # this and the peak are of the whole trace, so that all parts share them
    peak_rate: float
    part: tuple[float, float]
    step_seconds: float | None = None  # if its file has times


def trace_options(trace: Any) -> dict[str, Any]:
    """Return the mapping form of any `trace` argument."""
    if isinstance(trace, Mapping):
        return dict(checks.mapping("trace", trace, _KEYS))
    return {"file" if isinstance(trace, str | os.PathLike) else "rates": trace}


def parse_trace(trace: Any, total_rate: float | None) -> Trace:
    """A `total_rate` that the user gave scales the trace, unless it has its own `mean_rate`."""
    options = {key: value for key, value in trace_options(trace).items() if value is not None}
    if ("file" in options) == ("rates" in options):
        raise InputError("trace needs either 'file' or 'rates'")
    file_options = {key: options[key] for key in FILE_KEYS if key in options}
    if "file" in options:
        from ..readers.traces.readers import read_rates  # most environments read no file

        rates, seconds = read_rates(options["file"], file_options)
    elif file_options:
        raise InputError(f"trace.{next(iter(file_options))} applies to files, not to rates")
    else:
        rates, seconds = _listed_rates(options["rates"]), None
    if not rates.any():
        raise InputError("the trace has no requests")
    mean_rate = options.get("mean_rate", total_rate)
    if total_rate not in (None, mean_rate):
        warn("total_rate is ignored, as the trace has its own mean_rate")
    if mean_rate is not None:
        rates = rates / rates.mean() * checks.positive("trace.mean_rate", mean_rate)
    peak_rate = checks.positive("the peak rate of the trace", float(rates.max()))
    part, fractions = _cut(rates, options.get("part", "all"))
    offset = options.get("offset")
    if offset is not None:
        offset = checks.integer("trace.offset", offset, 0, len(part) - 1)
    return Trace(part, offset, float(rates.mean()), peak_rate, fractions, seconds)


def _listed_rates(listed: Any) -> Floats:
    if not checks.is_sequence(listed) and not hasattr(listed, "__array__"):
        raise InputError(f"trace must be a file or a list of rates, got {checks.show.repr(listed)}")
    checks.integer("the length of the trace", len(listed), 1, MAX_TRACE_STEPS)
    if isinstance(listed, list | tuple) and not set(map(type, listed)) <= {int, float}:
        for step, rate in enumerate(listed):
            checks.number(f"trace[{step}]", rate)
    try:
        rates = np.array(listed, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"trace must hold only numbers: {error}") from None
    if rates.ndim != 1:
        raise InputError(f"trace must be a flat list of rates, got shape {rates.shape}")
    if (wrong := ~((rates >= 0) & (rates <= LARGEST))).any():
        checks.number(f"trace[{wrong.argmax()}]", float(rates[wrong][0]))
    return rates


def _cut(rates: Floats, part: Any) -> tuple[Floats, tuple[float, float]]:
    if isinstance(part, str):
        part = PARTS[checks.choice("trace part", part, PARTS)]
    begin, end = (checks.number("trace.part", x, 0, 1) for x in checks.pair("trace.part", part))
    cut = rates[round(begin * len(rates)) : round(end * len(rates))]
    if not len(cut):
        raise InputError(f"trace.part ({begin:g}, {end:g}) holds none of the {len(rates)} steps")
    return cut, (begin, end)
