"""A table of places with no links, as in the EUA data set. Its links are a guess."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ....support.arrays import Floats
from ....topologies.topology import check_size
from ...files.columns import Role
from ...files.notes import warn_of_guess
from ...files.numbers import parse_numbers
from ...files.tables import Row, read_table
from ...files.units import words
from ..roles import Options
from .edge_list import column_values, names_both_ends
from .listing import Edge, Listing

LATITUDE = Role("latitude", "the latitude", "(site)?lat(itude)?", "lat latitude")
LONGITUDE = Role(
    "longitude", "the longitude", "(site)?(lon|lng|long|longitude)", "lon lng longitude"
)
NAME = Role("label", "a device's name", "(site|node|device|server|station)?id|site|node|device")
NEIGHBOURS = 3
_EARTH_KM = 6371.0
_MS_PER_KM = 0.0075  # light in fibre, on a route half as long again as the straight line
_MS_PER_LINK = 0.5  # for switching


def _is_an_id(name: str, cells: Sequence[str]) -> bool:
    return words(name)[-1:] == ["id"] and len(set(cells) - {""}) == len(cells)


def _is_header(row: Row, options: Options) -> bool:
    return (
        len(row) > 1
        and not names_both_ends(row, options)
        and all(
            role.option in options or any(role.rank(cell) is not None for cell in row)
            for role in (LATITUDE, LONGITUDE)
        )
    )


def parse_site_table(path: object, text: str, options: Options) -> Listing | None:
    """Parse a table of places, or return None if it is another kind of table."""
    rows = (re.split("[,;|\t]", line) for line in text[: 2**13].split("\n")[:60])
    if "source" in options or not any(_is_header(row, options) for row in rows):
        return None
    table = read_table(path, text, lambda row, _: _is_header(row, options), lambda row: False)
    check_size(len(table.lines), 0)
    columns = table.choosing("topology_options", options)
    places = [parse_numbers(table, columns.require(role)) for role in (LATITUDE, LONGITUDE)]
    for degrees, limit, role in zip(places, (90, 360), (LATITUDE, LONGITUDE), strict=True):
        cause = f"{role.meaning} must be in degrees, from -{limit} to {limit}"
        table.refuse(~(np.abs(degrees) <= limit), cause)
    has_names = {"name", "label"} & {name.lower() for name in columns.names}
    named = None if "label" in options else columns.choose(NAME)
    if named is None and "label" not in options and not has_names:
        ids = [c for c in columns.free() if columns.passes(_is_an_id, c)]
        named = columns.guess(NAME, *ids) if ids else None
    others = {
        columns.names[c]: table.columns[c]
        if columns.names[c] == options.get("label")
        else column_values(table, c)
        for c in columns.free()
    }
    others |= {} if named is None else {"label": table.columns[named]}
    nodes = [
        (row, {name: cells[row] for name, cells in others.items()} | {"pos": (across, up)})
        for row, (up, across) in enumerate(zip(*places, strict=True))
    ]
    count = options.get("neighbours", NEIGHBOURS)
    if "neighbours" not in options:
        guess = (
            f"{path} has places and no links. Each is linked to its {count} nearest, with more "
            f"links where the network would fall apart; a link's delay is {_MS_PER_LINK} ms, and "
            f"{_MS_PER_KM} ms for each km"
        )
        warn_of_guess(guess, "topology_options", {"neighbours": count})
    check_size(len(nodes), len(nodes) * min(count, len(nodes) - 1))
    links = _links(np.radians(places[0]), np.radians(places[1]), count)
    return Listing(False, nodes, links, ordered=False)


def _links(latitude: Floats, longitude: Floats, neighbours: int) -> list[Edge]:
    """Link places to their nearest neighbours, and along a minimum spanning tree, by Prim's
    method."""
    around = np.cos(latitude)
    points = np.array([around * np.cos(longitude), around * np.sin(longitude), np.sin(latitude)])
    count, chords = len(latitude), dict[tuple[int, int], float]()
    to_tree, parent, place = np.full(count, np.inf), np.zeros(count, np.int64), 0
    outside = np.ones(count, np.bool_)
    for _ in range(count):
        apart = np.sqrt(np.square(points - points[:, place, None]).sum(0))
        apart[place], outside[place] = np.inf, False
        nearest = np.argpartition(apart, min(neighbours, count - 1))[: min(neighbours, count - 1)]
        for other in {*nearest.tolist(), int(parent[place])} - {place}:
            chords[min(place, other), max(place, other)] = float(apart[other])
        parent[outside & (apart < to_tree)] = place
        to_tree = np.where(outside, np.minimum(to_tree, apart), np.inf)
        place = int(to_tree.argmin())
    km = {ends: 2 * _EARTH_KM * math.asin(min(chord / 2, 1)) for ends, chord in chords.items()}
    return [(*ends, {"delay_ms": _MS_PER_LINK + _MS_PER_KM * km[ends]}) for ends in sorted(km)]
