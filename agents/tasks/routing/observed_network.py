"""The network as a routing observation shows it, in the arrays that the routers' kernels read."""

import numpy as np

from cec_gym.envs.routing.slots import RoutingObservation, Slots
from cec_gym.model.network import Network, build_network
from cec_gym.routing import flows
from cec_gym.settings.config import Config
from cec_gym.support.arrays import Floats, Integers


class ObservedNetwork:
    network: Network
    forwarding: flows.Forwarding
    _places: Integers  # of each link in the observed capacities

    def __init__(self, config: Config, slots: Slots) -> None:
        self.slots, self._config = slots, config
        self.forget()

    def forget(self) -> None:
        self._capacity, self._largest_flow = np.zeros(0), 0.0

    def read(self, seen: RoutingObservation, total_rate: float) -> bool:
        """Take in capacities and fractions. Returns whether links have come or gone."""
        capacity, before = np.concatenate([seen.capacity, seen.compute.ravel()]), self._capacity
        changed = not np.array_equal(capacity > 0.0, before > 0.0)
        if changed:
            self._rebuild(capacity, keep_steps=len(before) > 0)
        self.network.capacity[:] = capacity[self._places]
        self._capacity = capacity
        model, network = self._config.cost_model, self.network
        if not model.is_uniform and (
            total_rate > self._largest_flow or not np.array_equal(capacity, before)
        ):
            self._largest_flow = max(self._config.peak_rate, total_rate) * (1.0 + 1e-6)
            costs = model.by_link(network.capacity, network.serves >= 0, self._largest_flow)
            self.network = network._replace(costs=costs)
        self.forwarding.fraction[:, self.links] = seen.fraction[:, self.link_slots]
        if len(self.network.site_share):  # the source's fractions show the sites' parts
            entries = self.link_slots[self.network.tail[self.links] == self.network.source]
            self.network.site_share[:] = seen.fraction[:, entries].mean(0)
        flows.set_fractions(self.network, self.forwarding)
        return changed

    def measure(self, rates: Floats) -> float:
        """Set flows and marginal costs for these rates, and return the cost above idle."""
        flows.follow_fractions(self.network, self.forwarding)
        cost = flows.carry(self.network, self.forwarding, rates)
        flows.broadcast_marginals(self.network, self.forwarding)
        return cost

    def by_slot(self, by_link: Floats) -> Floats:
        """Return numbers by [version, link] as numbers by [version, slot]."""
        placed = np.zeros((self.slots.versions, len(self.slots.tail)))
        placed[:, self.link_slots] = by_link[:, self.links]
        return placed

    def _rebuild(self, capacity: Floats, keep_steps: bool) -> None:
        """Build the network. With `keep_steps`, devices keep their step sizes, as built-in routers
        do."""
        slots, old = self.slots, self.forwarding if keep_steps else None
        signals = self.by_slot(old.last_signal) if old else None
        served, hosts = np.divmod(np.arange(slots.versions * (slots.source + 1)), slots.source + 1)
        exists = np.flatnonzero(capacity)
        entries = np.count_nonzero(capacity[slots.first[slots.source] : len(slots.tail)])
        self.network = build_network(
            slots.source,
            slots.versions,
            self._config.cost_model.uniform(),
            tail=np.concatenate([slots.tail, hosts])[exists],
            head=np.concatenate([slots.head, np.full(len(hosts), slots.source + 1)])[exists],
            serves=np.concatenate([np.full(len(slots.tail), -1), served])[exists],
            # A stand-in that shows where sorting has put each link.
            capacity=(exists + 1).astype(float),
            site_share=np.zeros(entries if self._config.sites else 0),
        )
        self._places = self.network.capacity.astype(np.int64) - 1
        self.forwarding = flows.new_forwarding(
            self.network, self._config.topology.wireless is not None
        )
        self.links, self.link_slots = slots.locate(self.network)
        if old and signals is not None:
            self.forwarding.step[:], self.forwarding.highest_cost[:] = old.step, old.highest_cost
            self.forwarding.last_signal[:, self.links] = signals[:, self.link_slots]
