"""GS-OMA, the paper's Algorithm 1: gradient sampling, then online mirror ascent."""

import copy
from typing import ClassVar

import numpy as np

from cec_gym import InputError
from cec_gym.kinds import TaskKind
from cec_gym.support import checks
from cec_gym.support.arrays import Floats, Floats32

from ...agent import Allocator, BatchedAct, Search
from ...environments import Env, kind_of
from ..late_feedback import RateHistory
from ..tuned import tuned
from .load_effect import LoadEffect
from .mirror_ascent import ascend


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
    _learns_from = "its last split"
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
        if (delta, eta) != (None, None) and config.serving and config.serving.load:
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
        seen = self.unpack(observation)
        utility = float(seen.utility)
        rate, self.rate = self.rate, self._history.lagged(seen.next_rate).item()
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
        """e_w − 1/W keeps the total rate. It measures the gradient less its mean, and the update
        ignores a common shift. The sign alternates, so that a trend in the utility cancels, or
        is random under a moving rate, which might keep time with any pattern."""
        sign: float | Floats = -1.0 if self.iteration % 2 else 1.0
        if self.load.varies:
            sign = self.rng.integers(2, size=(self.versions, 1)) * 2.0 - 1.0
        return np.asarray(sign * (np.eye(self.versions) - 1.0 / self.versions))

    def _size(self, name: str) -> float:
        decay = self.settings.get(f"{name}_decay", 0.0)
        return float(self.settings[name] / (1.0 + self.iteration) ** decay)

    def _ascend(self) -> None:
        rises = np.array([*map(self.load.difference, self.measured[::2], self.measured[1::2])])
        before, self.shares, gains = self.shares, self.shares.copy(), np.array([self.gain])
        self._step(rises[None], self.shares[None], self.last_move[None], gains)
        settled = self.tolerance >= 0.0 and np.abs(self.shares - before).max() <= self.tolerance
        self.gain = 0.0 if settled else gains.item()
        self.measured, self._issued = [], 0

    def _step(self, rises: Floats, shares: Floats, last_moves: Floats, gains: Floats) -> None:
        """End the iteration, for each row of shares."""
        gradients = (rises[:, None] / (2.0 * self._size("probe")) @ self.directions)[:, 0]
        moves = self._size("step") * gradients
        self.iteration += 1
        floor = self._size("probe") / self.versions
        ascend(shares, moves, last_moves, gains, self.settings["max_move"], floor)
        self.directions = self._choose_directions()

    def _batched(self, seeds: list[int], kind: TaskKind) -> BatchedAct | None:
        """Under a constant rate and prompt feedback, all episodes probe in the same directions."""
        own_directions = type(self)._choose_directions is not GSOMA._choose_directions
        steady = not (kind.changing or self._delay)
        if own_directions or not steady or self.hold > 1 or self.tolerance >= 0:
            return None
        clock = copy.deepcopy(self)
        clock.reset()
        shares = np.tile(clock.shares, (len(seeds), 1))
        last_moves, gains = np.zeros_like(shares), np.ones(len(seeds))
        measured: list[Floats] = []  # before the first probe, and then after each

        def act(observations: Floats32) -> Floats32:
            measured.append(self._layout.unpack(observations).utility.astype(np.float64))
            if len(measured) > 2 * self.versions:
                rises = np.column_stack(measured[1::2]) - np.column_stack(measured[2::2])
                clock._step(rises, shares, last_moves, gains)
                del measured[1:]
            return clock._probe(shares, len(measured) - 1)

        return act
