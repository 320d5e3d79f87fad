"""The roles that a network's columns and attributes can have."""

import difflib
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError
from ...support import checks
from ..files.columns import Role, Test
from ..files.numbers import is_number
from ..files.units import duration_unit_in, megabits_in, squeezed, words

Options = Mapping[str, Any]  # the argument `topology_options`

ONE_WAY = dict.fromkeys(("directed", "oneway", "unidirectional", "simplex", "forward"), True)
ONE_WAY |= dict.fromkeys(
    ("undirected", "twoway", "bidirectional", "duplex", "both", "mutual"), False
)
_CAPACITY_WORDS = "capacity cap bandwidth bw speed rate throughput rps"
_DIRECTION_WORDS = "direction dir directed way oneway duplex arrow arrows bidirectional"
# Numbers on links that are no capacity.
_OTHER_WORDS = (
    "id key index dist distance length km delay latency pr loss cost "
    "year name type status note description"
)


def _resembles(known: str) -> Test:
    return lambda name, _: any(
        difflib.get_close_matches(w, known.split(), 1, 0.85) for w in words(name)
    )


def is_amount(value: object) -> bool:
    if isinstance(value, str):
        return is_number(value.strip()) or megabits_in(value) is not None
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_rate(value: object) -> bool:
    """Return whether the value is a number or a trace, whose file has a suffix."""
    return not isinstance(value, str) or is_number(value) or bool(re.search(r"\.[a-zA-Z]+$", value))


def might_be_a_capacity(name: str, values: Sequence[object], others_are_drawn: bool) -> bool:
    if name == "label":  # drawing programs have no other place for a number
        return bool(values) and all(map(is_amount, values))
    if not values or squeezed(name).startswith(("linkspeed", "linklabel")):
        return False  # the Zoo repeats its speeds in these
    means_another = set(words(name)).intersection(_OTHER_WORDS.split())
    has_numbers = any(map(is_amount, values[:50])) and not means_another
    return bool(
        _resembles(_CAPACITY_WORDS)(name, values)
        or megabits_in(name)
        or (others_are_drawn and has_numbers)
    )


# Names with "link" and "node" are coord-sim's and the Zoo's.
SOURCE = Role(
    "source",
    "a link's source",
    "(source|src|from)(id|node|name|ip|host)? node1|u",
    "source src from",
)
TARGET = Role(
    "target",
    "a link's target",
    "(target|dst|dest|destination|to)(id|node|name|ip|host)? node2|v",
    "target dst dest destination to",
)
REVERSE = Role(
    "reverse_capacity", "a link's reverse capacity", "reversecapacity|capacityreverse|linkbkwdcap"
)
SPEED = Role(
    "mbps",
    "a link's speed",
    "linkspeedraw (link|max)*(capacity|cap|bandwidth|bw|speed)(max)?|link|[kmgt]?(bps|bits?|b)s? "
    "(link|max|data|bit)*rate",
    fits=lambda name, values: megabits_in(name) or squeezed(name) == "linkspeedraw",
)
CAPACITY = Role(
    "capacity",
    "a link's capacity",
    "capacity|cap|linkfwdcap|linkcapacity",
    "capacity cap",
    lambda name, _: not megabits_in(name),
    "buffer queue storage memory cache battery",
)
DELAY = Role(
    "delay_ms",
    "a link's delay",
    "(link)?(delay|latency)",
    fits=lambda name, values: (
        duration_unit_in(name)
        or squeezed(name) == "linkdelay"
        or any(
            isinstance(v, str) and duration_unit_in(v.lstrip("0123456789.")) for v in values[:20]
        )
    ),
    unlike="min max",
    doubt=_resembles("delay latency rtt pr"),
)
COEFFICIENT = Role("cost_coefficient", "a link's cost coefficient", "costcoefficient")
DIRECTION = Role(
    "direction",
    "whether a link is one-way",
    "directed direction|oneway|bidirectional|type",
    doubt=lambda name, values: (
        set(words(name)).intersection(_DIRECTION_WORDS.split())
        or any(squeezed(value) in ONE_WAY for value in values[:50])
    ),
)
DEVICE_ROLES = (
    Role("label", "a device's name", ""),
    Role(
        "compute",
        "a device's capacity",
        "capacity nodecap",
        doubt=_resembles(
            f"{_CAPACITY_WORDS} compute cpu cpus cores ipt mips gflops flops tflops fps weight "
            "processing"
        ),
    ),
    Role(
        "ingress",
        "a device's entry link",
        "ingress nodetype",
        fits=lambda name, values: squeezed(name) == "ingress" or "ingress" in map(squeezed, values),
        doubt=_resembles("ingress entry gateway"),
    ),
    Role("ingress_delay_ms", "the delay of a device's entry link", "ingressdelay"),
    Role("ingress_coefficient", "the cost coefficient of its entry link", "ingresscoefficient"),
    Role(
        "rate",
        "the requests that start at a device",
        "(request|arrival)?rate requests",
        fits=lambda name, values: not megabits_in(name) and all(map(_is_rate, values)),
        doubt=_resembles("rate rps fps arrivals demand"),
    ),
    Role("version", "a device's versions", "version", doubt=_resembles("version")),
    Role("hardware", "a device's hardware", "hardware", doubt=_resembles("hardware")),
)
_ROLES = (SOURCE, TARGET, CAPACITY, REVERSE, SPEED, DELAY, COEFFICIENT, DIRECTION, *DEVICE_ROLES)
_OTHER_OPTIONS = ("latitude", "longitude", "neighbours", "directed", "sheet")
OPTIONS = (*(role.option for role in _ROLES), *_OTHER_OPTIONS)


def parse_options(options: object) -> Options:
    given = checks.mapping("topology_options", {} if options is None else options, OPTIONS)
    for key, value in given.items():
        if key == "directed" and value is not None:
            checks.flag("topology_options.directed", value)
        elif key == "neighbours" and value is not None:
            checks.integer("topology_options.neighbours", value, 0, 1000)
        elif not isinstance(value, str | int | None) or value is True:
            raise InputError(
                f"topology_options.{key} must be a name or false, got {checks.show.repr(value)}"
            )
    return {key: value for key, value in given.items() if value is not None}


def chooses_capacity(options: Options) -> bool:
    """Return whether the user has said where links' capacities come from, so that nothing is
    guessed."""
    return "capacity" in options or "mbps" in options
