"""What a live system reports, checked."""

from typing import Any, NamedTuple

import numpy as np

from cec_gym import InputError
from cec_gym.simulation.observation import TELEMETRY
from cec_gym.support import checks
from cec_gym.support.limits import LARGEST

LARGEST_VALUE = 1e100
_FRACTIONS = ("busy", "missed")


class Measurement(NamedTuple):
    value: float  # in the user's units
    shares: list[float]  # under which it was taken
    rate: float | None  # the total. None: the one that the agent was last told
    telemetry: list[float]  # as in an observation, or empty


def per_version(name: str, given: object, versions: int, highest: float = LARGEST) -> list[float]:
    numbers = getattr(given, "tolist", lambda: given)()
    if not checks.is_sequence(numbers) or len(numbers) != versions:
        raise InputError(
            f"{name} must be {versions} numbers, one for each version, got "
            f"{checks.show.repr(given)}"
        )
    return [checks.number(f"{name}[{i}]", value, 0.0, highest) for i, value in enumerate(numbers)]


def flat_telemetry(given: object, versions: int) -> list[float]:
    named = checks.mapping("telemetry", given, TELEMETRY, required=TELEMETRY)
    return [
        number
        for name in TELEMETRY
        for number in per_version(
            f"telemetry[{name!r}]", named[name], versions, 1.0 if name in _FRACTIONS else LARGEST
        )
    ]


def stored_shares(stored: object, versions: int) -> list[float]:
    shares = per_version("shares", stored, versions, 1 + 1e-6)
    checks.number("the sum of the shares", float(np.sum(shares)), 1 - 1e-6, 1 + 1e-6)
    return shares


def stored_measurement(stored: Any, versions: int) -> Measurement:
    value, shares, rate, telemetry = stored
    return Measurement(
        checks.number("a measurement", value, -LARGEST_VALUE, LARGEST_VALUE),
        stored_shares(shares, versions),
        None if rate is None else checks.number("a rate", rate, 0.0, versions * LARGEST),
        per_version("telemetry", telemetry, len(TELEMETRY) * versions) if telemetry else [],
    )
