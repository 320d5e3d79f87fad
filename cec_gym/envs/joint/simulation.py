"""Any number of fluid instances in which the agent splits the rate and routes it."""

from collections.abc import Mapping

import numpy as np

from ...fluid.batch import FluidSimulation
from ...simulation.world import Phase
from ...support.arrays import Flags
from ...support.jit import BoundKernel, PackedInstances
from ..routing.simulation import OBSERVE, SET, ForwardingSimulation


class JointSimulation(ForwardingSimulation):
    info_keys = (*FluidSimulation.info_keys, "trapped")

    def sizes_of_split(self) -> tuple[int, int]:
        return self._played.shape[1], self._measured.shape[1]

    def step_one(self) -> None:
        self._played[:] = self.actions[:, : self.config.versions]
        super().step_one()
        self._show_measurements()

    def step_all(self, skip: Flags) -> None:
        self._played[:] = self.actions[:, : self.config.versions]
        super().step_all(skip)
        self._show_measurements()

    def reset(
        self, seeds: Mapping[int, int | None], rng: np.random.Generator, rng_seed: int
    ) -> None:
        super().reset(seeds, rng, rng_seed)
        self._show_measurements()

    def _show_measurements(self) -> None:
        self.observations[:, : self._measured.shape[1]] = self._measured

    def _bind(self, packed: PackedInstances) -> BoundKernel:
        split = super()._bind(packed)

        def with_forwarding(first: int, stop: int, phases: int) -> int:
            if phases & Phase.ROUTE and not phases & Phase.AT_RESET:
                self._forward(first, stop, SET)
            failures = split(first, stop, phases)
            if phases & Phase.REPORT:
                self._forward(first, stop, OBSERVE)
            return failures

        return with_forwarding
