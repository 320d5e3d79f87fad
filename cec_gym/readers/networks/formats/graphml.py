"""GraphML, with yEd's labels, positions, arrows and groups."""

from xml.etree.ElementTree import Element

from ....errors import InputError, warn
from ...files.notes import note
from ...files.xml import parse_xml
from .listing import Attributes, Edge, Listing, check_size_early

_TRUTH = {"1": True, "true": True, "0": False, "false": False}


def parse_graphml(text: str) -> Listing:
    """Parse GraphML. networkx's reader expands entities, and merges links that share an id."""
    check_size_early(text, r"<node[\s>]", r"<edge[\s>]")
    root = parse_xml(text)
    graph = root.find("{*}graph")
    if graph is None:
        raise InputError("it has no <graph> element")
    if len(root.findall("{*}graph")) > 1 or graph.find(".//{*}hyperedge") is not None:
        raise InputError("it has several graphs or hyperedges")
    keys = {key.get("id"): key for key in root.findall("{*}key") if not key.get("yfiles.type")}
    defaults = {
        kind: [
            (key, key.findtext("{*}default"))
            for key in keys.values()
            if key.get("for", "all") in (kind, "all") and key.findtext("{*}default")
        ]
        for kind in ("node", "edge")
    }

    def attributes(element: Element, kind: str) -> Attributes:
        data = element.findall("{*}data")
        given = [(keys.get(item.get("key"), item), item.text) for item in data if not len(item)]
        return dict(_typed(key, value or "") for key, value in defaults[kind] + given)

    directed = graph.get("edgedefault") == "directed"
    edges = [_edge(e, attributes(e, "edge")) for e in graph.findall(".//{*}edge")]
    linked = {end for edge in edges for end in edge[:2]}
    nodes = []
    for node in graph.findall(".//{*}node"):
        if node.find("{*}graph") is not None:
            if node.get("id") not in linked:
                note("ignored", f"the group {node.get('id')!r}, but not its members")
                continue
            warn(f"the group {node.get('id')!r} has links, so it is a device beside its members")
        nodes.append((node.get("id"), _drawn(node) | attributes(node, "node")))
    return Listing(directed, nodes, edges)


def _typed(key: Element, value: str) -> tuple[str, str | bool]:
    """Return an attribute's name and value. A key without a name goes by its id. Numbers are
    converted where they are used."""
    name = key.get("attr.name") or key.get("id") or key.get("key") or ""
    if key.get("attr.type") == "boolean":
        return name, _TRUTH.get(value.strip().lower(), value)
    return name, value


def _drawn(node: Element) -> Attributes:
    drawn: Attributes = {}
    if label := (node.findtext("{*}data//{*}NodeLabel") or "").strip():
        drawn["name"] = " ".join(label.split())
    box = node.find("{*}data//{*}Geometry")
    if box is not None:  # on a screen, y points down
        drawn["pos"] = box.get("x"), ("-" + box.get("y", "")).removeprefix("--")
    return drawn


def _edge(edge: Element, data: Attributes) -> Edge:
    ends = [edge.get("source"), edge.get("target")]
    if "directed" in edge.attrib:
        data["directed"] = edge.get("directed") in ("true", "1")
    arrows = edge.find("{*}data//{*}Arrows")
    if arrows is not None:  # yEd calls every graph directed, and shows what is meant by arrows
        back, forth = (arrows.get(end, "none") != "none" for end in ("source", "target"))
        data["directed"] = back != forth
        if back and not forth:
            ends.reverse()
    if label := (edge.findtext("{*}data//{*}EdgeLabel") or "").strip():
        data["EdgeLabel"] = label
    return ends[0], ends[1], data
