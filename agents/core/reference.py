"""Agents that do not learn, as points of reference."""

import numpy as np
from gymnasium.spaces import Discrete, MultiDiscrete

from cec_gym.support.arrays import Floats32, Values

from .agent import BuiltIn
from .environments import Env, kind_of, spaces_of


class Uniform(BuiltIn):
    """An even split: among versions, or in the routing task among neighbours."""

    name = "uniform"

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self._shape = spaces_of(env)[0].shape or ()

    def act(self, observation: Floats32) -> Floats32:
        return np.zeros(self._shape, self._action_type)


class Random(BuiltIn):
    """Shares drawn uniformly from the simplex. In other tasks it draws fractions, or choices."""

    name = "random"
    memory = ("rng",)

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        self._routes, self._space = kind_of(env).agent_is_router, spaces_of(env)[0]

    def act(self, observation: Floats32) -> Values:
        if isinstance(space := self._space, Discrete | MultiDiscrete):
            counts = space.n if isinstance(space, Discrete) else space.nvec
            return np.asarray(space.start + self.rng.integers(counts))
        weights = self.rng.exponential(size=self.versions)
        return np.array(weights / (weights.max() if self._routes else weights.sum()), np.float32)
