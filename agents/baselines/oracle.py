"""The floor of every comparison."""

from typing import Any

import numpy as np

from cec_gym import InputError
from cec_gym.settings.serving import TELEMETRY
from cec_gym.support.arrays import Floats, Floats32

from ..agent import Agent, Env, require_allocation_task, setting
from .marginal import Marginal


class Oracle(Agent):
    """The one agent that is told the optimum. It is no rival: it shows what zero regret is.

    Queues have no known optimum, and the bound's own plan overloads them. There it is the best
    rule, `marginal`, told the true capacities and accuracies.
    """

    label = "oracle (told the optimum)"
    _is_told = True
    uses_telemetry = False

    def __init__(self, env: Env) -> None:
        require_allocation_task(env, "oracle")
        super().__init__(env)
        if not setting(env, "optimum", False):
            raise InputError("the oracle needs a simulated environment with optimum=True")
        self._env = env.unwrapped
        self._rule = _MarginalToldTheCapacities(env) if setting(env, "serving", None) else None

    def reset(self, seed: int | None = None) -> None:
        if self._rule:
            self._rule.reset()

    def act(self, observation: Floats32) -> Floats32:
        rates = self._env.next_optimal_allocation()
        if self._rule:
            return self._rule.act(observation)
        shares: Floats32 = (rates / (rates.sum() or 1.0)).astype(np.float32)
        return shares

    def predict(self, observation: Any, *arguments: Any, **options: Any) -> tuple[Any, Any]:
        """No copies here: they would be told about a copy of the environment."""
        if np.ndim(observation) > 1 and len(observation) > 1:
            raise InputError("the oracle is told about one environment, and cannot act in several")
        return self.act(np.ravel(observation)).reshape(*np.shape(observation)[:-1], -1), None


class _MarginalToldTheCapacities(Marginal):
    uses_telemetry = False  # it can do without

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self._env = env.unwrapped

    def checked(self, observation: Any) -> Any:
        seen = super().checked(observation)
        return np.pad(seen, (0, self.versions * (1 + len(TELEMETRY)) + 2 - len(seen)))

    def _measure_capacity(self, busy: Floats, throughput: Floats) -> None:
        episode = self._env._simulation.episode()
        self._filling.accuracy = episode.world.utilities.a * episode.world.utilities.scale
        self.capacity = np.maximum(episode.capacities, 1e-9)  # 0 would mean "not yet measured"
