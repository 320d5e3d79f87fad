"""The usual rules for offloading. Each site acts on its own row of the observation alone."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cec_gym import InputError
from cec_gym.envs.offloading.kind import OffloadingKind
from cec_gym.envs.offloading.observation import SiteLayout, SiteObservation
from cec_gym.settings.config import Arguments
from cec_gym.support.arrays import Floats, Floats32, Values

from ...core.agent import BuiltIn
from ...core.environments import Env, kind_of


class SiteAgent(BuiltIn):
    uses_telemetry = True
    _layout: SiteLayout

    def __init__(self, env: Env) -> None:
        if not isinstance(kind := kind_of(env), OffloadingKind):
            raise InputError(
                f"{self.name} chooses hosts in CECOffloading-v0, so it cannot act in the "
                f"{kind.name} task"
            )
        super().__init__(env)

    def unpack(self, observation: ArrayLike) -> SiteObservation:
        return self._layout.unpack(self.checked(observation))


def finishing_times(seen: SiteObservation) -> Floats:
    """Return how long the middle request of a slot should take at each candidate, if the reports
    were right and no other site sent there. It is infinite for one that does not exist."""
    ahead = seen.backlog + seen.sent + 0.5 * seen.rate[..., None] * seen.service
    return np.where(seen.service > 0.0, seen.idle_time + ahead, np.inf)


class Local(SiteAgent):
    """Every site serves its own requests. One without a model takes the nearest host."""

    name = "local"

    def act(self, observation: Floats32) -> Values:
        return np.zeros(self._layout.sites, np.int64)


class LeastWait(SiteAgent):
    """Every site takes the candidate that should finish first."""

    name = "least-wait"

    def act(self, observation: Floats32) -> Values:
        return np.asarray(finishing_times(self.unpack(observation)).argmin(1))


class TwoChoices(SiteAgent):
    """Every site draws two candidates, and takes the one that should finish first. That keeps sites
    with the same stale report apart (Mitzenmacher, 2000)."""

    name, memory = "two-choices", ("rng",)

    def act(self, observation: Floats32) -> Values:
        times = finishing_times(self.unpack(observation))
        order = np.where(times < np.inf, self.rng.random(times.shape), 2.0).argsort(1).argsort(1)
        return np.asarray(np.where(order < 2, times, np.inf).argmin(1))


class Dispatcher(Local):
    """A reference and no rival: the environment places each request itself, knowing every queue."""

    name, _is_told_the_truth = "dispatcher", True
    routing: ClassVar[Arguments] = {"dispatcher": True}

    def __init__(self, env: Env) -> None:
        super().__init__(env)
        if not kind_of(env).config.arguments["dispatcher"]:
            raise InputError("the agent dispatcher needs an environment with dispatcher=True")
