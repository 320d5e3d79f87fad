"""The best rule that we know for queues that show only the utility."""

from typing import ClassVar

import numpy as np

from cec_gym.settings.config import Config
from cec_gym.support import checks
from cec_gym.support.arrays import Flags, Floats, Floats32

from ...core.agent import Search
from ...core.environments import Env
from ...core.tuned import tuned
from ..allocation.allocator import Allocator
from ..allocation.late_feedback import RateHistory
from .filling import Filling, serving_kind, shares_of

_ENOUGH_REQUESTS = 50  # a step with fewer says less, as its utility is mostly chance
_LOWEST_GUESS = 0.01  # times the first, so that it recovers from a long outage
_MOST_SUSPECTS = 10  # versions, of which every subset is tried


class Backoff(Allocator):
    """Guesses each version's capacity from the profile, and cuts the guesses when requests miss.

    The utility falls short of the split's mean accuracy by the missed fraction. That is blamed on
    the versions by how near each was to its guess, to the power `focus`. Their guesses fall by
    `backoff` times their part of it, and those in use otherwise grow by `growth` a step. If the
    rate is past all guesses, it blames the versions whose shares add up to the missed fraction. At
    first a version is taken to carry `start` of what its hosts could. `Filling` explains
    `steepness` and `speed`.
    """

    name = "backoff"
    memory = ("capacity", "rate")
    search: ClassVar[Search] = {
        "start": (0.3, 0.7, 1.2),
        "backoff": (0.05, 0.5, 2.0),
        "growth": (1e-3, 0.01, 0.05),
        "focus": (1.0, 6.0, 20.0),
        "steepness": (3.0, 10.0, 40.0),
        "speed": (0.0, 0.5, 1.2),
    }

    def __init__(self, env: Env, **settings: float) -> None:
        super().__init__(env)
        self.settings = given = {
            name: checks.number(name, value, 0.0 if name == "speed" else 1e-9, 100.0)
            for name, value in tuned(self, env, settings).items()
        }
        self._filling = Filling(env, self.name, 1.0, given["steepness"], given["speed"])
        kind = serving_kind(env, self.name)
        self._first_guess = given["start"] * _stated_capacities(kind.config, self._filling.speeds)
        self._step_seconds = kind.queues.step_seconds
        self._history = RateHistory(kind.config.feedback_delay)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self.capacity, self.rate = self._first_guess.copy(), 0.0  # of the coming measurement
        self._history.restart()

    def act(self, observation: Floats32) -> Floats32:
        seen = self.unpack(observation)
        if self.rate > 0.0 and seen.shares.any():
            self._learn(seen.shares, float(seen.utility))
        self.rate = self._history.lagged(seen.next_rate).item()
        rate = float(seen.next_rate)
        return shares_of(self._filling.rates(self.capacity, rate), rate, self.capacity)

    def _learn(self, shares: Floats, utility: float) -> None:
        settings = self.settings
        missed = max(1.0 - utility / (shares @ self._filling.accuracy), 0.0)
        load = shares * self.rate / self.capacity
        nearness = (load / load.max()) ** settings["focus"]
        own_missed = np.minimum(missed * nearness / (shares @ nearness), 1.0)
        if self.rate > self.capacity.sum() and (culprits := _late_versions(shares, missed)).any():
            own_missed = 1.0 * culprits  # all are equally far past their guesses
        change = settings["growth"] * np.minimum(load, 1.0) ** 2 - settings["backoff"] * own_missed
        evidence = min(self.rate * self._step_seconds / _ENOUGH_REQUESTS, 1.0)
        self.capacity *= np.exp(evidence * change)
        np.maximum(self.capacity, _LOWEST_GUESS * self._first_guess, out=self.capacity)


def _late_versions(shares: Floats, missed: float) -> Flags:
    """Return the versions whose shares add up most nearly to the missed fraction. A version that
    stays overloaded fills its queue, and then all its requests are late."""
    suspects = np.argsort(-shares)[:_MOST_SUSPECTS]
    subsets = np.arange(2 ** len(suspects))[:, None] >> np.arange(len(suspects)) & 1
    late = np.zeros(len(shares), np.bool_)
    late[suspects] = subsets[np.abs(subsets @ shares[suspects] - missed).argmin()]
    return late


def _stated_capacities(config: Config, typical_speeds: Floats) -> Floats:
    """Add up each version's hosts. Devices whose version is drawn count evenly for all."""
    topology, versions = config.topology, config.versions
    speeds = config.profile.capacities() if config.profile else {}
    capacities = typical_speeds * (len(topology.devices) - len(topology.hosted)) / versions
    for device, hosted in topology.hosted.items():
        own = speeds.get(topology.hardware.get(device, ""), typical_speeds)[list(hosted)]
        capacities[list(hosted)] += topology.compute.get(device) or own / max(len(hosted), 1)
    return capacities
