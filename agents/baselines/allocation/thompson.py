"""Thompson sampling on a Bayesian additive model of the utility."""

from typing import ClassVar

import numpy as np

from cec_gym.kinds import TaskKind
from cec_gym.support import checks
from cec_gym.support.arrays import Floats, Floats32
from cec_gym.support.jit import kernel

from ...agent import Allocator, BatchedAct, Search
from ...environments import Env, allocation_kind
from ...evaluation.lockstep import normal_draws
from ..bayes import belief
from ..bayes.additive_model import maximise
from ..late_feedback import RateHistory
from ..tuned import tuned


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
        seen = self.unpack(observation)
        next_rate, lagged = float(seen.next_rate), self._history.lagged(seen.next_rate).item()
        rate, self.rate = lagged if self.rate < 0.0 else self.rate, lagged
        self.first_rate = self.first_rate or next_rate
        normals = self.rng.normal(0.0, self.settings["temperature"], len(self.belief.mean))
        first_rate, shares = self.first_rate or 1.0, np.empty(self.versions)
        loads = rate / first_rate, next_rate / first_rate
        _learn_and_choose(
            self.belief,
            seen.shares,
            float(seen.utility),
            loads,
            self._rules(),
            normals,
            self._factor,
            self.guess,
            shares,
        )
        return shares.astype(np.float32)

    def _set_measured_rate(self, rate: float) -> None:
        self.rate = rate

    def _rules(self) -> tuple[float, ...]:
        settings = self.settings
        forgetting = settings["drift"], settings["hazard"], settings["blame"]
        return *forgetting, settings["reach"], self._min_share

    def _batched(self, seeds: list[int], kind: TaskKind) -> BatchedAct | None:
        if self._delay:
            return None
        count, size = len(seeds), len(self.belief.mean)
        beliefs, draws = (
            belief.new_belief(self.versions, count),
            normal_draws(seeds, size, np.float64),
        )
        belief.reset_to_prior(self.belief, self._noise)
        for rows, prior in zip(beliefs, self.belief, strict=True):
            rows[:] = prior
        guesses, shares = np.full((2, count, self.versions), 1.0 / self.versions)
        first_rates, rates = np.zeros(count), np.full(count, -1.0)

        def act(observations: Floats32) -> Floats32:
            seen = self._layout.unpack(observations.astype(np.float64))
            applied, next_rates = np.ascontiguousarray(seen.shares), seen.next_rate
            first_rates[:] = np.where(first_rates > 0.0, first_rates, next_rates)
            loads = np.array([np.where(rates < 0.0, next_rates, rates), next_rates])
            loads /= np.where(first_rates > 0.0, first_rates, 1.0)
            rates[:], normals = next_rates, self.settings["temperature"] * next(draws)
            _learn_and_choose_for_all(
                beliefs,
                applied,
                seen.utility,
                loads,
                self._rules(),
                normals,
                self._factor,
                guesses,
                shares,
            )
            return np.array(shares, np.float32)

        return act


@kernel
def _learn_and_choose_for_all(
    beliefs: belief.Belief,
    applied: Floats,
    utilities: Floats,
    loads: Floats,
    rules: tuple[float, ...],
    normals: Floats,
    factor: Floats,
    guesses: Floats,
    shares: Floats,
) -> None:
    for row in range(len(applied)):
        posterior, own_loads = belief.select(beliefs, row), (loads[0, row], loads[1, row])
        _learn_and_choose(
            posterior,
            applied[row],
            utilities[row],
            own_loads,
            rules,
            normals[row],
            factor,
            guesses[row],
            shares[row],
        )


@kernel
def _learn_and_choose(
    posterior: belief.Belief,
    applied: Floats,
    utility: float,
    loads: tuple[float, float],
    rules: tuple[float, ...],
    normals: Floats,
    factor: Floats,
    guess: Floats,
    shares: Floats,
) -> None:
    """Move `guess` to the best of the posterior mean, and set `shares` to the best of a sample."""
    load, next_load = loads
    drift, hazard, blame, reach, floor = rules
    if load > 0.0:
        belief.learn(posterior, applied, load, utility, belief.Forgetting(drift, hazard, blame))
    maximise(posterior.mean, guess, next_load, reach, floor, guess)
    belief.sample_weights(posterior, factor, normals)
    maximise(normals, guess, next_load, reach, floor, shares)
