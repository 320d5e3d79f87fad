"""GS-OMA, the paper's Algorithm 1: gradient sampling, then online mirror ascent."""

from typing import ClassVar

import numpy as np

from cec_gym import InputError
from cec_gym.support import checks
from cec_gym.support.arrays import Floats, Floats32

from ...core.agent import Search
from ...core.environments import Env, kind_of
from ...core.tuned import tuned
from .allocator import Allocator
from .late_feedback import RateHistory
from .load_effect import LoadEffect
from .mirror_ascent import cap_move, mirror_step


class GSOMA(Allocator):
    """Probes each version's rate up and down, then takes one exponentiated-gradient step.

    The tuned settings count in even shares (total rate / W), so they scale with the rate:
    `probe` is δ, `step` is η, and `max_move` caps the change of a share's logarithm.

    Args:
        delta: δ in requests per second, as the paper has it, in place of `probe`.
        eta: η per unit of ∂U/∂λ, as the paper has it, in place of `step`.
        hold: steps to stay on each probe. On an iterative router this is the nested loop.
        tolerance: stop probing once no share moves by more than this in an iteration.
    """

    name = "gs-oma"
    _learns_from, _take_step = "its last split", staticmethod(mirror_step)
    routing = {"routing": "optimal"}  # noqa: RUF012 (a ClassVar in the base)
    memory = (
        *("rng", "shares", "iteration", "directions", "measured", "waited", "last_move", "gain"),
        *("rate", "load.moments", "load.first_rate", "load.last"),
    )
    search: ClassVar[Search] = {
        "probe": (0.03, 0.1, 0.3),
        "step": (0.003, 0.013, 0.06),
        "max_move": (0.06, 0.25, 1.0),
    }

    def __init__(
        self,
        env: Env,
        delta: float | None = None,
        eta: float | None = None,
        hold: int = 1,
        tolerance: float | None = None,
        **settings: float,
    ) -> None:
        super().__init__(env)
        settings, config = tuned(self, env, settings), kind_of(env).config
        if (delta, eta) != (None, None) and config.queues and config.queues.load:
            raise InputError("delta and eta need a total_rate; under a load, set probe and step")
        even_rate = config.total_rate / self.versions
        if delta is not None:
            settings["probe"] = checks.number("delta", delta, 1e-9, even_rate) / even_rate
        if eta is not None:
            settings["step"] = checks.positive("eta", eta) / even_rate
        self.settings = {name: checks.number(name, value) for name, value in settings.items()}
        checks.number("probe", settings["probe"], 1e-12, 1.0)
        self.hold = checks.integer("hold", hold, 1)
        self.tolerance = -1.0 if tolerance is None else checks.number("tolerance", tolerance)
        self._towards_each: Floats = np.eye(self.versions) - 1.0 / self.versions
        self._delay = config.feedback_delay
        self._history = RateHistory(self._delay)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.shares: Floats = np.full(self.versions, 1.0 / self.versions)
        self.iteration = 0
        self.load, self.rate = LoadEffect(), 0.0  # the rate of the coming measurement
        self.directions = self._choose_directions()
        self.measured: list[list[float]] = []
        self.waited = 0  # steps since the last measurement that counted
        self._issued = 0  # steps of this iteration, under late feedback
        self._history.restart()
        self.last_move: Floats = np.zeros(self.versions)
        self.gain = 1.0

    def act(self, observation: Floats32) -> Floats32:
        utility, next_rate = self._layout.utility_and_rate(self.checked(observation))
        rate, self.rate = self.rate, self._history.lagged_once(next_rate)
        if self.waited == self.hold:
            self.measured.append([self.load.note(rate, utility), utility])
            self.waited = 0
            if len(self.measured) == 2 * len(self.directions):
                self._ascend()
        if self.gain == 0.0:
            return self.shares.astype(np.float32)
        probe = len(self.measured)
        if self._delay:  # probes go out back to back; the centre fills the wait for the last one
            probe, self._issued = self._issued // self.hold, self._issued + 1
        self.waited += self._issued > self._delay or not self._delay
        if probe >= 2 * len(self.directions):
            return self.shares.astype(np.float32)
        return self._probe(self.shares, probe)

    def _set_measured_rate(self, rate: float) -> None:
        self.rate = rate

    def _probe(self, shares: Floats, number: int) -> Floats32:
        direction, second = divmod(number, 2)
        offset = (-1.0 if second else 1.0) * self._size("probe") / self.versions
        return np.array(shares + offset * self.directions[direction], np.float32)

    def _choose_directions(self) -> Floats:
        """Return the directions e_w − 1/W, which keep the total rate. It measures the gradient less
        its mean, and the update ignores a common shift. The sign alternates, so that a trend in the
        utility cancels, or is random under a moving rate, which might keep time with any
        pattern."""
        if self.load.varies:
            return (self.rng.integers(2, size=(self.versions, 1)) * 2.0 - 1.0) * self._towards_each
        return -self._towards_each if self.iteration % 2 else self._towards_each

    def _size(self, name: str) -> float:
        decay = self.settings.get(f"{name}_decay", 0.0)
        return float(self.settings[name] / (1.0 + self.iteration) ** decay)

    def _ascend(self) -> None:
        rises = np.array([*map(self.load.difference, self.measured[::2], self.measured[1::2])])
        gradient = rises / (2.0 * self._size("probe")) @ self.directions
        move, before = self._size("step") * gradient, self.shares
        self.iteration += 1
        self.shares, floor = before.copy(), self._size("probe") / self.versions
        self.gain = cap_move(move, self.last_move, self.gain, self.settings["max_move"])
        self._take_step(self.shares, self.last_move, floor)
        if self.tolerance >= 0.0 and np.abs(self.shares - before).max() <= self.tolerance:
            self.gain = 0.0
        self.directions = self._choose_directions()
        self.measured, self._issued = [], 0
