"""From an agent's regrets in a suite to its score."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..evaluation.statistics import resamples
from .definitions import Suite

# An episode counts as at most this many times better or worse than the reference's, so that a
# collapse of either counts, and does not swamp the rest.
WIDEST_RATIO = 100.0
Regrets = Mapping[str, Sequence[float] | None]  # by setting and episode; None if it did not fit


def rounded(regrets: Sequence[float]) -> list[float]:
    """Return the regrets to the six digits that are stored."""
    return [float(f"{regret:.6g}") for regret in regrets]


def figures_of(suite: Suite, regrets: Regrets) -> dict[str, Any]:
    """Return the score and the figures beside it. Where the agent did not fit a setting, the naive
    agent's regrets count as its own."""
    episodes = len(regrets["default"] or ())
    reference, naive = (suite.stored_regrets(role)[:, :episodes] for role in ("reference", "naive"))
    own = np.array([regrets[name] or row for name, row in zip(suite.settings, naive, strict=True)])
    own, reference, naive = np.maximum([own, reference, naive], suite.floor)
    logarithms = np.log(np.clip(reference / own, 1.0 / WIDEST_RATIO, WIDEST_RATIO))
    by_setting = dict(zip(suite.settings, np.exp(logarithms.mean(1)).tolist(), strict=True))
    # The settings share their seeds, so an episode is drawn with all of its settings.
    drawn = [logarithms.mean(0)[chosen].mean(1) for chosen in resamples(episodes, 1)]
    low, high = np.exp(np.percentile(drawn, [2.5, 97.5])).tolist() if episodes > 1 else (None, None)
    worst = min(by_setting, key=by_setting.__getitem__)
    return {
        "score": float(np.exp(logarithms.mean())),
        "score_low": low,
        "score_high": high,
        "worst_setting": worst,
        "worst_score": by_setting[worst],
        "worse_than_naive": float(np.mean(own > naive)),
        "by_setting": by_setting,
    }
