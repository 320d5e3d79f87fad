"""The best rule that we know for offloading."""

from typing import ClassVar

import numpy as np

from cec_gym.support import checks
from cec_gym.support.arrays import Floats32, Values

from ...core.agent import Search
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
    """

    name, memory = "congestion-price", ("usual", "last")
    search: ClassVar[Search] = {
        "limit": (0.2, 0.4, 0.8),
        "lateness": (0.1, 0.6, 3.0),
        "smoothing": (0.01, 0.03, 0.3),
        "trust": (0.0, 0.28, 1.0),
        "price": (0.0, 3.0, 15.0),
        "home": (0.0, 0.03, 0.2),
        "stay": (0.0, 0.011, 0.1),
    }

    def __init__(self, env: Env, **settings: float) -> None:
        super().__init__(env)
        self.settings = {
            name: checks.number(name, value, 0.0, 1.0 if name == "smoothing" else 1e6)
            for name, value in tuned(self, env, settings).items()
        }
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self.usual = np.zeros((self._layout.sites, self._layout.candidates))
        self.last = np.zeros(self._layout.sites, np.int64)

    def act(self, observation: Floats32) -> Values:
        seen, own = self.unpack(observation), self.settings
        self.usual += own["smoothing"] * (seen.backlog - self.usual)
        expected = np.where(seen.is_own, seen.backlog, self.usual + own["trust"] * seen.backlog)
        finish = finishing_times(seen._replace(backlog=expected))
        worth = seen.accuracy - own["lateness"] * (finish.clip(own["limit"], 1e9) - own["limit"])
        worth += np.where(seen.is_own, own["home"], -own["price"] * seen.service * self.usual)
        worth[np.arange(len(worth)), self.last] += own["stay"]
        self.last = worth.argmax(1)
        return np.array(self.last)
