"""The shipped agents, by name, and the files that hold tuned settings for them."""

from collections.abc import Callable, Mapping
from pathlib import Path

from cec_gym import InputError
from cec_gym.readers.files.documents import read_json
from cec_gym.support import checks

from .core.agent import Agent, BuiltIn
from .core.reference import Random, Uniform
from .core.task import Task
from .learning.policies.loading import shipped_ppo
from .tasks.allocation import methodology as allocation
from .tasks.joint import methodology as joint
from .tasks.offloading import methodology as offloading
from .tasks.placement import methodology as placement
from .tasks.routing import methodology as routing
from .tasks.serving import methodology as serving

TUNED_FORMAT_VERSION = 1
# Importing a task's methodology registers it.
_TASKS = (allocation, routing, joint, serving, placement, offloading)
AGENTS: dict[str, Callable[..., Agent]] = {
    "ppo": shipped_ppo,
    **{agent.name: agent for task in _TASKS for agent in task.AGENTS},
    "uniform": Uniform,
    "random": Random,
}


def tunable() -> dict[str, type[BuiltIn]]:
    return {
        name: agent
        for name, agent in AGENTS.items()
        if isinstance(agent, type) and issubclass(agent, BuiltIn) and agent.search is not None
    }


def read_tuned(path: Path) -> tuple[Callable[..., BuiltIn], Mapping[str, object], Task | None]:
    """Return what `cec tune` stored: the agent's class, its settings and the task."""
    document = read_json(path, 2**28)
    checks.format_version(str(path), document, TUNED_FORMAT_VERSION)
    agent = tunable()[checks.choice(f"agent in {path}", document.get("agent"), tunable())]
    if not isinstance(document.get("settings"), dict):
        raise InputError(f"{path} has no settings")
    task = document.get("task")
    known = isinstance(task, dict) and {*task, "metric"} == set(Task.__dataclass_fields__)
    return agent, document["settings"], Task(**task) if known else None
