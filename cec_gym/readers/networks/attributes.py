"""The one interpretation of a network's attributes, whatever its format."""

import contextlib
import numbers
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError, warn
from ...support import checks
from ..files.columns import Columns
from ..files.notes import listed
from ..files.numbers import MISSING
from ..files.units import SECONDS, duration_unit_in, megabits_in, period_in, squeezed
from . import roles
from .formats.listing import Attributes, Listing
from .roles import CAPACITY, COEFFICIENT, DELAY, DIRECTION, ONE_WAY, REVERSE, SPEED, Options

_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_STATUS = re.compile("(status|state)$")
_DOWN = re.compile("^((admin.*|lowerlayer)?down|offline|disabled|inactive|failed|disconnected)$")
_PLACES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x", "y"))
_DESCRIPTIVE = {"id", "name", "source", "target", "pos", *sum(_PLACES, ())}

Chosen = dict[str, Any]  # the attribute that has each role, by the role's option


def interpreted(name: str, listing: Listing, options: Options, queues: bool) -> Listing:
    """Return the listing with just our own attributes, under our names and in our units. Only
    `queues` have a use for delays."""
    if devices := [node for node, data in listing.nodes if _is_down(data)]:
        warn(f"{name}: {listed(devices)} is marked as down, but takes part; see device_failure")
    of_devices = _device_roles(name, listing, options)
    of_links = _link_roles(name, listing, options, queues)
    nodes = [(node, _device(data, of_devices, Path(name).parent)) for node, data in listing.nodes]
    entries = [data["ingress"] for _, data in nodes if data.get("ingress") is not None]
    if entries and all(entry == 1 and not isinstance(entry, bool) for entry in entries):
        warn(f"{name}: ingress 1 is an entry link of capacity 1; write true to have it drawn")
    edges = [(one, other, _link(data, of_links, queues)) for one, other, data in listing.edges]
    for line, (*_, link) in zip(listing.lines, edges, strict=False):
        checks.positive(f"{name}, line {line}: capacity", link.get("capacity", 1))
    return listing._replace(nodes=nodes, edges=edges)


def _is_down(data: Attributes) -> bool:
    """Return whether a link's or a device's attributes give it a status such as "down"."""
    return any(_STATUS.search(squeezed(k)) and _DOWN.search(squeezed(v)) for k, v in data.items())


def _columns(
    name: str, attributes: Iterable[Attributes], options: Options
) -> tuple[Columns, list[Any]]:
    """Return the attributes as columns, and their own keys, which need not be text."""
    values: dict[Any, list[object]] = defaultdict(list)
    for data in attributes:
        for key, value in data.items():
            values[key] += [] if _typed(value) is None else [value]
    columns = Columns(name, list(values), list(values.values()), "topology_options", options)
    columns.used |= {c for c, key in enumerate(values) if squeezed(key) in _DESCRIPTIVE}
    return columns, list(values)


def _device_roles(name: str, listing: Listing, options: Options) -> Chosen:
    columns, keys = _columns(name, (data for _, data in listing.nodes), options)
    columns.used |= {column for column, key in enumerate(keys) if key == "label"}
    chosen = {role: columns.choose(role) for role in roles.DEVICE_ROLES}
    for role, column in chosen.items():
        if column is None or not columns.values[column]:
            columns.mention(role)
    columns.note_unused()
    return {role.option: keys[column] for role, column in chosen.items() if column is not None}


def _link_roles(name: str, listing: Listing, options: Options, queues: bool) -> Chosen:
    columns, keys = _columns(name, (data for *_, data in listing.edges), options)
    if "LinkLabel" in keys:  # the Zoo's, which `label` then repeats
        columns.used |= {column for column, key in enumerate(keys) if key == "label"}

    def are_directions(key: str, values: Sequence[object]) -> bool:
        return (
            listing.ordered and bool(values) and all(_one_way(key, v) is not None for v in values)
        )

    chosen: dict[str, int] = {}
    is_open = not roles.chooses_capacity(options)
    # What the user names comes first, so that no other role takes it.
    wanted = REVERSE, CAPACITY, SPEED, DELAY, COEFFICIENT, DIRECTION._replace(fits=are_directions)
    for role in sorted(wanted, key=lambda role: role.option not in options):
        stated = len(columns.values[chosen["capacity"]]) if "capacity" in chosen else -1
        is_settled = stated == len(listing.edges) or not is_open
        if role in (CAPACITY, SPEED) and role.option not in options and is_settled:
            continue
        if (column := columns.choose(role, may_guess=bool(listing.lines))) is not None:
            chosen[role.option] = column
    column = chosen.get("direction")
    if column is not None and not columns.passes(are_directions, column):
        raise InputError(
            f"{keys[column]!r} holds {listed(dict.fromkeys(map(str, columns.values[column])))}; a "
            f"direction is true or false for one-way, or one of {listed(ONE_WAY)}"
        )
    sizes = [chosen[option] for option in ("capacity", "mbps") if option in chosen]
    drawn = not any(columns.values[column] for column in sizes)
    if sizes and drawn and listing.lines:
        warn(f"{name}: the column {columns.label(sizes[0])} is empty, so its values are drawn")
    if is_open:
        role = CAPACITY._replace(
            doubt=lambda key, values: roles.might_be_a_capacity(key, values, drawn)
        )
        columns.mention(
            role, ", so capacities are drawn" if drawn else "", ", or 'mbps' if it is in Mbit/s"
        )
    if "directed" not in options:
        columns.mention(DIRECTION)
    if queues and "delay_ms" not in chosen:
        columns.mention(DELAY, ", so delays are drawn")
    columns.note_unused()
    return {option: keys[column] for option, column in chosen.items()}


def _typed(value: object) -> Any:
    """Convert numbers and truth values that came as text."""
    if not isinstance(value, str):
        return value
    if value.strip().lower() in MISSING:
        return None
    with contextlib.suppress(ValueError):
        return float(value) if float(value) != -1 else -1
    return _TRUTH.get(value.strip().lower(), value.strip())


def _one_way(key: object, value: object) -> bool | None:
    typed = _typed(value)
    if isinstance(typed, str):
        return ONE_WAY.get(squeezed(typed))
    if isinstance(typed, numbers.Real) and typed in (0, 1) and squeezed(key) != "type":
        return bool(typed) == ONE_WAY.get(squeezed(key), True)
    return None


def _link(data: Attributes, chosen: Chosen, queues: bool) -> Attributes:
    link: Attributes = {"is_down": True} if _is_down(data) else {}
    for role, key in chosen.items():
        value, unit = _typed(data.get(key)), "bps" if squeezed(key) == "linkspeedraw" else key
        cell = isinstance(value, str) and re.fullmatch(r"(\d+(?:\.\d+)?)\s*([^\d,.].*)", value)
        if cell and (duration_unit_in(cell[2]) if role == "delay_ms" else megabits_in(cell[2])):
            value, unit = float(cell[1]), cell[2]
        if role == "direction":
            value = _one_way(key, value)
        elif isinstance(value, numbers.Real) and not isinstance(value, bool) and value < 1e30:
            role, value = _converted(role, -1e30 if value < -1e30 else float(value), unit)
        elif role == "delay_ms" and not queues:  # a delay that is of no use is no reason to refuse
            continue
        elif isinstance(value, InputError):
            raise value
        if value is not None and (queues or role != "delay_ms" or 0 <= value <= 1e6):
            link.setdefault(role, value)
    return link


def _converted(role: str, value: float, unit: object) -> tuple[str, float]:
    """Convert a column's values. A unit in a header or a cell applies however it was chosen."""
    if role == "cost_coefficient":
        return role, value
    if role == "delay_ms":
        return role, value * (1e3 * SECONDS[duration_unit_in(unit) or "ms"])
    if megabits := megabits_in(unit):
        if role == "reverse_capacity":
            raise InputError(f"{unit!r} is a speed; give each direction a row of its own instead")
        return "bps", value * round(megabits * 1e6)  # in which the Zoo's speeds are exact
    return role, value if role == "mbps" else value / (period_in(unit) or 1.0)


def _device(data: Attributes, chosen: Chosen, folder: Path) -> Attributes:
    device: Attributes = {"label": data.get("label", data.get("name")), "pos": data.get("pos")}
    lowered = {str(key).lower(): value for key, value in data.items()}
    for across, up in _PLACES:
        if device["pos"] is None and across in lowered and up in lowered:
            device["pos"] = lowered[across], lowered[up]
    for role, key in chosen.items():
        if key in data:
            value = data[key] if role in ("label", "hardware") else _typed(data[key])
            if role == "ingress" and squeezed(key) == "nodetype":
                value = str(value).lower() == "ingress"
            if role == "rate" and isinstance(value, str):  # a trace, beside the file
                value = folder / value
            if isinstance(value, float | int) and (period := period_in(key)):
                value /= period
            device["capacity" if role == "compute" else role] = value
    if isinstance(device.get("capacity"), numbers.Real) and device["capacity"] == 0:
        device.setdefault("version", None)  # it computes nothing, so it is a relay
    return device
