"""The rule that an operator would write from a metrics endpoint."""

from typing import ClassVar

import numpy as np

from cec_gym import InputError
from cec_gym.settings.serving import TELEMETRY
from cec_gym.support import checks
from cec_gym.support.arrays import Floats, Floats32

from ..agent import Agent, Env, require_allocation_task, setting
from .defaults import Search, tuned
from .reference import by_accuracy

_LEAST_BUSY = 0.01  # a version that is idler than this says nothing of its capacity


class Headroom(Agent):
    """Fills the versions up to a part of their capacity, the most accurate first.

    A version's capacity is its throughput over its busy fraction. Settings: `target` is the part
    to fill, and `drain` the part of its backlog that is taken off that in each step. The network
    can be the bottleneck too, so the part is cut by `backoff` times the missed fraction, and
    returns by `recovery` of the way at each step.
    """

    name = "headroom"
    uses_telemetry = True
    _plays_in_lockstep = True
    memory = ("capacity", "trust")
    search: ClassVar[Search] = {
        "target": (0.4, 0.7, 0.98),
        "drain": (0.01, 1.0, 2.0),
        "backoff": (0.02, 0.5, 3.0),
        "recovery": (1e-4, 0.01, 0.5),
    }

    def __init__(self, env: Env, **settings: float) -> None:
        require_allocation_task(env, self.name)
        super().__init__(env)
        if self.uses_telemetry and (
            self._observation_shape != (self.versions * (1 + len(TELEMETRY)) + 2,)
            or setting(env, "feedback", "telemetry") != "telemetry"
        ):
            raise InputError(f"{self.name} needs the telemetry that CECServing-v0 gives by default")
        self.settings = {
            name: checks.number(name, value, 0.0, 1.0 if name == "recovery" else 100.0)
            for name, value in tuned(self, env, settings).items()
        }
        self._order = by_accuracy(env, self.versions)
        self._step_seconds = getattr(setting(env, "serving", None), "step_seconds", 1.0)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self.capacity, self.trust = np.zeros(self.versions), np.ones(self.versions)

    def act(self, observation: Floats32) -> Floats32:
        rate, usable, room = self._estimate(observation, self.settings["target"])
        ahead = np.zeros(self.versions)
        ahead[self._order] = np.cumsum(room[self._order]) - room[self._order]
        rates = np.clip(rate - ahead, 0.0, room)
        if (excess := rate - rates.sum()) > 0.0:  # all are full: overload them alike
            rates += excess * usable / usable.sum() if usable.any() else excess / self.versions
        return np.asarray(rates / (rates.sum() or 1.0), np.float32)

    def _estimate(self, observation: Floats32, part: float) -> tuple[float, Floats, Floats]:
        """The coming rate, that part of each version's capacity, and the same less its backlog."""
        seen, settings = self.checked(observation), self.settings
        rate = seen[self.versions + 1]
        busy, missed, backlog, throughput = seen[self.versions + 2 :].reshape(len(TELEMETRY), -1)
        self._measure_capacity(busy, throughput)
        self.trust *= np.maximum(1.0 - settings["backoff"] * missed, 0.5)
        self.trust += settings["recovery"] * (1.0 - self.trust)

        # A version that has not been measured gets an even share, which measures it.
        usable = np.where(
            self.capacity > 0.0, part * self.trust * self.capacity, rate / self.versions
        )
        room = np.maximum(usable - settings["drain"] * backlog / self._step_seconds, 0.0)
        return rate, usable, room

    def _measure_capacity(self, busy: Floats, throughput: Floats) -> None:
        measured = (busy > _LEAST_BUSY) & (throughput > 0.0)
        estimate = throughput / np.maximum(busy, _LEAST_BUSY)
        blend = np.where(self.capacity > 0.0, 0.3, 1.0) * measured  # a running mean
        self.capacity += blend * (estimate - self.capacity)
