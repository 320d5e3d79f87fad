"""The table of each agent's settings and weights in the registered environments.

Any other world falls back on the nearest row. Only the world counts, not the id that names it.
"""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cec_gym.interface.kind import TaskKind
from cec_gym.routing.routers import ITERATIVE
from cec_gym.support import checks

from .agent import BuiltIn
from .environments import Env, kind_of
from .origins import Provenance, differences
from .task import Task

SHIPPED = Path(__file__).with_name("tuned.json")
_OF_CHANGE = {"events", "extra_events", "trace"}


@functools.cache
def _shipped() -> dict[str, dict[str, dict[str, Any]]]:
    return dict(json.loads(SHIPPED.read_text("utf-8"))["scenarios"])


@functools.cache
def _rows(agent: type[BuiltIn]) -> list[Task]:
    """Return the tasks that the agent was tuned for, with the routing that it had there."""
    tuned_in = [env_id for env_id, agents in _shipped().items() if agent.name in agents]
    return [Task(env_id).routed_by(agent.routing) for env_id in tuned_in]


def nearest_row(agent: BuiltIn, kind: TaskKind) -> tuple[Task, dict[str, Any]] | None:
    """Return the registered task that is most like `kind`, and the agent's settings for it."""
    if not (tasks := _rows(type(agent))):  # type: ignore[arg-type]
        return None
    nearest = min(tasks, key=lambda task: _distance(task, kind))
    return nearest, _shipped()[nearest.env_id][agent.name]["settings"]


def tuned(agent: BuiltIn, env: Env, given: Mapping[str, object]) -> dict[str, Any]:
    """Return the agent's settings for the row nearest to `env`, with `given` on top.

    Until it is tuned, they are the first guesses in its `search`.
    """
    defaults = {name: guess for name, (_, guess, _) in (agent.search or {}).items()}
    if row := nearest_row(agent, kind_of(env)):
        nearest, defaults = row
        if set(given) != set(defaults):
            agent._provenance = Provenance("tuned for", [nearest])
    return {**defaults, **checks.mapping(f"the settings of {agent.name}", given, defaults)}


def _distance(task: Task, kind: TaskKind) -> tuple[int, ...]:
    """Return the ways in which the two differ, with what matters most first."""
    theirs, differing = task.kind(), set(differences(task, kind))
    return (
        "kind" in differing,
        bool(theirs.config.topology.wireless) != bool(kind.config.topology.wireless),
        _converges(theirs) != _converges(kind),  # an agent must then forget quickly
        len(differing - _OF_CHANGE),
        theirs.changing != kind.changing,
    )


def _converges(kind: TaskKind) -> bool:
    return kind.config.routing in ITERATIVE and not kind.changing
