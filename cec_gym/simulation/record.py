"""The row of numbers that holds one instance's counters and its latest step, and its `info`.

Kernels read these.
"""

from typing import Any

import numpy as np

from ..arrays import Floats

(
    STATUS,
    STEP,
    REWARD,
    UTILITY,
    TASK_UTILITY,
    COST,
    IDLE_COST,
    ROUNDS,
    MAX_LOAD,
    DUALITY_GAP,
    EVENTS,
    NEW_EVENTS,
    OPTIMAL_UTILITY,
    OPTIMUM_RATE,  # the total rate that the optimum was solved for; −1 once the world has changed
    OPTIMUM_GAP,
    SCALARS,
) = range(16)
# After the scalars come these, each with one number per version.
SHARES, ALLOCATION, OPTIMAL_ALLOCATION, UNREACHABLE, VERSION_UTILITY, VECTORS = range(6)
# STATUS is one of the solver's, or this.
SKIPPED = -1


def vector(which: int, versions: int) -> slice:
    return slice(SCALARS + which * versions, SCALARS + (which + 1) * versions)


class InfoReader:
    """Builds `info` from fresh copies, so that what was handed out never changes."""

    def __init__(self, versions: int, has_optimum: bool) -> None:
        self._has_optimum = has_optimum
        self._allocation = vector(ALLOCATION, versions)
        self._optimal_allocation = vector(OPTIMAL_ALLOCATION, versions)
        self._unreachable = vector(UNREACHABLE, versions)

    def one(self, row: Floats) -> dict[str, Any]:
        values = row.tolist()
        return self._build(values, row, int(values[ROUNDS]), int(values[EVENTS]))

    def many(self, rows: Floats) -> dict[str, Any]:
        columns = rows[:, :SCALARS].T.copy()
        rounds, events = columns[[ROUNDS, EVENTS]].astype(np.int64)
        return self._build(columns, rows, rounds, events)

    def _build(self, values: Any, rows: Floats, rounds: Any, events: Any) -> dict[str, Any]:
        info = {
            "allocation": rows[..., self._allocation].copy(),
            "utility": values[UTILITY],
            "task_utility": values[TASK_UTILITY],
            "cost": values[COST],
            "idle_cost": values[IDLE_COST],
            "routing_rounds": rounds,
            "max_load": values[MAX_LOAD],
            "duality_gap": values[DUALITY_GAP],
            "events": events,
            "unreachable": rows[..., self._unreachable].astype(np.bool_),
        }
        if self._has_optimum:
            info["optimal_utility"] = values[OPTIMAL_UTILITY]
            info["optimal_allocation"] = rows[..., self._optimal_allocation].copy()
            info["regret"] = values[OPTIMAL_UTILITY] - values[UTILITY]
        return info
