"""The fixed layout of the routing task's actions and observations.

A slot is a link that may exist in some episode. Slots never change, so neither do the spaces.
"""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ...errors import InputError
from ...model.costs import cost_capacity
from ...model.network import Network
from ...routing.flows import Forwarding
from ...settings.config import Config
from ...support.arrays import Floats, Floats32, Integers, Values
from ...support.jit import inlined_kernel, kernel
from ...support.limits import OBSERVATION_BOUND
from ...topologies.instances import link_keys

MAX_DEVICES_WITH_DRAWN_LINKS = 150


class RoutingObservation(NamedTuple):
    """An observation, by part. Everything is 0 where a slot or a device is not in use."""

    fraction: Floats  # [version, slot]: φ
    marginal: Floats  # [version, slot]: δφ, positive exactly where the version may use the slot
    flow: Floats  # [slot]: F
    capacity: Floats  # [slot]: C over the cost coefficient, so that the cost follows from it
    rate: Floats  # [version, node]: t
    node_marginal: Floats  # [version, node]: ∂D/∂r
    compute: Floats  # [version, node]: the compute capacity of a host


class Slots:
    """Slot k leads from node `tail[k]` to `head[k]`. Nodes are the devices, then `source`."""

    def __init__(self, config: Config) -> None:
        topology = config.topology
        self.versions, self.source = config.versions, len(topology.devices)
        links = topology.links
        self.of_all_pairs = bool(topology.wiring or topology.wireless) or any(
            event.kind == "rewire" for event in config.events
        )
        if self.of_all_pairs:
            if self.source > MAX_DEVICES_WITH_DRAWN_LINKS:
                raise InputError(
                    "where links are drawn, the routing task has a slot for every pair of devices, "
                    f"and the limit is {MAX_DEVICES_WITH_DRAWN_LINKS} devices; pass a fixed graph"
                )
            links = np.argwhere(~np.eye(self.source, dtype=np.bool_))
        stride = self.source + 2
        entries = self.source * stride + np.arange(self.source)
        self._keys = np.sort(np.concatenate([links[:, 0] * stride + links[:, 1], entries]))
        self.tail, self.head = np.divmod(self._keys, stride)
        self.first: Integers = self.tail.searchsorted(np.arange(stride))  # each node's first slot
        count, by_node = len(self._keys), (self.versions, self.source + 1)
        self._shapes = [(self.versions, count)] * 2 + [(count,)] * 2 + [by_node] * 3
        self._ends = np.cumsum([np.prod(shape) for shape in self._shapes]).tolist()
        self.observation_size: int = self._ends[-1]

    def space(self) -> Box:
        return Box(0.0, OBSERVATION_BOUND, (self.observation_size,), np.float32)

    def spaces(self) -> tuple[Box, Box]:
        """Return the action space and the observation space of the routing task."""
        return Box(-1.0, 1.0, (self.versions * len(self.tail),), np.float32), self.space()

    def slopes(self, network: Network, forwarding: Forwarding) -> Floats:
        """Return ∂D/∂F of each slot's own link."""
        links, slots = self.locate(network)
        slopes = np.zeros(len(self.tail))
        slopes[slots] = forwarding.slope[links]
        return slopes

    def unpack(
        self, observation: Floats | Floats32, number: type = np.float64
    ) -> RoutingObservation:
        """Return the parts of an observation, or of the joint task's routing, or of a batch with
        the environments in front. They are views if it has that type of number."""
        flat: Floats = np.asarray(observation, number)[..., -self.observation_size :]
        spans = zip([0, *self._ends], self._ends, self._shapes, strict=False)
        return RoutingObservation._make(
            flat[..., begin:end].reshape(*flat.shape[:-1], *shape) for begin, end, shape in spans
        )

    def locate(self, network: Network) -> tuple[Integers, Integers]:
        """Return the links that have a slot, which compute and free links lack, and those slots."""
        links = np.flatnonzero((network.serves < 0) & (network.tail != network.head))
        return links, self._keys.searchsorted(link_keys(network)[links])

    def pack(self, network: Network, forwarding: Forwarding, allocation: Floats) -> Floats:
        """Return the observation at full precision."""
        flat = np.empty(self.observation_size)
        write_observation(network, forwarding, allocation, self.first, self.head, flat)
        return flat


@inlined_kernel
def slot_of(first: Integers, heads: Integers, tail: np.int64, head: np.int64) -> int:
    """Find a link's slot, given the `first` and the `head` of `Slots`."""
    low, high = first[tail], first[tail + 1] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if heads[middle] < head else (low, middle)
    return int(low)


@kernel
def write_observation(
    network: Network,
    forwarding: Forwarding,
    allocation: Floats,
    first: Integers,
    heads: Integers,
    flat: Values,
) -> None:
    """Write the fields of `RoutingObservation`, one after another."""
    versions, slots, nodes = len(allocation), len(heads), network.source + 1
    flows, rates = 2 * versions * slots, 2 * (versions + 1) * slots
    flat[:] = 0.0
    for link in range(len(network.tail)):
        tail, capacity = (
            np.int64(network.tail[link]),
            cost_capacity(network.costs, network.capacity, link),
        )
        if network.serves[link] >= 0:
            flat[rates + (2 * versions + network.serves[link]) * nodes + tail] = capacity
        elif capacity > 0.0:
            slot = slot_of(first, heads, tail, np.int64(network.head[link]))
            flat[flows + slot] = min(forwarding.link_flow[link], OBSERVATION_BOUND)
            flat[flows + slots + slot] = capacity
            for version in range(versions):
                marginal = min(forwarding.link_marginal[version, link], OBSERVATION_BOUND)
                flat[version * slots + slot] = forwarding.fraction[version, link]
                flat[(versions + version) * slots + slot] = marginal
    for version in range(versions):
        for node in range(nodes):
            rate = allocation[version] * forwarding.visits[version, node]
            marginal = forwarding.node_marginal[version, node]
            flat[rates + version * nodes + node] = min(rate, OBSERVATION_BOUND)
            flat[rates + (versions + version) * nodes + node] = min(marginal, OBSERVATION_BOUND)
