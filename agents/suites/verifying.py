"""Playing a stored entry again, to see whether its scores hold."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cec_gym import InputError
from cec_gym.readers.files.documents import read_json
from cec_gym.support import checks

from ..evaluation.statistics import Row
from ..registry import AGENTS
from ..studies.comparison import FORMAT_VERSION
from ..studies.runner import Runner
from .definitions import LATEST, Suite, suites
from .playing import score_suites
from .scores import Scores
from .scoring import figures_of

# Another processor may round a seeded episode into another course.
_OF_THE_SCORE, _OF_OTHER_SCORES, _OF_THE_SHARE = 0.01, 0.05, 0.01


class Verdict(NamedTuple):
    holds: bool
    text: str


def read_scores(path: Path) -> Scores:
    document = read_json(path, 2**28)
    checks.format_version(str(path), document, FORMAT_VERSION)
    if not document.get("scores"):
        raise InputError(f"{path} has no scores; `cec benchmark --suite` writes those")
    version = checks.integer(f"suite_version in {path}", document.get("suite_version"), 1, LATEST)
    try:
        scores = checks.mapping(f"scores in {path}", document["scores"], suites(version))
        return Scores(version, dict(scores), dict(document["provenance"]), [], [])
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def verify(path: Path, named: Sequence[str], runner: Runner) -> Iterator[Verdict]:
    """Yield a verdict on each score in the file. Of the code that the file names, only our own
    agents run. Every other must be among those `named`. The runner must have no saved cells."""
    stored = read_scores(path)
    sources = _sources(path, stored, named, runner)
    for task, entries in stored.scores.items():
        suite = suites(stored.version)[task]
        for label, entry in entries.items():
            name = f"{task}, {label}" + f" ({sources[label]})" * (sources[label] != label)
            if fault := _fault_in_figures(suite, entry) or _fault_in_code(
                stored, label, sources[label], runner
            ):
                yield Verdict(False, f"{name}: does not hold, as {fault}")
                continue
            episodes = len(entry["regrets"]["default"])
            again = score_suites(runner, {label: [sources[label]]}, [suite], episodes)
            yield _verdict(name, entry, again)


def _verdict(name: str, entry: Row, again: Scores) -> Verdict:
    if not again.rows:
        return Verdict(False, f"{name}: does not hold. {[*again.left_out, *again.failures][0]}")
    (played,) = (own for agents in again.scores.values() for own in agents.values())
    if (played["privilege"], played["note"]) != (entry.get("privilege"), entry.get("note")):
        return Verdict(False, f"{name}: does not hold, as its note should be: {played['note']}")
    scores = f"It claims {entry['score']:.4g}, and scores {played['score']:.4g}"
    if wrong := _figure_that_differs(entry, played):
        return Verdict(False, f"{name}: does not hold, as its {wrong} differs. {scores}")
    how = "exactly" if played["regrets"] == entry["regrets"] else "within the tolerance"
    note = f". Note: {played['note']}" if played["note"] else ""
    return Verdict(True, f"{name}: holds {how}. {scores}{note}")


def _figure_that_differs(claimed: Row, played: Row) -> str | None:
    if not math.isclose(claimed["score"], played["score"], rel_tol=_OF_THE_SCORE):
        return "score"
    for setting, score in played["by_setting"].items():
        if not math.isclose(claimed["by_setting"][setting], score, rel_tol=_OF_OTHER_SCORES):
            return f"score in the setting {setting}"
    for end in ("score_low", "score_high"):
        if not math.isclose(claimed[end] or 0.0, played[end] or 0.0, rel_tol=_OF_OTHER_SCORES):
            return "interval"
    if abs(claimed["worse_than_naive"] - played["worse_than_naive"]) > _OF_THE_SHARE:
        return "share of episodes that are worse than the naive agent's"
    return None


def _is_shipped(source: object) -> bool:
    return isinstance(source, str) and all(half in AGENTS for half in source.split("+"))


def _about(stored: Scores, label: str) -> Mapping[str, Any]:
    agents = stored.provenance.get("agents")
    about = agents.get(label) if isinstance(agents, Mapping) else None
    return about if isinstance(about, Mapping) else {}


def _sources(path: Path, stored: Scores, named: Sequence[str], runner: Runner) -> dict[str, str]:
    """Return what to play for each agent. One that the user names is found by the text that the
    file has for it, by its hash, or by being the only one."""
    wanted = {row["agent"]: _about(stored, row["agent"]) for row in stored.rows}
    sources = {
        label: own["source"] for label, own in wanted.items() if _is_shipped(own.get("source"))
    }
    foreign = {label: own for label, own in wanted.items() if label not in sources}
    for label, own in foreign.items():
        same = [one for one in named if one == own.get("source")] or [
            one for one in named if runner.digest([one]) == own.get("sha256")
        ]
        if not same and not len(named) == len(foreign) == 1:
            words = [str(own.get("source") or label) for own in foreign.values()]
            command = shlex.join(["cec", "benchmark", *words, "--verify", str(path)])
            raise InputError(
                f"{path} has agents that do not ship with cec-gym, and playing them runs their "
                f"code. If you trust it, name them: {command}"
            )
        sources[label] = (same or named)[0]
    if unused := [one for one in named if one not in sources.values()]:
        raise InputError(f"no score in {path} was made by {unused[0]}")
    return sources


def _fault_in_figures(suite: Suite, entry: Row) -> str | None:
    try:
        expected = figures_of(suite, entry["regrets"])
        wrong = [key for key, value in expected.items() if not _agree(value, entry[key])]
    except (AttributeError, KeyError, TypeError, ValueError):
        return "its figures are damaged"
    return f"its {wrong[0]} does not follow from its regrets" if wrong else None


def _agree(one: Any, other: Any) -> bool:
    if isinstance(one, dict):
        return set(one) == set(other) and all(_agree(one[key], other[key]) for key in one)
    return math.isclose(one, other, rel_tol=1e-9) if isinstance(one, float) else bool(one == other)


def _fault_in_code(stored: Scores, label: str, source: str, runner: Runner) -> str | None:
    """Our own agents change with each release, so only their score counts."""
    if _is_shipped(source) or runner.digest([source]) == _about(stored, label).get("sha256"):
        return None
    if not _about(stored, label).get("source"):
        return f"it was scored as an object in memory, which {source} is not. Score that instead"
    return f"the code or the weights of {source} are not those that it was scored with"
