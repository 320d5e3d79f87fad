"""What the reports are made from."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..core.methodology import Methodology
from ..evaluation.outcomes import Outcome
from ..evaluation.statistics import RESAMPLES, Row

Points = list[tuple[int, float]]  # of a learning curve: the training steps, and the IQM by then


class Results(Protocol):
    """Holds the results of agents on one task, as a comparison does."""

    title: str
    reference: str | None  # the agent that ratios are to
    rows: list[Row]  # the statistics of each agent
    _outcomes: dict[str, Outcome]  # by agent
    _methodology: Methodology


class Curves(NamedTuple):
    """Records how algorithms learnt on one task, beside baselines on the same episodes."""

    title: str
    methodology: Methodology
    runs: Mapping[str, Sequence[Points]]  # for each algorithm, one curve for each training seed
    baselines: Mapping[str, float]

    def pooled(self, algorithm: str) -> list[tuple[int, float, float, float]]:
        """Return the steps, the mean over the seeds, and its 95% interval from resampling them."""
        curves = [dict(points) for points in self.runs[algorithm]]
        steps = sorted(set(curves[0]).intersection(*curves))
        scores = np.array([[curve[step] for step in steps] for curve in curves])
        drawn = np.random.default_rng(0).integers(len(curves), size=(RESAMPLES, len(curves)))
        low, high = np.percentile(scores[drawn].mean(1), [2.5, 97.5], axis=0).tolist()
        return list(zip(steps, scores.mean(0).tolist(), low, high, strict=True))

    def rows(self) -> list[Row]:
        """Return the curves' points, and then the baselines, which have no steps."""
        keys = "agent", "steps", "iqm", "iqm_low", "iqm_high"
        lines: list[tuple[object, ...]] = [
            *((name, *point) for name in self.runs for point in self.pooled(name)),
            *((name, None, level, None, None) for name, level in self.baselines.items()),
        ]
        return [{"scenario": self.title, **dict(zip(keys, line, strict=True))} for line in lines]
