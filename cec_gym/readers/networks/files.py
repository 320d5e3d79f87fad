"""From a topology file to its listing. Its content says which format it has."""

import re
from pathlib import Path
from typing import Any

from ...errors import InputError, require
from ...support import checks
from ...support.limits import MAX_TOPOLOGY_BYTES
from ..files import kinds
from ..files.documents import parse_json
from ..files.notes import note
from ..files.numbers import is_number
from ..files.tables import last_lines, with_tabs_for_spaces
from ..files.text import read_text
from .formats.edge_list import names_both_ends, parse_edge_list, parse_networkx_edges
from .formats.gexf import parse_gexf
from .formats.gml import parse_gml
from .formats.graphml import parse_graphml
from .formats.listing import Listing
from .formats.matrix import parse_matrix
from .formats.node_link import parse_node_link
from .formats.repetita import parse_repetita
from .formats.site_table import parse_site_table
from .formats.sndlib import parse_sndlib, parse_sndlib_xml
from .locations import names_a_file
from .roles import Options

_PARSERS = {
    kinds.GML: parse_gml,
    kinds.GRAPHML: parse_graphml,
    kinds.GEXF: parse_gexf,
    kinds.SNDLIB: parse_sndlib,
    kinds.SNDLIB_XML: parse_sndlib_xml,
    kinds.REPETITA: parse_repetita,
}
# For a file whose start does not tell, so that its own reader says what is wrong.
_BY_SUFFIX = {".gml": kinds.GML, ".graphml": kinds.GRAPHML, ".json": kinds.JSON}


def read_listing(path: Any, options: Options) -> Listing:
    if not names_a_file(path):  # the name of a network in topohub
        data = Path(require("topohub", "topologies").__file__).parent / "data"
        files = {
            file.relative_to(data).as_posix().removesuffix(".json"): file
            for file in sorted(data.rglob("*.json"))
        }
        path = files[checks.choice("topohub topology", path, files)]
    text = read_text(path, MAX_TOPOLOGY_BYTES, sheet=options.get("sheet"))
    kind = kinds.kind_of(text)
    if kind in (None, "XML"):
        kind = _BY_SUFFIX.get(Path(path).suffix.lower(), kind)
    if kind is None:
        return _from_table(path, text, options)
    note("format", kind)
    if kind == kinds.JSON:
        return parse_node_link(parse_json(path, text), options)
    if kind == kinds.NETWORKX_EDGES:
        return parse_networkx_edges(path, text)
    if kind not in _PARSERS:
        raise InputError(
            f"it looks like {kind}. A topology is {', '.join(_PARSERS)}, node-link JSON, an edge "
            "list or an adjacency matrix; networkx converts many others"
        )
    return _PARSERS[kind](text)


def _from_table(path: Any, text: str, options: Options) -> Listing:
    lines = last_lines(text)
    if lines and all(map(_is_spaced, lines)):
        text = with_tabs_for_spaces(text, lambda row: names_both_ends(row, options))
    if places := parse_site_table(path, text, options):
        note("format", "a table of places")
        return places
    matrix = parse_matrix(path, text, options)
    note("format", "an adjacency matrix" if matrix else "an edge list")
    return matrix or parse_edge_list(path, text, options)


def _is_spaced(line: str) -> bool:
    cells = line.partition(" #")[0].split()
    has_delimiter = re.search(r"[,;|\t] | [,;|]|\t", line)
    if len(cells) > 2 and re.fullmatch(r"[\d.]+", cells[-1]) and not has_delimiter:
        return True  # then its names may hold commas
    # A comma may still be a decimal mark, after the two names.
    marked = [cell for cell in cells[2:] if not is_number(cell)] + cells[:2]
    return not any(re.search("[,;|]", cell) for cell in marked) and "\t" not in line
