"""The fixed layout of the routing task's actions and observations.

A slot is a link that may exist in some episode. Slots never change, so neither do the spaces.
"""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ...errors import InputError
from ...model.network import Network
from ...routing.flows import Forwarding
from ...settings.config import Config
from ...support.arrays import Floats, Floats32, Integers
from ...support.limits import OBSERVATION_BOUND
from ...topologies.instances import link_keys

MAX_DEVICES_WITH_DRAWN_LINKS = 150


class RoutingObservation(NamedTuple):
    """An observation, by part. Everything is 0 where a slot or a device is not in use."""

    fraction: Floats  # [version, slot]: φ
    marginal: Floats  # [version, slot]: δφ, positive exactly where the version may use the slot
    flow: Floats  # [slot]: F
    capacity: Floats  # [slot]
    rate: Floats  # [version, node]: t
    node_marginal: Floats  # [version, node]: ∂D/∂r
    compute: Floats  # [version, node]: the compute capacity of a host


class Slots:
    """Slot k leads from node `tail[k]` to `head[k]`. Nodes are the devices, then `source`."""

    def __init__(self, config: Config) -> None:
        topology = config.topology
        self.versions, self.source = config.versions, len(topology.devices)
        links = topology.links
        if topology.wiring or any(event.kind == "rewire" for event in config.events):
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

    def unpack(self, observation: Floats | Floats32) -> RoutingObservation:
        """Return the parts of an observation, or of the joint task's routing; views, if it is
        float64."""
        flat = np.asarray(observation, np.float64)[-self.observation_size :]
        spans = zip([0, *self._ends], self._ends, self._shapes, strict=False)
        return RoutingObservation(*(flat[begin:end].reshape(shape) for begin, end, shape in spans))

    def locate(self, network: Network) -> tuple[Integers, Integers]:
        """Return the network's links that have a slot (all but compute links), and those slots."""
        links = np.flatnonzero(network.serves < 0)
        return links, self._keys.searchsorted(link_keys(network)[links])

    def pack(self, network: Network, forwarding: Forwarding, allocation: Floats) -> Floats:
        flat = np.zeros(self.observation_size)
        seen = self.unpack(flat)
        links, slots = self.locate(network)
        seen.fraction[:, slots] = forwarding.fraction[:, links]
        seen.marginal[:, slots] = forwarding.link_marginal[:, links]
        seen.flow[slots], seen.capacity[slots] = (
            forwarding.link_flow[links],
            network.capacity[links],
        )
        seen.rate[:] = allocation[:, None] * forwarding.visits[:, :-1]
        seen.node_marginal[:] = forwarding.node_marginal[:, :-1]
        hosting = network.serves >= 0
        seen.compute[network.serves[hosting], network.tail[hosting]] = network.capacity[hosting]
        return np.minimum(flat, OBSERVATION_BOUND)
