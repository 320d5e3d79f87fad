"""What an agent's episodes came to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cec_gym.support.arrays import Flags, Floats, Integers, Values
from cec_gym.support.memory import check_fits

_BYTES_PER_RECORDED_STEP = 24


@dataclass(frozen=True)
class Outcome:
    """One agent's episodes on one task. `Score` explains the regret and the weights."""

    agent: str
    routing: str
    regret: Floats  # [episode, step]
    events: Flags  # [episode, step]: something happened just before the step
    rounds: Floats  # [episode]
    decision_seconds: float  # the median over episodes of the mean time that a decision took
    metrics: Floats | None = None  # [episode, metric of the methodology]
    sees: str | None = None  # "telemetry", "utility" or "the truth", where agents differ in that
    weights: Floats | None = None  # [episode, step], unless all are 1
    note: str | None = None  # what a reader of its row must know
    latencies: Integers | None = None  # as in a `Score`, over all episodes
    lengths: Integers | None = None  # [episode]: the steps played. The rest have a reward of 0
    is_reference: bool | None = None  # whether it is the task's reference algorithm, if known
    runs: int = 1  # models that are pooled. All of the first one's episodes come first
    unsettled: Floats | None = None  # [episode]: as in a `Score`
    privilege: str | None = None  # what the agent knew beyond the observations of its rivals

    def mean_regret(self, first: Integers, stop: Integers) -> Floats:
        """Return the mean regret over each span of steps, by [episode, span]."""
        weights = np.ones((1, self.regret.shape[1])) if self.weights is None else self.weights
        lost, counted = (np.pad(x.cumsum(1), ((0, 0), (1, 0))) for x in (self.regret, weights))
        if self.unsettled is not None:
            lost[:, -1] -= self.unsettled
        counts = counted[:, stop] - counted[:, first]
        return np.asarray(
            (lost[:, stop] - lost[:, first]) / np.where(counts > 1e-9, counts, np.inf)
        )


def joined(label: str, parts: Sequence[Outcome], runs: int = 1) -> Outcome:
    """Return blocks of episodes as one outcome; or with `runs`, models on the same episodes."""

    def of_all(name: str) -> Values | None:
        arrays = [getattr(part, name) for part in parts]
        return None if any(array is None for array in arrays) else np.concatenate(arrays)

    latencies = [part.latencies for part in parts if part.latencies is not None]
    return Outcome(
        agent=label,
        routing=each_once(", ", (part.routing for part in parts)) or "",
        regret=np.concatenate([part.regret for part in parts]),
        events=np.concatenate([part.events for part in parts]),
        rounds=np.concatenate([part.rounds for part in parts]),
        decision_seconds=float(np.median([part.decision_seconds for part in parts])),
        metrics=of_all("metrics"),
        sees=each_once(", ", (part.sees for part in parts)),
        weights=of_all("weights"),
        note=each_once("; ", (note for part in parts for note in (part.note or "").split("; "))),
        latencies=np.sum(latencies, 0) if len(latencies) == len(parts) else None,
        lengths=of_all("lengths"),
        unsettled=of_all("unsettled"),
        is_reference=parts[0].is_reference,
        runs=runs,
        privilege=parts[0].privilege,
    )


def each_once(separator: str, texts: Iterable[str | None]) -> str | None:
    return separator.join(dict.fromkeys(filter(None, texts))) or None


def check_outcomes_fit(count: int, episodes: int, horizon: int) -> None:
    """Refuse a study past the memory. Every step's regret is kept, and statistics need as much."""
    check_fits(
        f"the regrets of {count * episodes:,} episodes of {horizon:,} steps",
        horizon * (9 * episodes * (count + 1) + _BYTES_PER_RECORDED_STEP),
        "lower max_episode_steps or episodes",
    )
