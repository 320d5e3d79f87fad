"""The best allocation that never changes."""

from typing import ClassVar

import numpy as np

from cec_gym import InputError
from cec_gym.errors import warn
from cec_gym.support import checks
from cec_gym.support.arrays import Floats32

from ...core.agent import Search
from ...core.environments import Env, kind_of
from ...core.origins import differences
from ...core.tuned import tuned
from .allocator import Allocator


class BestFixed(Allocator):
    """The `shares` with the least regret over a scenario's instances: all that can be gained
    without feedback."""

    name = "best-fixed"
    search: ClassVar[Search] = {}  # its shares have a search of their own

    def __init__(self, env: Env, **settings: list[float]) -> None:
        super().__init__(env)
        shares = tuned(self, env, settings)["shares"]
        if not checks.is_sequence(shares) or len(shares) != self.versions:
            raise InputError(
                f"best-fixed needs {self.versions} shares, and has {checks.show.repr(shares)}: "
                "run `cec tune best-fixed` on this scenario, or pass shares"
            )
        tuned_for = next(iter(self._provenance.sources), None)
        if tuned_for and kind_of(env).simulated and differences(tuned_for, kind_of(env)):
            warn("best-fixed has the shares for the defaults; `cec tune best-fixed` finds yours")
        self._shares = np.array([checks.number("a share", x, 0, 1) for x in shares], np.float32)

    def act(self, observation: Floats32) -> Floats32:
        return self._shares.copy()
