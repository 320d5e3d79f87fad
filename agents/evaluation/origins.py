"""What an agent was tuned or trained for, and how far an environment departs from that."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cec_gym import CECError
from cec_gym.files.notes import listed
from cec_gym.settings.config import Config
from cec_gym.settings.scenarios import with_paths_from

from .tasks import Task, plain

# These leave the world as it is, as far as an agent can tell.
_IMMATERIAL = ("optimum", "gradient", "feedback")


@dataclass(frozen=True)
class Origin:
    phrase: str  # such as "tuned for" or "trained on"
    sources: Sequence[Task | Config]
    name: str = ""  # by default, the tasks' own

    def note(self, config: Config, horizon: int) -> str | None:
        """For a comparison's table. None if the environment is one of the sources."""
        tasks = [source for source in self.sources if isinstance(source, Task)]
        try:
            nearest = min((differences(source, config) for source in self.sources), key=len)
            longer = tasks and horizon > max(task.horizon for task in tasks)
        except CECError:
            return f"{self.phrase} an environment that can no longer be made"
        if not (differing := [*nearest, *["max_episode_steps"] * bool(longer)]):
            return None
        name = self.name or ", ".join(task.name or task.env_id for task in tasks)
        name = f"{self.phrase} {name or 'another environment'}"
        if differing[0] == "kind":
            return f"{name}, not this kind of environment"
        return f"{name}, with other values of {listed(differing)}"


def differences(source: Task | Config, config: Config) -> list[str]:
    """The arguments in which `config` departs from `source`. Another kind of task has them all."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they were given when it was first made
        earlier = source.make().unwrapped.config if isinstance(source, Task) else source
    before, now = _world(earlier), _world(config)
    if earlier.instance is None:  # one instance is among those that it has met
        now["instance"] = None
    if before["kind"] != now["kind"]:
        return list(now)
    return [name for name in now if before[name] != now[name]]


def _world(config: Config) -> dict[str, Any]:
    arguments: Mapping[str, Any] = with_paths_from(Path.cwd(), config.arguments)
    world = {name: plain(value) for name, value in arguments.items() if name not in _IMMATERIAL}
    if world["trace"]:
        world["trace"] = {k: v for k, v in world["trace"].items() if k not in ("part", "offset")}
    kind = bool(config.serving), config.agent_allocates
    return {"kind": kind, **world, "routing": config.routing}
