"""What every simulation records of a step."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Flags, Floats

SKIPPED = -1  # a `status` beside the solver's: the next call leaves this instance alone


class StepRecord:
    """One instance's counters and figures, as the fields of a structured array. Each simulation
    adds its own."""

    status: int
    step: int
    rate: float  # the total of the latest step
    reward: float
    utility: float
    optimal_utility: float
    routing_rounds: int
    max_load: float
    events: int
    next_change: int  # the next step before which the world changes
    has_optimum: int  # it has been solved since the world last changed
    coming_events: int  # applied already, and reported with the next step


class VersionRecord(NamedTuple):
    """The figures that have one number for each version: [version], or [instance, version].

    They are no fields of the structured array, whose type would then compile anew for every W.
    """

    shares: Floats
    allocation: Floats
    optimal_allocation: Floats
    utility: Floats  # this and its gradient: in the fluid simulation only
    utility_gradient: Floats
    unreachable: Flags

    def of(self, instance: int) -> "VersionRecord":
        """Return views of one instance's rows."""
        return VersionRecord._make(rows[instance] for rows in self)


def new_version_record(count: int, versions: int) -> VersionRecord:
    shape = (count, versions)
    return VersionRecord._make([*np.zeros((5, *shape)), np.zeros(shape, np.bool_)])
