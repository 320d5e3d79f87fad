"""GraphML, GML and node-link JSON, each parsed into the same plain listing."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError

import networkx as nx
from defusedxml import DefusedXmlException, ElementTree

from ..errors import InputError, warn
from .topology import check_size

Attributes = dict[str, Any]


class Listing(NamedTuple):
    """A network as its file has it, parallel links and repeated labels included."""

    directed: bool
    nodes: list[tuple[Any, Attributes]]
    edges: list[tuple[Any, Any, Attributes]]


def parse_graphml(text: str) -> Listing:
    """Not networkx's reader: that one expands entities, and merges links that share an id."""
    _check_size_early(text, r"<node[\s>]", r"<edge[\s>]")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are refused") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"not valid XML: {error}") from None
    graph = root.find("{*}graph")
    if graph is None:
        raise InputError("it has no <graph> element")
    if len(root.findall(".//{*}graph")) > 1 or graph.find("{*}hyperedge") is not None:
        raise InputError("it has several graphs, nested graphs or hyperedges")
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name") or "" for key in keys}

    def attributes(element: Element, defaults: Attributes) -> Attributes:
        data = element.findall("{*}data")
        return defaults | {names.get(item.get("key"), ""): item.text or "" for item in data}

    node_defaults, edge_defaults = (
        {
            names[key.get("id")]: key.findtext("{*}default")
            for key in keys
            if key.get("for", "all") in (kind, "all") and key.findtext("{*}default")
        }
        for kind in ("node", "edge")
    )
    nodes = [(node.get("id"), attributes(node, node_defaults)) for node in graph.findall("{*}node")]
    by_default = "true" if graph.get("edgedefault") == "directed" else "false"
    elements = graph.findall("{*}edge")
    one_way = [edge.get("directed", by_default) in ("true", "1") for edge in elements]
    edges = [(e.get("source"), e.get("target"), attributes(e, edge_defaults)) for e in elements]
    if any(one_way):
        edges += [
            (v, u, data) for (u, v, data), only in zip(edges, one_way, strict=True) if not only
        ]
    return Listing(any(one_way), nodes, edges)


def parse_gml(text: str) -> Listing:
    _check_size_early(text, r"\bnode\s*\[", r"\bedge\s*\[")
    # Topology Zoo files have parallel links without declaring them.
    text = re.sub(r"(?m)^\s*multigraph\s+0\s*$", "", text)
    text = re.sub(r"(?m)^([^#\"\n]*?\bgraph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    # networkx would read 1e3 as 1 followed by a key.
    text = re.sub(
        r'("[^"]*")|(?<=\s)(\d+)([eE][-+]?\d+)\b', lambda m: m[1] or f"{m[2]}.0{m[3]}", text
    )
    try:
        graph = nx.parse_gml(text, label="id")
    except Exception as error:  # it raises whatever malformed input happens to cause
        raise InputError(f"not valid GML: {' '.join(str(error).split())[:200]}") from None
    flagged = [data for data in graph.nodes.values() if repr(data.get("ingress")) in ("0", "1")]
    for data in flagged:
        data["ingress"] = bool(data["ingress"])
    if flagged:
        warn("GML has no truth values, so ingress 1 is read as true; write 1.0 for a capacity")
    return Listing(graph.is_directed(), list(graph.nodes(data=True)), list(graph.edges(data=True)))


def parse_node_link(document: Any) -> Listing:
    if not isinstance(document, Mapping):
        raise InputError("node-link JSON must be an object with 'nodes' and 'edges'")
    nodes, edges = document.get("nodes"), document.get("edges", document.get("links"))
    for name, items, keys in (("nodes", nodes, {"id"}), ("edges", edges, {"source", "target"})):
        if not isinstance(items, list):
            raise InputError(f"node-link JSON needs a list of {name!r}")
        for index, item in enumerate(items):
            if not isinstance(item, Mapping) or not keys <= set(item):
                raise InputError(f"{name}[{index}] needs {' and '.join(sorted(keys))}")
    assert nodes is not None and edges is not None
    directed = document.get("directed", False)
    if directed not in (True, False):
        raise InputError("'directed' must be true or false")
    return Listing(
        bool(directed),
        [(_hashable(node["id"]), dict(node)) for node in nodes],
        [(_hashable(edge["source"]), _hashable(edge["target"]), dict(edge)) for edge in edges],
    )


def _hashable(name: Any) -> Any:
    """JSON turns the tuples that name the nodes of networkx's grids into lists."""
    return name if isinstance(name, str | int | float) else str(name)


def _check_size_early(text: str, node: str, edge: str) -> None:
    """Counting is far quicker than parsing."""
    check_size(max(len(re.findall(node, text)), 1), len(re.findall(edge, text)))
