"""Saved controllers of earlier formats, brought to the present one."""

from typing import Any

import numpy as np

from cec_gym.support.arrays import Floats, Values, record_type

from ..tasks.allocation.bayes.belief import FilterState
from ..tasks.allocation.bayes.features import History


def document_from_version_2(document: dict[str, Any]) -> dict[str, Any]:
    """Return a controller's saved state of format version 1 or 2 in the form of version 3.

    Those versions divide every utility by the first one measured, and keep only the measurement
    that answers the latest call of `ask`.
    """
    old = document["progress"]
    shares, seen = old["shares"], old["measured"]
    progress = {"shares": shares, "earlier_shares": shares, "asked": old["asked"]}
    if seen is not None:  # the value in the user's units is not kept, and no longer needed
        progress |= {"waiting": [0.0, shares, None, []], "seen": seen}
    scale = {"utility_scale": old["utility_scale"]}
    return document | {"min_share": 0.0, "telemetry": False, "scale": scale, "progress": progress}


def agent_state_from_version_1(memory: object, state: dict[str, Any]) -> dict[str, Any]:
    """Version 1 packs beliefs and running statistics into arrays without names."""
    state = dict(state)
    if not isinstance(memory, tuple):
        return state
    for name in ("belief", "features.beliefs"):
        if f"{name}.covariance" in memory:
            # The covariance, then five rows: the mean, three of scratch, and the filter's state.
            packed = state.pop(name)
            state[f"{name}.covariance"] = packed[..., :-5, :]
            state[f"{name}.mean"] = packed[..., -5, :]
            state[f"{name}.state"] = _named(packed[..., -1:, :5], FilterState)
    if "features.statistics.anchor" in memory:
        vectors, scalars = state.pop("features.vectors"), state.pop("features.scalars")
        state["features.statistics.anchor"] = vectors[:, 0]
        state["features.statistics.probe"] = vectors[:, 2:5]
        state["features.statistics.history"] = _named(scalars[:, :6], History)
        state["features.statistics.log_evidence"] = scalars[:, 6:]
    return state


def _named(numbers: Floats, fields: type) -> Values:
    return np.asarray(np.rec.fromarrays(list(np.moveaxis(numbers, -1, 0)), record_type(fields)))
