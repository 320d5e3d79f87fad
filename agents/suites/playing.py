"""Playing agents in the suites."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from cec_gym import InputError
from cec_gym.errors import warn
from cec_gym.support import checks

from ..evaluation.outcomes import Outcome, each_once
from ..evaluation.statistics import Row
from ..studies.cells import MisfitError
from ..studies.runner import Agents, Rows, Runner, named_rows
from .definitions import Suite, suites
from .scores import Entries, Scores
from .scoring import Regrets, figures_of, rounded

_MISFIT = f"{MisfitError.__name__}: "  # begins the reason of a failed cell


def benchmark(
    agents: Agents,
    suite: str | Iterable[str] = "all",
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    ray: str | None = None,
    episodes: int | None = None,
) -> Scores:
    """Score agents in the frozen suites, as `cec benchmark --suite` does.

    `suite` is "allocation", "routing", "joint", "serving", "placement", "offloading", a list of
    those, or "all". An agent plays only the tasks that it fits. `episodes` plays just the first so
    many of each setting, which gives a quick look and no entry for the leaderboard.

    `out`, `workers` and `ray` are as in `sweep`, and need agents that are names, files or
    "module:Class". `out` also gets results.json, results.csv and report.html.
    """
    rows, workers = named_rows(agents), checks.integer("workers", workers, 1)
    runner = Runner(
        folder=Path(out).expanduser() if out else None, workers=workers, ray_address=ray
    )
    needs_cells = bool(out or ray or workers > 1)
    if needs_cells and not all(
        isinstance(a, str | os.PathLike) for own in rows.values() for a in own
    ):
        raise InputError('out, workers and ray need agents that are names, files or "module:Class"')
    with tempfile.TemporaryDirectory() as scratch:
        runner.folder = runner.folder or (Path(scratch) if needs_cells else None)
        scores = score_suites(runner, rows, chosen_suites(suite), episodes)
    for failure in scores.failures:
        warn(failure)
    if out and scores.rows:
        write_scores(scores, Path(out).expanduser())
    return scores


def chosen_suites(names: str | Iterable[str]) -> list[Suite]:
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    known = [checks.choice("suite", name, [*suites(), "all"]) for name in listed or [""]]
    return [suite for name, suite in suites().items() if name in known or "all" in known]


def write_scores(scores: Scores, folder: Path) -> None:
    for name in ("results.json", "results.csv", "report.html"):
        scores.save(folder / name)


def score_suites(
    runner: Runner, rows: Rows, chosen: Sequence[Suite], episodes: int | None
) -> Scores:
    if pooled := [label for label, pool in rows.items() if len(pool) > 1]:
        raise InputError(f"a suite scores one agent in each row, and {pooled[0]} has several")
    entries: Entries = {}
    left_out, failures = list[str](), list[str]()
    for suite in chosen:
        played = play_suite(runner, rows, suite, episodes)
        for label in rows:
            misfits, crashes = _faults(runner, suite, label)
            if "default" in misfits:
                left_out.append(f"{label} does not fit {suite.name}: {misfits['default']}")
            elif crashes:
                failures += crashes
            else:
                own = {name: outcomes.get(label) for name, outcomes in played.items()}
                entries.setdefault(suite.name, {})[label] = _entry(suite, own)
                left_out += [
                    f"{label} does not fit {suite.name}, {name}: {why}"
                    for name, why in misfits.items()
                ]
    unscored = (label for label in rows if not any(label in own for own in entries.values()))
    failures += [f"{label} has no score" for label in unscored]
    return Scores(chosen[0].version, entries, runner.provenance(rows), left_out, failures)


def play_suite(
    runner: Runner, rows: Rows, suite: Suite, episodes: int | None
) -> dict[str, dict[str, Outcome]]:
    """Return the outcomes by setting and agent. One that fails is in the runner's `failures`."""
    runner.is_strict = True
    tasks, seeds = [suite.task(name) for name in suite.settings], suite.seeds(episodes)
    for task in tasks:
        task.make().reset(seed=0)  # compiles once for all workers
    played = runner.play([(task, rows) for task in tasks], seeds)
    return dict(zip(suite.settings, played, strict=True))


def _faults(runner: Runner, suite: Suite, label: str) -> tuple[dict[str, str], list[str]]:
    """Return why the agent does not fit some settings, by setting, and a line for each crash."""
    misfits, crashes = {}, []
    for name in suite.settings:
        reason = runner.failures.get((suite.task(name).name, label), "")
        if reason.startswith(_MISFIT):
            misfits[name] = reason.removeprefix(_MISFIT)
        elif reason:
            crashes.append(f"{label} failed on {suite.name}, {name}: {reason}")
    return misfits, crashes


def _entry(suite: Suite, outcomes: dict[str, Outcome | None]) -> Row:
    regrets: Regrets = {
        name: rounded(outcome.regret.mean(1).tolist()) if outcome else None
        for name, outcome in outcomes.items()
    }
    default, notes = outcomes["default"], list[str | None]()
    assert default
    notes.append(default.privilege)
    if misfits := [name for name, outcome in outcomes.items() if outcome is None]:
        notes.append(f"does not fit the setting {' or '.join(misfits)}, where {suite.naive} counts")
    if (count := len(default.regret)) < suite.episodes:
        notes.append(f"played only {count} of the {suite.episodes} episodes of each setting")
    about = {"privilege": default.privilege, "note": each_once("; ", notes)}
    return figures_of(suite, regrets) | about | {"regrets": regrets}
