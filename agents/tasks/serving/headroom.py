"""The rule that an operator would write from a metrics endpoint."""

from typing import ClassVar

import numpy as np

from cec_gym import InputError
from cec_gym.simulation.observation import Observation
from cec_gym.support import checks
from cec_gym.support.arrays import Floats, Floats32

from ...core.agent import Search
from ...core.environments import Env, kind_of
from ...core.tuned import tuned
from ..allocation.allocator import Allocator
from .filling import shares_of
from .fixed_splits import by_accuracy

_LEAST_BUSY = 0.01  # a version that is idler than this gives only a lower bound on its capacity
_WILD = 2.0  # a factor between a live system's estimate and the known capacity
_LEAN = 2.0  # from each version to the next less accurate one


class Headroom(Allocator):
    """Fills the versions up to a part of their capacity, the most accurate first.

    A version's capacity is its throughput over its busy fraction. Settings: `target` is the part
    to fill, and `drain` the part of its backlog that is taken off that in each step. The network
    can be the bottleneck too, so the part is cut by `backoff` times the missed fraction, and
    returns by `recovery` of the way at each step.
    """

    name = "headroom"
    uses_telemetry = True
    memory = ("capacity", "trust", "in_doubt")
    search: ClassVar[Search] = {
        "target": (0.4, 0.7, 0.98),
        "drain": (0.01, 1.0, 2.0),
        "backoff": (0.02, 0.5, 3.0),
        "recovery": (1e-4, 0.01, 0.5),
    }

    def __init__(self, env: Env, **settings: float) -> None:
        super().__init__(env)
        config = kind_of(env).config
        if self.uses_telemetry and config.feedback != "telemetry":
            raise InputError(f"{self.name} needs the telemetry that CECServing-v0 gives by default")
        self.settings = {
            name: checks.number(name, value, 0.0, 1.0 if name == "recovery" else 100.0)
            for name, value in tuned(self, env, settings).items()
        }
        self._order, self._is_live = by_accuracy(config), not kind_of(env).simulated
        self._step_seconds = config.queues.step_seconds if config.queues else 1.0
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self.capacity, self.trust = np.zeros(self.versions), np.ones(self.versions)
        self.in_doubt = np.zeros(self.versions, np.bool_)

    def act(self, observation: Floats32) -> Floats32:
        rate, usable, room = self._estimate(observation, self.settings["target"])
        ahead = np.zeros(self.versions)
        ahead[self._order] = np.cumsum(room[self._order]) - room[self._order]
        return shares_of(np.clip(rate - ahead, 0.0, room), rate, self._spill(usable))

    def _spill(self, usable: Floats) -> Floats:
        """Return the weights for what fits nowhere, which lean towards the quicker versions.

        On a full processor that versions share, each seems to have just the capacity that it is
        given. Overloading them alike would then never end.
        """
        return np.asarray((usable + 1e-30) * _LEAN ** np.argsort(self._order))

    def _estimate(self, observation: Floats32, part: float) -> tuple[float, Floats, Floats]:
        """Return three rates, in requests a second: the coming step's total; what each version can
        take if it is filled to `part` of its capacity; and what is left of that beside its backlog.
        """
        seen, settings = self.unpack(observation), self.settings
        rate = float(seen.next_rate)
        self._measure_capacity(seen)
        self.trust *= np.maximum(1.0 - settings["backoff"] * seen.missed, 0.5)
        self.trust += settings["recovery"] * (1.0 - self.trust)

        # A version that has not been measured gets an even share, which measures it.
        usable = np.where(
            self.capacity > 0.0, part * self.trust * self.capacity, rate / self.versions
        )
        room = np.maximum(usable - settings["drain"] * seen.backlog / self._step_seconds, 0.0)
        return rate, usable, room

    def _measure_capacity(self, seen: Observation) -> None:
        estimate = seen.throughput / np.maximum(seen.busy, _LEAST_BUSY)
        measured = (estimate > 0.0) & ((seen.busy > _LEAST_BUSY) | (self.capacity == 0.0))
        blend = np.where(self.capacity > 0.0, 0.3, 1.0) * measured  # a running mean
        if self._is_live:  # its meters can err, so the estimate after a wild one settles the matter
            is_high = estimate > _WILD * self.capacity  # even a lower bound can show that
            is_low = measured & (self.capacity > _WILD * estimate)
            is_wild = (is_high | is_low) & (self.capacity > 0.0)
            blend = np.where(self.in_doubt, measured | is_wild, blend * ~is_wild)
            self.in_doubt = is_wild & ~(self.in_doubt & measured)
        self.capacity += blend * (estimate - self.capacity)
