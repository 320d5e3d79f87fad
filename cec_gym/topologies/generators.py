"""Connected networks of any size. Each generator returns undirected edges."""

import math
from functools import partial

import numpy as np

from ..errors import InputError
from ..support.arrays import Integers
from ..support.jit import kernel
from .topology import Topology, both_ways, check_size

GENERATORS = ("er", "scale-free", "geometric", "grid")
_ATTEMPTS = 10_000


def generated_topology(name: str, nodes: int, edge_probability: float) -> Topology:
    devices = tuple(range(nodes))
    if name == "grid":
        width = math.ceil(math.sqrt(nodes))
        cells = np.arange(nodes)
        across = cells[(cells % width < width - 1) & (cells + 1 < nodes)]
        down = cells[cells + width < nodes]
        edges = np.column_stack([np.r_[across, down], np.r_[across + 1, down + width]])
        positions = np.column_stack([cells % width, -(cells // width)]).astype(float)
        return Topology(
            devices, both_ways(edges), np.full(2 * len(edges), np.nan), positions=positions
        )
    check_size(nodes, edge_probability * nodes * (nodes - 1))
    if name == "er":
        _joins_strays(nodes, edge_probability)  # raises now rather than at the first reset
    wiring = {"er": connected_er, "scale-free": scale_free, "geometric": geometric}[name]
    return Topology(devices, wiring=partial(wiring, nodes, edge_probability))


@kernel
def label_components(edges: Integers, component: Integers) -> int:
    """Label each device with the least device it is connected to. Returns the count of labels."""
    count = len(component)
    for device in range(count):
        component[device] = device
    for edge in range(len(edges)):
        one, other = edges[edge, 0], edges[edge, 1]
        while component[one] != one:
            component[one] = component[component[one]]
            one = component[one]
        while component[other] != other:
            component[other] = component[component[other]]
            other = component[other]
        if one != other:
            component[max(one, other)] = min(one, other)
            count -= 1
    for device in range(len(component)):
        component[device] = component[component[device]]
    return count


def _too_sparse(nodes: int, probability: float) -> InputError:
    enough = min(max(math.log(nodes), 2.0), 3.0) / (nodes - 1)
    return InputError(
        f"edge_probability={probability:g} is too low to connect {nodes} devices; "
        f"use {min(1.05 * enough, 1):.2g} or more"
    )


def _joins_strays(nodes: int, probability: float) -> bool:
    """A large sparse graph is almost never connected, so redrawing it would not end."""
    isolated = nodes * (1.0 - probability) ** (nodes - 1)
    degree = probability * (nodes - 1)
    if isolated > 2.0 and degree >= 3.0:
        return True
    # The expected number of spanning trees bounds the chance of a connected draw.
    log_trees = (nodes - 1) * math.log(max(nodes * probability, 1e-300)) - math.log(nodes)
    if isolated > 4.0 or log_trees < math.log(0.01):
        raise _too_sparse(nodes, probability)
    return False


def _pairs(numbers: Integers) -> Integers:
    """Return the unordered pairs with these numbers, in the order (1, 0), (2, 0), (2, 1), ..."""
    edges = np.empty((len(numbers), 2), np.int64)
    edges[:, 0] = (1.0 + np.sqrt(1.0 + 8.0 * numbers)) / 2.0
    edges[:, 1] = numbers - edges[:, 0] * (edges[:, 0] - 1) // 2
    return edges


def connected_er(nodes: int, probability: float, rng: np.random.Generator) -> Integers:
    """Draw the paper's Connected-ER: an Erdős–Rényi graph, drawn again until it is connected."""
    pairs = nodes * (nodes - 1) // 2
    component = np.empty(nodes, np.int64)
    for _ in range(_ATTEMPTS):
        edges = _pairs(rng.choice(pairs, rng.binomial(pairs, probability), False, shuffle=False))
        if label_components(edges, component) == 1:
            return edges
        if _joins_strays(nodes, probability):
            main, strays = _main_and_strays(component)
            return np.concatenate([edges, np.column_stack([strays, rng.choice(main, len(strays))])])
    raise _too_sparse(nodes, probability)


def _main_and_strays(component: Integers) -> tuple[Integers, Integers]:
    """Return the devices of the largest component, and one device from each of the others."""
    labels, sizes = np.unique(component, return_counts=True)
    largest = labels[sizes.argmax()]
    return np.flatnonzero(component == largest), labels[labels != largest]


def scale_free(nodes: int, probability: float, rng: np.random.Generator) -> Integers:
    """Draw a graph by Barabási–Albert growth, with about the mean degree that `probability`
    implies."""
    attach = max(1, round(probability * (nodes - 1) / 2))
    ends: list[int] = []  # each device once per edge, so a uniform pick prefers high degrees
    for device in range(1, nodes):
        targets = set(range(device)) if device <= attach else set()
        while len(targets) < min(attach, device):
            targets.add(ends[rng.integers(len(ends))])
        for target in sorted(targets):
            ends += [device, target]
    return np.array(ends, np.int64).reshape(-1, 2)


def geometric(nodes: int, probability: float, rng: np.random.Generator) -> Integers:
    """Return devices in a unit square, linked within a disc of area `probability`.

    Each stray component gets one link to the nearest device of the largest.
    """
    radius = math.sqrt(probability / math.pi)
    points = np.sort(rng.random(nodes)) + 1j * rng.random(nodes)
    reach = points.real.searchsorted(points.real + radius)
    found = [
        (device, device + 1 + offset)
        for device in range(nodes)
        for offset in np.flatnonzero(
            np.abs(points[device + 1 : reach[device]] - points[device]) <= radius
        )
    ]
    component = np.empty(nodes, np.int64)
    label_components(np.array(found, np.int64).reshape(-1, 2), component)
    main, strays = _main_and_strays(component)
    found += [(stray, main[np.abs(points[main] - points[stray]).argmin()]) for stray in strays]
    return np.array(found, np.int64).reshape(-1, 2)


def random_connected(nodes: int, edge_count: int, rng: np.random.Generator) -> Integers:
    """Return a random tree, and random further edges up to `edge_count`."""
    order = rng.permutation(nodes)
    child, parent = order[1:], order[rng.integers(np.arange(1, nodes))]
    high, low = np.maximum(child, parent), np.minimum(child, parent)
    tree = high * (high - 1) // 2 + low
    pairs = nodes * (nodes - 1) // 2
    others = rng.choice(pairs, min(edge_count, pairs), False)
    others = others[~np.isin(others, tree)][: max(edge_count - len(tree), 0)]
    return _pairs(np.concatenate([tree, others]))
