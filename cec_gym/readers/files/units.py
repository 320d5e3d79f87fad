"""The words of a header, and the units among them."""

import re

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}
_SPELLINGS = {
    "ns": "ns|nanoseconds?|nanos|nsec",
    "us": "[uµμ]s|microseconds?|micros|usec",
    "ms": "ms|milliseconds?|millis?|msec",
    "s": "s|seconds?|secs?",
    "h": "h|hours?|hrs?",
    "day": "days?",
    "min": "min|minutes?",  # last, as it may also mean the least
}
_BIT_RATE = re.compile(r"(?i)(?<![a-z])([kmgt]?)(bps|b/s|bits?\s*/\s*s|bits?)(?![a-z])")
_MEGABITS = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_OTHER_UNITS = "[kmgt]?(bps|bits?|b)|req|requests?|rps|per|in|im|img|image|sample|utc|pct|percent"
_UNIT = re.compile("|".join([*_SPELLINGS.values(), _OTHER_UNITS]))


def words(name: object) -> list[str]:
    """Split a name into lower-case words, whatever its case, spaces and punctuation."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(name)).lower())


def squeezed(name: object) -> str:
    return "".join(words(name))


def without_unit(name: object) -> str:
    """Return a name squeezed, and without the units at its end, unless that is all there is."""
    kept = words(name)
    while kept and _UNIT.fullmatch(kept[-1]):
        kept.pop()
    return "".join(kept) or "".join(words(name)[:1] if "per" in words(name) else words(name))


def time_unit_in(name: object) -> str | None:
    found = (
        unit for unit, form in _SPELLINGS.items() for w in words(name) if re.fullmatch(form, w)
    )
    return next(found, None)


def duration_unit_in(name: object) -> str | None:
    """Find the unit in a delay's name, where `min` means the least and `us-east` a place."""
    unit = time_unit_in(re.sub(r"(?i)us.?(east|west|central)", "", str(name)))
    return unit if unit and SECONDS[unit] <= 1 else None


def megabits_in(text: object) -> float | None:
    """Return the size of the unit of bit rate that a name or a cell has, as in `bw_gbps`."""
    unit = _BIT_RATE.search(str(text))
    return unit and _MEGABITS[unit[1].lower()] * (8 if unit[2] in ("Bps", "B/s") else 1)


def period_in(name: object) -> float | None:
    """Return the seconds that a rate is per, as in `req/s` or `calls per minute`."""
    _, per, rest = " ".join(words(str(name).replace("/", " per "))).partition("per ")
    unit = time_unit_in(rest.split()[0]) if per else None
    return SECONDS[unit] if unit else None
