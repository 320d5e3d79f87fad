"""The best rule that we know for offloading."""

import copy
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from cec_gym.envs.offloading.observation import SiteObservation
from cec_gym.interface.kind import TaskKind
from cec_gym.support import checks
from cec_gym.support.arrays import Floats, Floats32, Values

from ...core.agent import BatchedAct, Search
from ...core.environments import Env
from ...core.tuned import tuned
from .rules import SiteAgent, finishing_times


class CongestionPrice(SiteAgent):
    """Every site takes the candidate with the most accuracy, less a price for crowding it.

    One stale report says little, so a site keeps each host's usual backlog, as an average that
    moves by `smoothing`. It expects that backlog plus `trust` times the report. A candidate loses
    `lateness` for each deadline by which it should finish after `limit`, and `price` times its
    usual backlog and a request's work there. The site's own host pays no price and gains `home`,
    and the last choice gains `stay`.

    A site is one of a crowd where the reports swing by more than `crowd` times its own work. It
    then adds noise of the scale `chance`, and a liking of the scale `taste` that it draws once, so
    that sites that are alike do not move as one.

    Where no candidate should finish by `give_up`, the requests are lost anyway. The site then takes
    the one with the longest backlog plus `slowness` times a request's work, so the others drain.
    """

    name = "congestion-price"
    search: ClassVar[Search] = {
        "limit": (0.1, 0.3, 0.8),
        "lateness": (0.1, 0.6, 3.0),
        "smoothing": (0.01, 0.03, 0.3),
        "trust": (0.0, 0.17, 1.0),
        "price": (0.0, 1.8, 15.0),
        "home": (0.0, 0.02, 0.2),
        "stay": (0.0, 0.011, 0.1),
        "crowd": (0.2, 1.6, 10.0),
        "chance": (0.0, 0.03, 0.3),
        "taste": (0.0, 0.12, 0.3),
        "give_up": (0.7, 0.95, 3.0),
        "slowness": (0.0, 10.0, 50.0),
    }

    def __init__(self, env: Env, **settings: float) -> None:
        super().__init__(env)
        self.settings = {
            name: checks.number(name, value, 0.0, 1.0 if name == "smoothing" else 1e6)
            for name, value in tuned(self, env, settings).items()
        }
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._begin([self.rng])

    def act(self, observation: Floats32) -> Values:
        return np.array(self._act(self.checked(observation)[None])[0])

    def _batched(self, seeds: list[int], kind: TaskKind) -> BatchedAct:
        twin = copy.copy(self)
        twin._begin([np.random.default_rng(seed) for seed in seeds])
        return twin._act

    def _begin(self, generators: list[np.random.Generator]) -> None:
        """Begin an episode for each generator. Arrays are by [episode, site, candidate]."""
        self._generators, self.tastes = generators, self._noise(generators)
        self.usual, self.swing = np.zeros_like(self.tastes), np.zeros_like(self.tastes)
        self.is_last = np.zeros(self.tastes.shape, np.bool_)
        self.is_last[..., 0] = True

    def _noise(self, generators: list[np.random.Generator]) -> Floats:
        shape = self._layout.sites, self._layout.candidates
        return np.array([rng.gumbel(size=shape) for rng in generators])

    def _act(self, observations: Values) -> Values:
        seen, own = self._layout.unpack(observations), self._numbers()
        exists, is_remote = seen.service > 0.0, (seen.service > 0.0) & (seen.is_own == 0.0)
        self.swing += own["smoothing"] * (np.abs(seen.backlog - self.usual) - self.swing)
        self.usual += own["smoothing"] * (seen.backlog - self.usual)
        expected = np.where(seen.is_own, seen.backlog, self.usual + own["trust"] * seen.backlog)
        finish = finishing_times(seen._replace(backlog=expected)).clip(0.0, 1e9)
        worth = seen.accuracy - own["lateness"] * np.maximum(finish - own["limit"], 0.0)
        worth += np.where(seen.is_own, own["home"], -own["price"] * seen.service * self.usual)
        worth += own["stay"] * self.is_last

        swing, work = (
            (part * is_remote).sum(2, keepdims=True) ** 4
            for part in (self.swing, own["crowd"] * seen.rate[..., None] * seen.service)
        )
        in_a_crowd = swing / (swing + work + 1e-24)
        noise = own["chance"] * self._noise(self._generators) + own["taste"] * self.tastes
        soonest = finishing_times(seen).min(2, keepdims=True)
        worth, noise, gives_up = self._corrected(
            seen, worth, in_a_crowd * noise, in_a_crowd, soonest - own["give_up"]
        )
        worth = np.where(
            gives_up > 0.0, seen.backlog + own["slowness"] * seen.service, worth + noise
        )
        choices = np.where(exists, worth, -np.inf).argmax(2)
        self.is_last = choices[..., None] == np.arange(self._layout.candidates)
        return np.asarray(choices)

    def _numbers(self) -> Mapping[str, float | Floats]:
        return self.settings

    def _corrected(
        self, seen: SiteObservation, worth: Floats, noise: Floats, in_a_crowd: Floats, late: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the worth, the noise, and by how much the soonest candidate passes `give_up`."""
        return worth, noise, late
