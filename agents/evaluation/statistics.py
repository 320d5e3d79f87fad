"""From regrets to the figures of a comparison. The unit of every statistic is the episode."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cec_gym.support.arrays import Floats, Integers

from .episodes import SERVICE, Outcome

RESAMPLES = 2000
# An agent has recovered from an event once its regret, over this many steps, is back under
# its level before the event times the factor, plus the slack.
RECOVERY_WINDOW, RECOVERY_FACTOR, RECOVERY_SLACK = 12, 1.5, 0.05


def iqm(values: Floats) -> Any:
    """The interquartile mean along the last axis: a quarter is cut off at each end."""
    cut = values.shape[-1] // 4
    return np.sort(values)[..., cut : values.shape[-1] - cut].mean(-1)


def resamples(episodes: int, runs: int, seed: int = 1) -> Iterator[Integers]:
    """Rows of places in an outcome's episodes, drawn with replacement.

    Every outcome gets the same instances, so that they are paired. Pooled models all met the same
    instances, so the models and the instances are drawn apart. `seed` draws the models.
    """
    of_episodes, of_runs = np.random.default_rng(0), np.random.default_rng(seed)
    for _ in range(RESAMPLES // 100):
        instances = of_episodes.integers(episodes, size=(100, 1, episodes))
        yield (episodes * of_runs.integers(runs, size=(100, runs, 1)) + instances).reshape(100, -1)


def recovery_steps(outcome: Outcome) -> float | None:
    """The mean over events. One that is never recovered from counts until the episode's end."""
    times, window = [], RECOVERY_WINDOW
    for regret, events in zip(outcome.regret, outcome.events, strict=True):
        steps = [step for step in np.flatnonzero(events) if window <= step <= len(regret) - window]
        ahead = np.convolve(regret, np.full(window, 1.0 / window), "valid")
        for step in steps:
            back = ahead[step:] <= RECOVERY_FACTOR * ahead[step - window] + RECOVERY_SLACK
            times.append(back.argmax() if back.any() else len(regret) - step)
    return float(np.mean(times)) if times else None


def summarise(outcome: Outcome, reference: Outcome | None) -> dict[str, Any]:
    """One row of the table. The reference met the same instances and the same noise."""
    own = outcome.regret.mean(1)
    episodes, horizon = len(own) // outcome.runs, outcome.regret.shape[1]
    row: dict[str, Any] = {"agent": outcome.agent, "routing": outcome.routing}

    def estimate(name: str, value: float, samples: list[Floats]) -> None:
        """With a 95% percentile interval."""
        ends = np.percentile(samples, [2.5, 97.5]).tolist() if len(own) > 1 else [None, None]
        row[name], (row[f"{name}_low"], row[f"{name}_high"]) = float(value), ends

    iqms = [iqm(own[chosen]) for chosen in resamples(episodes, outcome.runs)]
    means = [own[chosen].mean(-1) for chosen in resamples(episodes, outcome.runs)]
    estimate("iqm_regret", iqm(own), iqms)
    estimate("mean_regret", own.mean(), means)
    row |= dict.fromkeys(["ratio", "ratio_low", "ratio_high", "win_rate"])
    if reference is not None:
        theirs = reference.regret.mean(1)
        if iqm(theirs) > 1e-9:
            drawn = resamples(episodes, reference.runs, 1 if reference is outcome else 2)
            below = np.maximum([iqm(theirs[chosen]) for chosen in drawn], 1e-12)
            estimate("ratio", iqm(own) / iqm(theirs), list(iqms / below))
        ours, others = own.reshape(-1, 1, episodes), theirs.reshape(-1, episodes)
        row["win_rate"] = float(np.mean(ours < others) + 0.5 * np.mean(ours == others))
    if outcome.service is not None:
        row |= {
            "sees": outcome.sees,
            **dict(zip(SERVICE, outcome.service.mean(0).tolist(), strict=True)),
        }
    return row | {
        "final_regret": float(iqm(outcome.regret[:, -max(horizon // 10, 1) :].mean(1))),
        "worst_decile_regret": float(np.sort(own)[-max(len(own) // 10, 1) :].mean()),
        "recovery_steps": recovery_steps(outcome),
        "routing_rounds": float(outcome.rounds.mean()),
        "decision_microseconds": 1e6 * outcome.decision_seconds,
        "training_seeds": outcome.runs,
        "note": outcome.note,
    }
