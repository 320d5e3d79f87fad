"""Networks to and from networkx graphs."""

import contextlib
import re
from typing import Any

import networkx as nx
import numpy as np

from ..errors import warn
from ..model.network import Network
from ..support import checks
from ..support.arrays import Floats
from ..support.limits import COEFFICIENTS
from .topology import Topology, check_size

_NUMBER = re.compile(r"-?[\d.]+(?:e[-+]?\d+)?")
_LIMITS = {"delay_ms": (0.0, 1e6), "cost_coefficient": COEFFICIENTS}  # of links' other attributes


def topology_from_graph(graph: "nx.Graph[Any]") -> Topology:
    """Parallel links add up and self-loops are dropped. The graph is only read."""
    check_size(len(graph), graph.number_of_edges())
    number = {device: index for index, device in enumerate(graph)}
    capacities: dict[tuple[int, int], float] = {}
    others: dict[str, dict[tuple[int, int], float]] = {key: {} for key in _LIMITS}
    loops = parallel = 0
    for one, other, data in graph.edges(data=True):
        given = data.get("capacity")
        if one == other:
            loops += 1
            continue
        name = f"capacity of link ({one!r}, {other!r})"
        capacity = np.nan if given is None else checks.positive(name, given)
        link = (number[one], number[other])
        parallel += link in capacities
        for ends in (link,) if graph.is_directed() else (link, link[::-1]):
            capacities[ends] = capacities.get(ends, 0.0) + capacity
            for key in (key for key in _LIMITS if data.get(key) is not None):
                where = f"{key} of link ({one!r}, {other!r})"
                others[key][ends] = checks.number(where, data[key], *_LIMITS[key])
    if loops:
        warn(f"dropped {loops} self-loop(s) from the network")
    if parallel:
        kept = ", and the last delay and cost coefficient count" if any(others.values()) else ""
        warn(f"merged {parallel} parallel link(s); capacities add up where all are given{kept}")
    ordered = sorted(capacities)  # so that the order of the edges does not change what is drawn
    delays, coefficients = (
        np.array([own.get(link, np.nan) for link in ordered]) if own else None
        for own in others.values()
    )
    topology = Topology(
        devices=tuple(graph),
        links=np.array(ordered, np.int64).reshape(-1, 2),
        link_capacity=np.array([capacities[link] for link in ordered], float),
        link_delay_ms=delays,
        link_coefficient=coefficients,
        positions=_positions(graph),
    )
    return topology.with_devices({number[device]: data for device, data in graph.nodes(data=True)})


def _positions(graph: "nx.Graph[Any]") -> Floats | None:
    """Return where to draw each device, with NaN where the graph does not say."""
    positions = np.full((len(graph), 2), np.nan)
    for index, (_, data) in enumerate(graph.nodes(data=True)):
        with contextlib.suppress(LookupError, TypeError, ValueError, OverflowError):
            place = data["pos"]  # as text, Graphviz's "1,2" or a printed array
            positions[index] = (_NUMBER.findall(place) if isinstance(place, str) else place)[:2]
    return positions if np.isfinite(positions).mean() > 0.5 else None


def graph_from_network(
    network: Network, topology: Topology, delays_ms: Floats | None, total_rate: float
) -> "nx.DiGraph[Any]":
    """Return the network as it stands. Links that are down are left out, and so is what a failed
    device hosts."""
    names, source = topology.devices, network.source
    graph: nx.DiGraph[Any] = nx.DiGraph()
    graph.add_nodes_from(names, version=None)
    hosted: dict[int, list[tuple[int, float]]] = {}
    columns = (network.tail, network.head, network.serves, network.capacity)
    coefficients = network.costs.own["coefficient"].tolist()
    has_coefficients = any(own != 1.0 for own in coefficients)
    for link, (tail, head, version, capacity) in enumerate(
        zip(*(column.tolist() for column in columns), strict=True)
    ):
        if capacity == 0.0:
            continue
        if tail == source:
            entry = graph.nodes[names[head]]
            entry["ingress"] = capacity
            if delays_ms is not None:
                entry["ingress_delay_ms"] = float(delays_ms[link])
            if has_coefficients:
                entry["ingress_coefficient"] = coefficients[link]
            if len(network.site_share):
                share = network.site_share[link - int(network.first_out[source])]
                entry["rate"] = float(total_rate * share)
        elif head > source:
            hosted.setdefault(tail, []).append((version, capacity))
        else:
            graph.add_edge(names[tail], names[head], capacity=capacity)
            if delays_ms is not None:
                graph.edges[names[tail], names[head]]["delay_ms"] = float(delays_ms[link])
            if has_coefficients:
                graph.edges[names[tail], names[head]]["cost_coefficient"] = coefficients[link]
    for device, served in hosted.items():
        versions, capacities = map(list, zip(*served, strict=True))
        graph.nodes[names[device]].update(
            version=versions if len(served) > 1 else versions[0],
            capacity=capacities if len(served) > 1 else capacities[0],
        )
    return graph
