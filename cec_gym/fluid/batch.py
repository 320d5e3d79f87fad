"""Any number of fluid instances, stepped together."""

from functools import partial

import numpy as np

from ..model.network import served_share
from ..settings.config import Config
from ..simulation.batch import Simulation
from ..simulation.world import Phase
from ..support.arrays import Floats
from ..support.jit import BoundKernel, PackedInstances
from . import callables
from .dynamics import FreeEntry, Instance, Sites, advance_exactly, advance_iteratively
from .episode import FluidEpisode
from .record import FluidRecord

_OPTIMUM = int(Phase.OPTIMUM)


class FluidSimulation(Simulation[FluidRecord, FluidEpisode]):
    record_class, episode_class = FluidRecord, FluidEpisode
    info_keys: tuple[str, ...] = (
        *("utility", "task_utility", "cost", "idle_cost"),
        *("routing_rounds", "max_load", "duality_gap", "events"),
    )

    def __init__(self, config: Config, count: int = 1, threads: int = 1) -> None:
        super().__init__(config, count, threads)
        self._functions = callables.user_functions(config)
        self._needs_python = bool(self._functions)

    def next_optimal_allocation(self, index: int) -> Floats:
        self.apply_events(index)
        self._update_optimum(index)
        # Requests that cannot reach their version take their share too.
        network, best = self.episode(index).world.network, self.by_version.optimal_allocation[index]
        return np.array([rate / (served_share(network, w) or 1.0) for w, rate in enumerate(best)])

    def _bind(self, packed: PackedInstances) -> BoundKernel:
        """Only the kernels that this configuration uses are compiled."""
        if self.config.routing == "optimal":
            return packed.bind(advance_exactly, self.records)
        iteratively = packed.bind(advance_iteratively, self.records)
        if not self.config.optimum:
            return iteratively
        exactly = packed.bind(advance_exactly, self.records)

        def in_turn(first: int, stop: int, phases: int) -> int:
            return exactly(first, stop, phases & _OPTIMUM) + iteratively(first, stop, phases)

        return in_turn

    def _instance(self, index: int) -> Instance:
        entry = Sites() if self.config.sites else FreeEntry()
        return Instance(self.episode(index).world, entry, *self._rows(index))

    def _update_optimum(self, index: int) -> None:
        solve = partial(self._run_until_done, index, _OPTIMUM)
        if self._functions and self.config.optimum:
            allocation = self.by_version.optimal_allocation[index]
            callables.update_optimum(
                self._functions, self.episode(index), self.records[index], allocation, solve
            )
        else:
            solve()

    def _step_with_python(self, index: int, at_reset: int = 0) -> None:
        """Users' utility functions are called between the phases of the step."""
        if not self._functions:
            self._run_until_done(index, Phase.WHOLE_STEP | at_reset)
            return
        self._update_optimum(index)
        self._run_until_done(index, Phase.ROUTE | at_reset)
        rows, episode, own = self.by_version.of(index), self.episode(index), list(self._functions)
        rows.utility[own] = callables.evaluate(self._functions, episode, rows.allocation)
        if self.config.gradient:
            rows.utility_gradient[own] += callables.slopes(
                self._functions, episode, rows.allocation
            )
            rows.utility_gradient[rows.unreachable] = 0.0
        self._run_until_done(index, Phase.REPORT | at_reset)
