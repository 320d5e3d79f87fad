"""GML, as the Internet Topology Zoo and networkx write it."""

import re

import networkx as nx

from ....errors import InputError, warn
from .listing import Listing, check_size_early

_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]]|\b(?P<flag>multigraph|directed)\s+(?P<value>[01])\b')


def parse_gml(text: str) -> Listing:
    check_size_early(text, r"\bnode\s*\[", r"\bedge\s*\[")
    # Read as a directed multigraph, links keep the order of their ends, and Topology Zoo files
    # keep the parallel links that they do not declare.
    declared = _declarations(text)
    directed = any(found["flag"] == "directed" and found["value"] == "1" for found in declared)
    for found in reversed(declared):
        text = text[: found.start()] + text[found.end() :]
    text = re.sub(r"(?m)^([^#\"\n]*?\bgraph\s*\[)", r"\1 multigraph 1 directed 1 ", text, count=1)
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
    return Listing(directed, list(graph.nodes(data=True)), list(graph.edges(data=True)))


def _declarations(text: str) -> list[re.Match[str]]:
    """Find the graph's own declarations, and not those in a text, a comment or a link."""
    depth, declared = 0, []
    for found in _TOKEN.finditer(text):
        depth += (found[0] == "[") - (found[0] == "]")
        if found["flag"] and depth == 1:
            declared.append(found)
    return declared[:9]  # any more are networkx's to refuse
