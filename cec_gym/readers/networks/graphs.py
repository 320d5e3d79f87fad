"""Topologies from files and graphs, with a warning for each kind of guess."""

import statistics
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx

from ...errors import InputError, warn
from ...support import checks
from ...topologies.graphs import topology_from_graph
from ...topologies.topology import Topology, Usage, check_size
from ..files.notes import listed
from .attributes import interpreted
from .directions import oriented
from .files import read_listing
from .formats.listing import Listing
from .formats.node_link import parse_node_link
from .roles import Options


def read_topology(source: Any, options: Options, usage: Usage) -> Topology:
    """Read a file or a graph. A user's own graph keeps its devices' names, and every component."""
    is_graph = isinstance(source, nx.Graph)
    name = "the topology" if is_graph or isinstance(source, Mapping) else str(source)
    try:
        listing = _listing(source, options)
        options = listing.options or options
        check_size(len(listing.nodes), len(listing.edges))
        listing = oriented(name, interpreted(name, listing, options, usage.queues), options)
        if dead := [edge[:2] for edge in listing.edges if "is_down" in edge[2]]:
            warn(f"{name}: left out {len(dead)} link(s) whose status is down: {listed(dead)}")
            listing = listing._replace(edges=[e for e in listing.edges if "is_down" not in e[2]])
        device_of = {node: node for node in source} if is_graph else _names(name, listing)
        graph = _multigraph(listing, device_of)
        if not is_graph:
            graph = _largest_component(name, graph)
        has_speeds = _capacities_from_speeds(name, graph, usage)
        ids = {str(node): device for node, device in device_of.items() if device in graph}
        return replace(topology_from_graph(graph), ids=ids, has_speeds=has_speeds)
    except InputError as error:
        raise InputError(str(error) if name in str(error) else f"{name}: {error}") from None


def _listing(source: Any, options: Options) -> Listing:
    if isinstance(source, Mapping):
        return parse_node_link(source, options)
    if not isinstance(source, nx.Graph):
        return read_listing(source, options)
    check_size(len(source), source.number_of_edges())
    directed, edges = source.is_directed(), list(source.edges(data=True))
    if not directed and (options.get("directed") or options.get("direction")):
        raise InputError("an undirected graph has lost its links' directions; use a DiGraph")
    return Listing(directed, list(source.nodes(data=True)), edges, ordered=directed)


def _names(name: str, listing: Listing) -> dict[Any, Any]:
    """Return the name of each node's device, which is its label or else its id."""
    device_of: dict[Any, Any] = {}
    taken = set()
    seen: Counter[Any] = Counter()
    for node, attributes in listing.nodes:
        if node is None or node in device_of:
            raise InputError(f"a node's id is missing or repeated: {checks.show.repr(node)}")
        label = attributes["label"]
        label = str(node if label is None else label).strip() or str(node)
        device: str | int = label
        if label.isascii() and label.isdigit() and len(label) < 18 and label == str(int(label)):
            device = int(label)
        while device in taken:
            seen[label] += 1
            device = f"{label} ({seen[label] + 1})"
        device_of[node] = device
        taken.add(device)
    if seen:
        warn(f"{name}: {len(seen)} label(s) are repeated; those devices stay distinct, numbered")
    return device_of


def _multigraph(listing: Listing, device_of: Mapping[Any, Any]) -> "nx.MultiGraph[Any]":
    graph: nx.MultiGraph[Any] = nx.MultiDiGraph() if listing.directed else nx.MultiGraph()
    graph.add_nodes_from((device_of[node], attributes) for node, attributes in listing.nodes)
    for source, target, attributes in listing.edges:
        for end in (source, target):
            if end not in device_of:
                raise InputError(f"a link ends at {checks.show.repr(end)}, which is not a node")
        graph.add_edge(device_of[source], device_of[target], **attributes)
    return graph


def _largest_component(name: str, graph: "nx.MultiGraph[Any]") -> "nx.MultiGraph[Any]":
    components = list(nx.connected_components(graph.to_undirected(as_view=True)))
    if len(components) > 1:
        largest = max(components, key=len)
        warn(
            f"{name} is disconnected, in {len(components)} components; "
            f"using the largest, with {len(largest)} of {len(graph)} devices"
        )
        graph.remove_nodes_from([device for device in graph if device not in largest])
    return graph


def _capacities_from_speeds(name: str, graph: "nx.Graph[Any]", usage: Usage) -> bool:
    """Give a capacity to the links that have only a speed, and return whether any has."""
    mean_capacity, request_bits = usage.mean_capacity, usage.request_bits
    links = [link for link in graph.edges(data=True) if link[2].get("capacity") is None]
    links = [link for link in links if link[0] != link[1]]
    speeds = [
        1e6 * checks.number("mbps", data.get("mbps") or 0)
        or checks.number("a speed in bit/s", data.get("bps") or 0, 0, 1e18)
        for _, _, data in links
    ]
    known = [speed for speed in speeds if speed]
    if not known:
        return False
    if len(known) < len(links):
        warn(f"{name}: {len(links) - len(known)} link(s) have no speed; they take the median")
        median = statistics.median(known)
        speeds = [speed or median for speed in speeds]
    if request_bits is None:
        warn(
            f"{name}: link speeds are scaled to a mean capacity of {mean_capacity:g}; "
            "give request_bits to convert them instead"
        )
        merged = len({(source, target) for source, target, _ in links})
        request_bits = sum(speeds) / merged / mean_capacity
    for (_, _, data), speed in zip(links, speeds, strict=True):
        data["capacity"] = speed / request_bits
    return True
