"""Fluid instances behind the assistant."""

import math
from collections.abc import Mapping

import numpy as np

from ...fluid.batch import FluidSimulation
from ...fluid.record import FluidRecord
from ...settings.config import Config
from ...support.arrays import Flags, Records
from ...support.jit import kernel
from . import assistant
from .assisted_observation import AssistedLayout

_REGRET_UNIT, _REWARD_SIZE = 0.3, 0.2
_ONE = np.ones(1, np.bool_)


class AssistedSimulation(FluidSimulation):
    """Its kernels play the plain task, and its `actions` and `observations` are a policy's."""

    def __init__(self, config: Config, count: int = 1, threads: int = 1) -> None:
        super().__init__(config, count, threads)
        self.actions = np.zeros((count, config.versions + 1))
        self.observations = np.zeros((count, AssistedLayout(config.versions).size), np.float32)
        self._memory = assistant.new_memory(count, config.versions, config.feedback_delay)

    def step_one(self) -> None:
        self.episode()  # before a reset there is no centre to move
        assistant.choose_splits(self._memory, _ONE, self.actions, 0.0, self._played)
        super().step_one()
        self._report(_ONE)

    def step_all(self, skip: Flags) -> None:
        self.episode()
        assistant.choose_splits(self._memory, ~skip, self.actions, 0.0, self._played)
        super().step_all(skip)
        self._report(~skip)

    def reset(
        self, seeds: Mapping[int, int | None], rng: np.random.Generator, rng_seed: int
    ) -> None:
        super().reset(seeds, rng, rng_seed)
        chosen = np.zeros(len(self.actions), np.bool_)
        chosen[list(seeds)] = True
        self._memory.latest["steps"][chosen] = -1
        self._report(chosen)

    def _report(self, chosen: Flags) -> None:
        assistant.observe(self._memory, chosen, self._measured, self.observations)
        _reward_regret(self.records)


@kernel
def _reward_regret(records: Records[FluidRecord]) -> None:
    """Write the rewards. Their logarithm keeps an overloaded instance from outweighing all
    others."""
    for index in range(len(records)):
        regret = max(records[index].optimal_utility - records[index].utility, 0.0)
        records[index].reward = -_REWARD_SIZE * math.log1p(regret / _REGRET_UNIT)
