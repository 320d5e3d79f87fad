"""Thompson sampling on a Bayesian additive model of the utility."""

from typing import ClassVar

import numpy as np

from cec_gym import checks
from cec_gym.arrays import Floats32

from .. import belief
from ..agent import Agent, Env, require_allocation_task, setting
from .defaults import Search, tuned


class Thompson(Agent):
    """Draws a utility from its belief and plays that utility's best allocation.

    Settings: `temperature` scales the spread of the draw. `reach` keeps it within so many even
    shares of the best guess. `drift`, `hazard` and `blame` are how it forgets; see
    `belief.learn`.
    """

    name = "thompson"
    memory = ("rng", "belief", "guess", "first_rate", "rate")
    search: ClassVar[Search] = {
        "temperature": (0.2, 0.6, 1.5),
        "reach": (0.08, 0.25, 1.0),
        "drift": (0.005, 0.05, 1.0),
        "hazard": (1e-4, 0.02, 0.4),
        "blame": (1e-4, 0.1, 1.0),
    }

    def __init__(self, env: Env, **settings: float) -> None:
        require_allocation_task(env, self.name)
        super().__init__(env)
        self.settings = {
            name: checks.number(name, value, 1e-12, 1.0 if name in ("hazard", "blame") else 1e6)
            for name, value in tuned(self.name, env, settings).items()
        }
        self._noise = float(setting(env, "noise", 0.5))
        self.belief = belief.new_beliefs(self.versions)
        self._factor = np.zeros_like(self.belief)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        belief.forget(self.belief, self._noise)
        self.guess = np.full(self.versions, 1.0 / self.versions)
        self.first_rate = 0.0
        self.rate = -1.0  # at which the coming measurement is taken

    def act(self, observation: Floats32) -> Floats32:
        seen, settings = self.checked(observation), self.settings
        utility, next_rate = seen[self.versions : self.versions + 2].tolist()
        rate, self.rate = next_rate if self.rate < 0.0 else self.rate, next_rate
        self.first_rate = self.first_rate or next_rate
        if rate > 0.0:
            forgetting = (settings["drift"], settings["hazard"], settings["blame"])
            belief.learn(
                self.belief, seen[: self.versions], rate / self.first_rate, utility, forgetting
            )
        load = next_rate / (self.first_rate or 1.0)
        belief.climb(self.belief[belief.MEAN], self.guess, load, settings["reach"], self.guess)
        weights, shares = np.empty(self.belief.shape[1]), np.empty(self.versions)
        normals = self.rng.normal(0.0, settings["temperature"], len(weights))
        belief.draw_weights(self.belief, normals, self._factor, weights)
        belief.climb(weights, self.guess, load, settings["reach"], shares)
        return shares.astype(np.float32)
