"""The floor of every comparison."""

import numpy as np
from numpy.typing import ArrayLike

from cec_gym import InputError
from cec_gym.kinds import ServingKind
from cec_gym.simulation.observation import Observation
from cec_gym.support.arrays import Floats32

from ..agent import Allocator
from ..environments import Env, attribute_of, kind_of
from .serving.marginal import Marginal


class Oracle(Allocator):
    """The one agent that is told the optimum. It is no rival: it shows what zero regret is.

    Queues have no known optimum, and the bound's own plan overloads them. There it is the best
    rule, `marginal`, told the true capacities and accuracies.
    """

    name, label = "oracle", "oracle (told the optimum)"
    _is_told_the_truth, _plays_in_lockstep = True, False

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        if not (kind := kind_of(env)).config.optimum:
            raise InputError("the oracle needs a simulated environment with optimum=True")
        self._next_optimum = attribute_of(env, "next_optimal_allocation")
        self._rule = _MarginalToldTheCapacities(env) if isinstance(kind, ServingKind) else None

    def reset(self, seed: int | None = None) -> None:
        if self._rule:
            self._rule.reset()

    def act(self, observation: Floats32) -> Floats32:
        rates = self._next_optimum()
        if self._rule:
            return self._rule.act(observation)
        return np.asarray(rates / (rates.sum() or 1.0), np.float32)

    def predict(
        self, observation: ArrayLike, *unused: object, **options: object
    ) -> tuple[Floats32, None]:
        """No copies here: they would be told about a copy of the environment."""
        rows = np.asarray(observation)
        if rows.ndim > 1 and len(rows) > 1:
            raise InputError("the oracle is told about one environment, and cannot act in several")
        return self.act(rows.ravel()).reshape(*rows.shape[:-1], -1), None


class _MarginalToldTheCapacities(Marginal):
    uses_telemetry = False  # it can do without

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self._simulation = attribute_of(env, "_simulation")

    def unpack(self, observation: ArrayLike) -> Observation:
        seen, zeros = super().unpack(observation), np.zeros(self.versions)
        return seen if len(seen.missed) else seen._replace(missed=zeros, backlog=zeros)

    def _measure_capacity(self, seen: Observation) -> None:
        episode = self._simulation.episode()
        self._filling.accuracy = episode.accuracy
        self.capacity = np.maximum(episode.capacities, 1e-9)  # 0 would mean "not yet measured"
