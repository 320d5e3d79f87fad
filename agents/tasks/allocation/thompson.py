"""Thompson sampling on a Bayesian additive model of the utility."""

from typing import Any, ClassVar

import numpy as np

from cec_gym.support import checks
from cec_gym.support.arrays import Floats, Floats32
from cec_gym.support.jit import kernel

from ...core.agent import Search
from ...core.environments import Env
from ...core.tuned import tuned
from .allocator import Allocator, allocation_kind
from .bayes import belief
from .bayes.additive_model import maximise
from .late_feedback import RateHistory


class Thompson(Allocator):
    """Draws a utility from its belief and plays that utility's best allocation.

    Settings: `temperature` scales the spread of the draw. `reach` keeps it within so many even
    shares of the best guess. `drift` is the process noise, `hazard` the change-point probability,
    and `blame` the part of a change that is in the shapes; see `belief.Forgetting`.
    """

    name = "thompson"
    _learns_from = "any split"
    memory = (
        "rng",
        *(f"belief.{part}" for part in belief.POSTERIOR),
        "guess",
        "first_rate",
        "rate",
    )
    search: ClassVar[Search] = {
        "temperature": (0.2, 0.6, 1.5),
        "reach": (0.08, 0.25, 1.0),
        "drift": (0.005, 0.05, 1.0),
        "hazard": (1e-4, 0.02, 0.4),
        "blame": (1e-4, 0.1, 1.0),
    }

    def __init__(self, env: Env, **settings: float) -> None:
        super().__init__(env)
        self.settings = {
            name: checks.number(name, value, 1e-12, 1.0 if name in ("hazard", "blame") else 1e6)
            for name, value in tuned(self, env, settings).items()
        }
        kind = allocation_kind(env, self.name)
        self._noise, self._min_share = kind.noise, kind.min_share
        self.belief = belief.new_belief(self.versions)
        self._factor = np.zeros_like(self.belief.covariance)
        self._delay = kind.config.feedback_delay
        self._history = RateHistory(self._delay)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        belief.reset_to_prior(self.belief, self._noise)
        self.guess = np.full(self.versions, 1.0 / self.versions)
        self._history.restart()
        self.first_rate = 0.0
        self.rate = -1.0  # at which the coming measurement is taken

    def act(self, observation: Floats32) -> Floats32:
        seen, settings = self.checked(observation), self.settings
        utility, next_rate = self._layout.utility_and_rate(seen)
        lagged = self._history.lagged_once(next_rate)
        rate, self.rate = lagged if self.rate < 0.0 else self.rate, lagged
        self.first_rate = self.first_rate or next_rate
        normals = self.rng.normal(0.0, settings["temperature"], len(self._factor))
        first_rate, shares = self.first_rate or 1.0, np.empty(self.versions)
        _learn_and_choose(
            (*self.belief,),  # Numba takes a plain tuple several microseconds sooner
            (seen[: self.versions], utility, rate / first_rate),
            next_rate / first_rate,
            (settings["drift"], settings["hazard"], settings["blame"]),
            (settings["reach"], self._min_share),
            (normals, self._factor),
            self.guess,
            shares,
        )
        return shares.astype(np.float32)

    def _set_measured_rate(self, rate: float) -> None:
        self.rate = rate


@kernel
def _learn_and_choose(
    arrays: tuple[Any, ...],
    measurement: tuple[Floats, float, float],
    next_load: float,
    forgetting: tuple[float, float, float],
    limits: tuple[float, float],
    sampling: tuple[Floats, Floats],
    guess: Floats,
    shares: Floats,
) -> None:
    """Move `guess` to the best of the posterior mean, and set `shares` to the best of a sample."""
    posterior, (applied, utility, load) = belief.Belief(*arrays), measurement
    (reach, floor), (normals, factor) = limits, sampling
    if load > 0.0:
        belief.learn(posterior, applied, load, utility, belief.Forgetting(*forgetting))
    maximise(posterior.mean, guess, next_load, reach, floor, guess)
    belief.sample_weights(posterior, factor, normals)
    maximise(normals, guess, next_load, reach, floor, shares)
