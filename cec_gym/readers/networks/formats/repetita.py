"""REPETITA's .graph files: one-way links between numbered nodes, in kbit/s and microseconds."""

from ....errors import InputError
from ....support.checks import show
from .listing import Attributes, Listing

_WITH_UNITS = {"bw": "bw (kbit/s)", "delay": "delay (us)"}
_FIELDS = {"NODES": ["label", "x", "y"], "EDGES": ["label", "src", "dest", "weight", "bw", "delay"]}


def parse_repetita(text: str) -> Listing:
    sections: dict[str, list[Attributes]] = {title: [] for title in _FIELDS}
    title, stated = "NODES", {}
    for line, row in enumerate(text.split("\n"), 1):
        cells = row.split()
        if cells and cells[0] in _FIELDS and len(cells) < 3:
            title, stated[cells[0]] = cells[0], cells[1:]
        elif cells and cells != _FIELDS[title] and not cells[0].startswith("#"):
            if len(cells) != len(_FIELDS[title]):
                raise InputError(
                    f"line {line}: REPETITA has {' '.join(_FIELDS[title])}, got {show.repr(row)}"
                )
            sections[title].append(
                {_WITH_UNITS.get(k, k): v for k, v in zip(_FIELDS[title], cells, strict=True)}
            )
    for title, entries in sections.items():
        if stated.get(title) not in ([], [str(len(entries))]):
            raise InputError(f"it has {len(entries)} {title}, which is not the number it states")
    nodes = [(str(number), data) for number, data in enumerate(sections["NODES"])]
    edges = [(data.pop("src"), data.pop("dest"), data) for data in sections["EDGES"]]
    return Listing(True, nodes, edges)
