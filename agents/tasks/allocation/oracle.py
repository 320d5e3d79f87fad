"""The floor of every comparison."""

import numpy as np
from numpy.typing import ArrayLike

from cec_gym import InputError
from cec_gym.support.arrays import Floats32

from ...core.environments import Env, attribute_of, kind_of
from ...core.methodology import methodology_of
from .allocator import Allocator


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
        rule = methodology_of(kind).oracle
        self._rule: Allocator | None = rule(env) if rule else None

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
        """Act in one environment only, as copies of the oracle would be told about a copy of it."""
        rows = np.asarray(observation)
        if rows.ndim > 1 and len(rows) > 1:
            raise InputError("the oracle is told about one environment, and cannot act in several")
        return self.act(rows.ravel()).reshape(*rows.shape[:-1], -1), None
