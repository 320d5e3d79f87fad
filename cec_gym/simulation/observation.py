"""The observation of the tasks in which the agent splits the rate among versions."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ..support.arrays import Floats, Floats32, Values
from ..support.jit import inlined_kernel
from ..support.limits import OBSERVATION_BOUND

TELEMETRY = ("busy", "missed", "backlog", "throughput")  # W numbers each
_ABSENT = np.zeros(0)


class Observation(NamedTuple):
    """An observation by name. Fields that the `feedback` argument leaves out are empty arrays."""

    shares: Floats  # just applied
    utility: Floats  # one number, measured under those shares
    next_rate: Floats  # one number: the total rate of the coming step
    # With feedback="per_version":
    version_utilities: Floats = _ABSENT
    cost: Floats = _ABSENT
    # With feedback="telemetry", by version:
    busy: Floats = _ABSENT
    missed: Floats = _ABSENT
    backlog: Floats = _ABSENT
    throughput: Floats = _ABSENT


class AllocationLayout:
    """Where each field stands in the flat observation."""

    def __init__(self, versions: int, feedback: str) -> None:
        self.versions, self.feedback = versions, feedback
        details = {"per_version": versions + 1, "telemetry": len(TELEMETRY) * versions}
        self.size = versions + 2 + details.get(feedback, 0)

    def space(self) -> Box:
        low = np.zeros(self.size, np.float32)
        high = np.full(self.size, OBSERVATION_BOUND, np.float32)
        lowest, highest = self.unpack(low[None]), self.unpack(high[None])
        lowest.utility[:] = lowest.version_utilities[:] = lowest.cost[:] = -OBSERVATION_BOUND
        highest.shares[:] = highest.busy[:] = highest.missed[:] = 1.0
        return Box(low, high)

    def unpack(self, observation: Values) -> Observation:
        """Return views of one observation, or of a batch with the environments in front."""
        columns, versions = observation.T, self.versions
        common = columns[:versions].T, columns[versions], columns[versions + 1]
        if self.feedback == "total":
            return Observation(*common)
        starts = range(versions + 2, self.size, versions)
        details = [columns[start : start + versions].T for start in starts]
        if self.feedback == "per_version":
            return Observation(*common, details[0], columns[self.size - 1])
        return Observation(*common, _ABSENT, _ABSENT, *details)

    def utility_and_rate(self, observation: Values) -> tuple[float, float]:
        """Return one observation's `utility` and `next_rate`, more quickly than `unpack`."""
        return observation.item(self.versions), observation.item(self.versions + 1)


@inlined_kernel
def write_observation(seen: Floats32, shares: Floats, utility: float, next_rate: float) -> int:
    """Write the fields that every observation has, and return where the others begin."""
    for version in range(len(shares)):
        seen[version] = shares[version]
    seen[len(shares)], seen[len(shares) + 1] = utility, next_rate
    return len(shares) + 2
