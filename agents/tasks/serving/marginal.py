"""The best rule that we know on the telemetry."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cec_gym.simulation.observation import Observation
from cec_gym.support.arrays import Floats32

from ...core.agent import Search
from ...core.environments import Env, attribute_of, kind_of
from .filling import Filling, shares_of
from .headroom import Headroom

_ERROR = 0.01  # of a measured capacity
_MANY_MISSED = 0.1  # then something other than the hosts' capacity is short


class Marginal(Headroom):
    """Measures capacities as `headroom` does, but fills each version until one more request would
    earn no more there than elsewhere. `Filling` explains `full`, `steepness` and `speed`.

    A plan may use more of the capacities than this rule would. So where there are planned `shares`,
    and the rate is past its own limits but within the capacities, it keeps to the plan as long as
    few requests miss. If the plan no longer fits, it loads all versions alike.
    """

    name = "marginal"
    search: ClassVar[Search] = {
        "full": (0.85, 1.05, 1.4),
        "steepness": (3.0, 10.0, 40.0),
        "speed": (0.0, 0.5, 1.2),
        "drain": (0.01, 0.1, 2.0),
        "backoff": (0.02, 0.5, 3.0),
        "recovery": (1e-3, 0.03, 0.5),
    }

    def __init__(self, env: Env, **settings: float) -> None:
        super().__init__(env, **settings)
        shape = (self.settings[name] for name in ("full", "steepness", "speed"))
        self._filling = Filling(env, self.name, *shape)
        queues = kind_of(env).config.queues
        self._plan = np.array(queues.shares) if queues and queues.shares else None

    def act(self, observation: Floats32) -> Floats32:
        rate, usable, room = self._estimate(observation, 1.0)
        rates = self._filling.rates(room, rate)
        if self._plan is not None and rates.sum() < (1.0 - 1e-6) * rate <= self.capacity.sum():
            seen = self.unpack(observation)
            if seen.shares @ seen.missed < _MANY_MISSED:
                # Misses cut `usable`, which catches a plan that overloads within the error.
                fits = (self._plan * rate <= (1.0 + _ERROR) * usable).all()
                return shares_of(0.0 * rates, rate, self._plan if fits else self.capacity)
        return shares_of(rates, rate, self._spill(usable))


class MarginalToldTheCapacities(Marginal):
    """What the agent `oracle` does where there are queues."""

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
