"""The best allocation that never changes."""

import numpy as np

from cec_gym import InputError
from cec_gym.errors import warn
from cec_gym.support import checks
from cec_gym.support.arrays import Floats32

from ..agent import Agent, Env, require_allocation_task
from .defaults import id_of, tuned


class BestFixed(Agent):
    """The `shares` with the least regret over a scenario's instances: all that can be gained
    without feedback."""

    name = "best-fixed"
    uses_telemetry = False
    _plays_in_lockstep = True
    memory = ()

    def __init__(self, env: Env, **settings: list[float]) -> None:
        require_allocation_task(env, self.name)
        super().__init__(env)
        shares = tuned(self, env, settings, id_of(env))["shares"]
        if not checks.is_sequence(shares) or len(shares) != self.versions:
            raise InputError(
                f"best-fixed needs {self.versions} shares, and has {checks.show.repr(shares)}: "
                "run `cec tune best-fixed` on this scenario, or pass shares"
            )
        changed = set(getattr(getattr(env, "spec", None), "kwargs", ())) - {"defaults"}
        if changed and not settings:
            warn("best-fixed has the shares of the unchanged id; `cec tune best-fixed` finds yours")
        self._shares = np.array([checks.number("a share", x, 0, 1) for x in shares], np.float32)

    def act(self, observation: Floats32) -> Floats32:
        return self._shares.copy()
