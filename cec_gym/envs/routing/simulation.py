"""Any number of fluid instances in which the agent sets the forwarding fractions."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...fluid.batch import FluidSimulation
from ...fluid.episode import FluidEpisode
from ...fluid.record import FluidRecord
from ...model.network import Network
from ...routing.flows import Forwarding, broadcast_marginals, carry, follow_fractions, set_fractions
from ...routing.omd_rt import spread_evenly
from ...routing.optimal import SOLVED
from ...settings.config import Config
from ...simulation.batch import Info
from ...simulation.record import VersionRecord
from ...simulation.world import Phase
from ...support.arrays import Floats, Floats32, Integers, Records
from ...support.jit import BoundKernel, Packed, PackedInstances, inner_kernel, instance_at, kernel
from ...support.limits import OBSERVATION_BOUND
from .slots import Slots, slot_of, write_observation

SET, SCORE, OBSERVE = 1, 2, 4  # the bits of what `forward` is asked to do


class Forwarder(NamedTuple):
    network: Network
    forwarding: Forwarding
    allocation: Floats
    weights: Floats  # [version, slot]: the action
    observation: Floats32
    first_slot: Integers
    slot_heads: Integers


class ForwardingSimulation(FluidSimulation):
    """Actions and observations end in the numbers by slot. Any before them are the split's."""

    step_time = 3

    def __init__(self, config: Config, count: int = 1, threads: int = 1) -> None:
        self.slots = slots = Slots(config)
        super().__init__(config, count, threads)
        action_size, observation_size = self.sizes_of_split()
        self.actions = np.zeros((count, action_size + config.versions * len(slots.tail)))
        self.observations = np.zeros((count, observation_size + slots.observation_size), np.float32)

    def sizes_of_split(self) -> tuple[int, int]:
        return 0, 0

    def add_event(self, index: int, event: object) -> None:
        is_rewire = isinstance(event, Mapping) and event.get("kind") == "rewire"
        if is_rewire and not self.slots.of_all_pairs:
            raise InputError(
                "the spaces have slots for this topology's links only. To make room for a rewire, "
                "give gym.make events=[{'kind': 'rewire', 'rate': 0}]"
            )
        super().add_event(index, event)

    def _completed(self, info: Info, by_version: VersionRecord) -> Info:
        return super()._completed(info, by_version) | {"trapped": info["trapped"] > 0}

    def _attach(self) -> None:
        self._forwarders: PackedInstances | None = None
        super()._attach()

    def _pack(self, index: int) -> None:
        super()._pack(index)
        world, (action_size, observation_size) = self.episode(index).world, self.sizes_of_split()
        forwarder = Forwarder(
            network=world.network,
            forwarding=world.forwarding,
            allocation=self.by_version.allocation[index],
            weights=self.actions[index, action_size:].reshape(self.config.versions, -1),
            observation=self.observations[index, observation_size:],
            first_slot=self.slots.first,
            slot_heads=self.slots.head,
        )
        if self._forwarders is None:
            self._forwarders = self._room_for(forwarder)
            self._forward = self._forwarders.bind(forward, self.records)
        self._forwarders.put(index, forwarder)

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_forwarders": None, "_forward": None}


class _RoutingEpisode(FluidEpisode):
    """The exact router gives the optimum. The agent's fractions are kept beside it."""

    always_has_fractions = True

    def _start_of_fractions(self) -> Callable[[Network, Forwarding], None]:
        return spread_evenly


class RoutingSimulation(ForwardingSimulation):
    episode_class = _RoutingEpisode
    info_keys = (
        "cost",
        "idle_cost",
        "optimal_cost",
        "routing_rounds",
        "max_load",
        "events",
        "trapped",
    )

    def _completed(self, info: Info, by_version: VersionRecord) -> Info:
        return super()._completed(info, by_version) | {
            "regret": info["cost"] - info["optimal_cost"]
        }

    def _bind(self, packed: PackedInstances) -> BoundKernel:
        exactly = super()._bind(packed)

        def then_forward(first: int, stop: int, phases: int) -> int:
            failures = exactly(first, stop, phases)
            if phases & Phase.REPORT:
                self._forward(
                    first, stop, SCORE | OBSERVE | (0 if phases & Phase.AT_RESET else SET)
                )
            return failures

        return then_forward


@kernel
def forward(
    packed: Packed,
    layout: type[Forwarder],
    records: Records[FluidRecord],
    first: int,
    stop: int,
    what: int,
) -> int:
    """Do that for the instances in a range that are neither skipped nor stopped."""
    for index in range(first, stop):
        record = records[index]
        if record.status != SOLVED:
            continue
        own = instance_at(packed, layout, index)
        network, forwarding = own.network, own.forwarding
        if what & SET:
            _take_weights(network, forwarding, own.weights, own.first_slot, own.slot_heads)
        if what & SCORE:
            _score(network, forwarding, own.allocation, record)
        if what & OBSERVE:
            broadcast_marginals(network, forwarding)
            slots = own.first_slot, own.slot_heads
            write_observation(network, forwarding, own.allocation, *slots, own.observation)
            record.routing_rounds, record.trapped = record.step, 0
            for is_trapped in forwarding.trapped:
                record.trapped += is_trapped
    return 0


@inner_kernel
def _take_weights(
    network: Network, forwarding: Forwarding, weights: Floats, first: Integers, heads: Integers
) -> None:
    for link in range(len(network.tail)):
        if network.serves[link] < 0 and network.capacity[link] > 0.0:
            slot = slot_of(first, heads, np.int64(network.tail[link]), np.int64(network.head[link]))
            for version in range(len(weights)):
                forwarding.fraction[version, link] = min(max(weights[version, slot], 0.0), 1.0)
    set_fractions(network, forwarding)
    follow_fractions(network, forwarding)


@inner_kernel
def _score(
    network: Network, forwarding: Forwarding, allocation: Floats, record: FluidRecord
) -> None:
    """Put the agent's figures in place of those that the exact router has left in the record."""
    above_idle = carry(network, forwarding, allocation)
    record.optimal_cost, record.cost = record.cost, record.idle_cost + above_idle
    record.reward, record.max_load = max(-above_idle, -OBSERVATION_BOUND), 0.0
    for link in range(len(network.capacity)):
        if network.capacity[link] > 0.0:
            record.max_load = max(
                record.max_load, forwarding.link_flow[link] / network.capacity[link]
            )
