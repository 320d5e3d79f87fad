"""The best untrained rule that we know on the features that `ppo` sees."""

from typing import ClassVar

import numpy as np

from cec_gym.support import checks
from cec_gym.support.arrays import Floats32

from ...core.agent import Search
from ...core.environments import Env
from ...core.tuned import tuned
from .allocator import Allocator, allocation_kind
from .bayes.features import BELIEFS, FEATURE_NAMES, AllocationFeatures

_ONE = np.ones(1, np.bool_)


class BayesProbe(Allocator):
    """Goes to a belief's best allocation, and probes along its most uncertain direction.

    Settings: `belief` is 0 (stationary), 1 (misspecified) or 2 (moving), and `probe` is the size
    of the probe in posterior standard deviations.
    """

    name = "bayes-probe"
    _learns_from = "any split"
    memory = ("fresh", *(f"features.{name}" for name in AllocationFeatures.memory))
    search: ClassVar[Search] = {"belief": (0, 0, len(BELIEFS) - 1), "probe": (0.1, 0.4, 1.5)}

    def __init__(self, env: Env, **settings: float) -> None:
        super().__init__(env)
        given = tuned(self, env, settings)
        which = checks.integer("belief", given["belief"], 0, len(BELIEFS) - 1)
        self.settings = {"belief": which, "probe": checks.number("probe", given["probe"], 0, 100)}
        self._columns = [FEATURE_NAMES.index(f"{BELIEFS[which]}.{n}") for n in ("to_best", "probe")]
        self.features = AllocationFeatures(allocation_kind(env, self.name), 1)
        self.fresh = True

    def reset(self, seed: int | None = None) -> None:
        self.fresh = True

    def act(self, observation: Floats32) -> Floats32:
        rows = self.features.observe(self.checked(observation)[None], _ONE & self.fresh, _ONE)
        self.fresh = False
        to_best, probe = rows.reshape(self.versions, -1).T[self._columns]
        action: Floats32 = self.features.plain_actions(to_best + self.settings["probe"] * probe)[0]
        return action

    def _set_measured_rate(self, rate: float) -> None:
        self.features.set_measured_rate(rate)
