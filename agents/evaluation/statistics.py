"""From regrets to the figures of a comparison. The unit of every statistic is the episode."""

from collections.abc import Iterator
from typing import Any, SupportsFloat

import numpy as np

from cec_gym.support.arrays import Floats, Integers

from ..core.methodology import Methodology
from .outcomes import Outcome, each_once

Row = dict[str, Any]  # of a table; docs/comparing.md defines its keys

RESAMPLES = 2000
# An agent has recovered from an event once its regret, over this many steps, is back under
# its level before the event times the factor, plus the slack.
RECOVERY_WINDOW, RECOVERY_FACTOR, RECOVERY_SLACK = 12, 1.5, 0.05
# An episode has collapsed at this many times the agent's median regret, or the reference's.
_COLLAPSE, _COLLAPSE_BESIDE_REFERENCE, _SMALL_REGRET = 100.0, 1000.0, 0.05


def iqm(values: Floats) -> Floats:
    """Return the interquartile mean along the last axis: a quarter is cut off at each end."""
    cut = values.shape[-1] // 4
    return np.asarray(np.sort(values)[..., cut : values.shape[-1] - cut].mean(-1))


def resamples(episodes: int, runs: int, seed: int = 1) -> Iterator[Integers]:
    """Return rows of places in an outcome's episodes, drawn with replacement.

    Every outcome gets the same instances, so that they are paired. Pooled models all met the same
    instances, so the models and the instances are drawn apart. `seed` draws the models.
    """
    of_episodes, of_runs = np.random.default_rng(0), np.random.default_rng(seed)
    for _ in range(RESAMPLES // 100):
        instances = of_episodes.integers(episodes, size=(100, 1, episodes))
        yield (episodes * of_runs.integers(runs, size=(100, runs, 1)) + instances).reshape(100, -1)


def recovery_steps(outcome: Outcome) -> float | None:
    """Return the mean steps to recover from an event. One that is never recovered from counts until
    the episode's end."""
    times, window, horizon = [], RECOVERY_WINDOW, outcome.regret.shape[1]
    if not outcome.events.any():
        return None
    starts = np.arange(horizon - window + 1)
    for ahead, events in zip(
        outcome.mean_regret(starts, starts + window), outcome.events, strict=True
    ):
        steps = [step for step in np.flatnonzero(events) if window <= step <= horizon - window]
        for step in steps:
            back = ahead[step:] <= RECOVERY_FACTOR * ahead[step - window] + RECOVERY_SLACK
            times.append(back.argmax() if back.any() else horizon - step)
    return float(np.mean(times)) if times else None


def summarise(outcome: Outcome, reference: Outcome | None, methodology: Methodology) -> Row:
    """Return one row of the table. The reference met the same instances and the same noise."""
    sign, key, metrics = methodology.sign, methodology.metric, methodology.metrics
    own = sign * outcome.regret.mean(1)
    episodes, horizon = len(own) // outcome.runs, outcome.regret.shape[1]
    row: Row = {"agent": outcome.agent, "routing": outcome.routing}

    def estimate(name: str, value: SupportsFloat, samples: list[Floats]) -> None:
        """Put the value in the row, with a 95% percentile interval."""
        ends = np.percentile(samples, [2.5, 97.5]).tolist() if len(own) > 1 else [None, None]
        row[name], (row[f"{name}_low"], row[f"{name}_high"]) = float(value), ends

    iqms = [iqm(own[chosen]) for chosen in resamples(episodes, outcome.runs)]
    means = [own[chosen].mean(-1) for chosen in resamples(episodes, outcome.runs)]
    estimate(f"iqm_{key}", iqm(own), iqms)
    estimate(f"mean_{key}", own.mean(), means)
    # A reward has no natural zero, so a ratio would mean nothing.
    beside = "ratio" if key == "regret" else "difference"
    row |= dict.fromkeys([beside, f"{beside}_low", f"{beside}_high", "win_rate"])
    if reference is not None:
        theirs = sign * reference.regret.mean(1)
        drawn = resamples(episodes, reference.runs, 1 if reference is outcome else 2)
        their_iqms = np.array([iqm(theirs[chosen]) for chosen in drawn])
        if beside == "difference":
            estimate(beside, iqm(own) - iqm(theirs), list(iqms - their_iqms))
        elif iqm(theirs) > 1e-9:
            estimate(beside, iqm(own) / iqm(theirs), list(iqms / np.maximum(their_iqms, 1e-12)))
        ours, others = sign * own.reshape(-1, 1, episodes), sign * theirs.reshape(-1, episodes)
        row["win_rate"] = float(np.mean(ours < others) + 0.5 * np.mean(ours == others))
    if outcome.sees:
        row["sees"] = outcome.sees
    if outcome.metrics is not None:
        row |= zip(
            (metric.key for metric in metrics), outcome.metrics.mean(0).tolist(), strict=True
        )
    last_tenth = np.array([[horizon - max(horizon // 10, 1)], [horizon]])
    length = horizon if outcome.lengths is None else float(outcome.lengths.mean())
    ended_early = f"episodes ended early, so the score is the return divided by {horizon} steps"
    final = sign * float(iqm(outcome.mean_regret(*last_tenth)[:, 0]))
    collapses = _note_on_collapses(outcome, reference) if key == "regret" else None
    worst = sign * float(np.sort(sign * own)[-max(len(own) // 10, 1) :].mean())
    return row | {
        f"final_{key}": final if length == horizon else None,  # or else it averages padding
        f"worst_decile_{key}": worst,
        "recovery_steps": recovery_steps(outcome) if key == "regret" else None,
        "routing_rounds": float(outcome.rounds.mean()),
        "decision_microseconds": 1e6 * outcome.decision_seconds,
        "training_seeds": outcome.runs,
        "episode_steps": length,
        "note": each_once(
            "; ", [outcome.note, ended_early if length < horizon else None, collapses]
        ),
    }


def _note_on_collapses(outcome: Outcome, reference: Outcome | None) -> str | None:
    """Return a note on the episodes whose regret is out of all proportion, which an IQM hides."""
    own = outcome.regret.mean(1)
    limit = _COLLAPSE * max(np.median(own), _SMALL_REGRET)
    if reference is not None:
        usual = max(np.median(reference.regret.mean(1)), _SMALL_REGRET)
        limit = min(limit, _COLLAPSE_BESIDE_REFERENCE * usual)
    if not (count := np.count_nonzero(own > limit)):
        return None
    return f"collapsed in {count} of {len(own)} episodes, to a regret of up to {own.max():.2g}"
