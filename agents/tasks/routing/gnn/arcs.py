"""A routing observation as lists of arcs, on which each device works alone.

An arc is a link that one version may use, and a relay is a device that forwards one version. All
versions and all environments of a batch stand in one list. It is written once, for NumPy to act
and for torch to train.
"""

from collections.abc import Sequence
from types import ModuleType

import numpy as np

from cec_gym.envs.routing.slots import RoutingObservation, Slots
from cec_gym.support.arrays import Flags, Integers

from ....learning.policies.policy_files import Array


class Arcs:
    """Only `heard` passes anything from one device to another."""

    xp: ModuleType = np

    def __init__(self, slots: Slots, usable: Flags, compute: Flags) -> None:
        """`usable` is by [env, version, slot], and `compute` by [env, version, node]."""
        nodes, count = slots.source + 1, len(slots.tail)
        self.places = np.flatnonzero(usable)  # in an array by [env, version, slot]
        row, slot = np.divmod(self.places, count)
        self.links = row // slots.versions * count + slot  # in one by [env, slot]
        tail, head = row * nodes + slots.tail[slot], row * nodes + slots.head[slot]
        is_first = np.diff(tail, prepend=-1) > 0
        self.starts, self.owner = np.flatnonzero(is_first), is_first.cumsum() - 1
        self.link_counts = np.bincount(self.owner)  # by relay
        self.relays, self.hosts = tail[is_first], np.flatnonzero(compute)  # [env, version, node]
        self.sources = self.relays // nodes * nodes + slots.source  # of each relay's version
        self._slots, self._all_nodes = slots, compute.size
        number = np.zeros(compute.size, np.int64)
        number[self.relays] = np.arange(len(self.relays))
        number[self.hosts] = len(self.relays) + np.arange(len(self.hosts))
        self.head: Integers = number[head]
        self.from_source = self.constant(slots.tail[slot] == slots.source)
        self.to_host = self.constant(self.head >= len(self.relays))

    @classmethod
    def of(cls, slots: Slots, seen: RoutingObservation) -> "Arcs":
        return cls(slots, cls.numpy(seen.marginal) > 0.0, cls.numpy(seen.compute) > 0.0)

    def heard(self, of_relays: Array, of_hosts: Array) -> Array:
        """Return for each arc what the device at its far end announces."""
        return self.take(self.xp.concatenate([of_relays, of_hosts]), self.head)

    def own(self, of_relays: Array) -> Array:
        """Return for each arc its own relay's value."""
        return self.take(of_relays, self.owner)

    def on_every_slot(self, of_relays: Array) -> Array:
        """Return each relay's value on all its slots, flat by [env, version, slot]."""
        by_node = self.placed(of_relays, self.relays, self._all_nodes)
        return by_node.reshape(-1, self._slots.source + 1)[:, self._slots.tail].reshape(-1)

    def total(self, of_arcs: Array) -> Array:
        """Return each relay's sum over its arcs."""
        return np.add.reduceat(of_arcs, self.starts)

    def least(self, of_arcs: Array) -> Array:
        return np.minimum.reduceat(of_arcs, self.starts)

    def columns(self, parts: Sequence[Array]) -> Array:
        """Return the vectors side by side. This is quicker than `np.stack`."""
        return np.array(parts).T

    def take(self, values: Array, places: Integers) -> Array:
        return values.take(places, 0)

    def placed(self, values: Array, places: Integers, size: int) -> Array:
        """Return that many rows of zeros, with the values at their places."""
        rows = np.zeros((size, *values.shape[1:]), values.dtype)
        rows[places] = values
        return rows

    def constant(self, values: Array) -> Array:
        return np.asarray(values, np.float32)

    @staticmethod
    def numpy(values: Array) -> Array:
        """Return the values without their gradient."""
        return values
