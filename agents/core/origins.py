"""What an agent was tuned or trained for, and how far an environment departs from that."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cec_gym import CECError
from cec_gym.interface.kind import TaskKind
from cec_gym.readers.files.notes import listed
from cec_gym.settings.scenarios import with_paths_from, with_site_traces

from .argument_values import plain
from .task import Task

# These leave the world as it is, as far as an agent can tell.
_IMMATERIAL = ("optimum", "gradient", "assisted", "feedback", "record_requests", "shares")


@dataclass(frozen=True)
class Provenance:
    """What a comparison should know of how an agent was made."""

    phrase: str = "trained on"
    sources: Sequence[Task | TaskKind] = ()
    name: str = ""  # of the sources; by default, the tasks' own
    seeds: frozenset[int] = frozenset()  # whose first episodes it trained on
    whole_trace: bool = False  # it trained on a trace, its test part included
    remark: str | None = None
    advice: str | None = None  # for where the environment departs from the sources

    def departure(self, kind: TaskKind, horizon: int) -> str | None:
        """Return a note on how the environment departs from the sources. None if the environment is
        one of the sources."""
        tasks = [source for source in self.sources if isinstance(source, Task)]
        try:
            nearest = min((differences(one, kind) for one in self.sources), key=len, default=[])
            longer = tasks and horizon > max(task.horizon for task in tasks)
        except CECError:
            return f"{self.phrase} an environment that can no longer be made"
        differing = [*nearest, "max_episode_steps"] if longer else nearest
        if not differing:
            return None
        name = self.name or ", ".join(task.name or task.env_id for task in tasks)
        name = f"{self.phrase} {name or 'another environment'}"
        if differing[0] == "kind":
            return f"{name}, not this kind of environment"
        return f"{name}, with other values of {listed(differing)}"


def differences(source: Task | TaskKind, kind: TaskKind) -> list[str]:
    """Return the arguments in which `kind` departs from `source`. Another kind of task has them
    all."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they were given when it was first made
        earlier = source.kind() if isinstance(source, Task) else source
    before, now = _settings(earlier), _settings(kind)
    if earlier.config.instance is None:  # one instance is among those that it has met
        now["instance"] = None
    if before["kind"] != now["kind"]:
        return list(now)
    return [name for name in now if before.get(name) != now[name]]


def _settings(kind: TaskKind) -> dict[str, object]:
    arguments = with_paths_from(Path.cwd(), kind.config.arguments)
    settings = {name: plain(value) for name, value in arguments.items() if name not in _IMMATERIAL}
    settings = with_site_traces(settings, _whole) | {
        "trace": settings["trace"] and _whole(settings["trace"])
    }
    return {"kind": kind.plain_task.name, **settings, "routing": kind.config.routing}


def _whole(trace: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in trace.items() if key not in ("part", "offset")}
