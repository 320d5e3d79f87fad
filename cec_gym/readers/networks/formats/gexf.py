"""GEXF, Gephi's format."""

from xml.etree.ElementTree import Element

from ....errors import InputError
from ...files.xml import parse_xml
from .listing import Attributes, Listing, check_size_early


def parse_gexf(text: str) -> Listing:
    """Parse GEXF. networkx's reader takes no mixed graph, and leaves the defaults out."""
    check_size_early(text, r"<node[\s>]", r"<edge[\s>]")
    if (graph := parse_xml(text).find("{*}graph")) is None:
        raise InputError("not valid GEXF: it has no <graph> element")
    declared = {
        kind: {
            one.get("id"): one
            for one in graph.findall(f"{{*}}attributes[@class='{kind}']/{{*}}attribute")
        }
        for kind in ("node", "edge")
    }

    def attributes(element: Element, kind: str) -> Attributes:
        values = {key: one.findtext("{*}default") for key, one in declared[kind].items()}
        values |= {
            v.get("for", v.get("id")): v.get("value")
            for v in element.findall("{*}attvalues/{*}attvalue")
        }
        own: Attributes = {
            key: element.get(key) for key in ("label", "weight") if key in element.attrib
        }
        if (position := element.find("{*}position")) is not None:
            own |= position.attrib
        titles = {key: one.get("title") or key for key, one in declared[kind].items()}
        return own | {
            titles.get(key, key): value for key, value in values.items() if value is not None
        }

    default, edges = graph.get("defaultedgetype", "undirected"), []
    for edge in graph.findall(".//{*}edge"):
        kind, data = edge.get("type", default), attributes(edge, "edge")
        data |= {} if kind == default else {"directed": kind == "directed"}
        edges.append((edge.get("source"), edge.get("target"), data))
    nodes = {node.get("id"): attributes(node, "node") for node in graph.findall(".//{*}node")}
    undeclared = {end: Attributes() for edge in edges for end in edge[:2] if end not in nodes}
    return Listing(default == "directed", list((nodes | undeclared).items()), edges)
