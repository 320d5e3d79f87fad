"""The shipped settings, which `cec tune` found for each registered environment."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cec_gym.envs.registration import JOINT_ID
from cec_gym.kinds import TaskKind
from cec_gym.routing.routers import ITERATIVE
from cec_gym.support import checks

from ..agent import BuiltIn
from ..environments import Env, attribute_of, kind_of
from ..tasks.origins import Provenance, differences
from ..tasks.task import Task

SHIPPED = Path(__file__).with_name("tuned.json")


@functools.cache
def _shipped() -> dict[str, dict[str, dict[str, Any]]]:
    return dict(json.loads(SHIPPED.read_text("utf-8"))["scenarios"])


def tuned(agent: BuiltIn, env: Env, given: Mapping[str, object]) -> dict[str, Any]:
    """The agent's settings for the registered environment nearest to `env`, with `given` on top.

    Until it is tuned, they are the first guesses in its `search`.
    """
    defaults = {name: guess for name, (_, guess, _) in (agent.search or {}).items()}
    # An agent was tuned with its own routing, which in the joint task is OMD-RT.
    tasks = [
        Task(env_id, {} if env_id == JOINT_ID else agent.routing)
        for env_id, agents in _shipped().items()
        if agent.name in agents
    ]
    if tasks:
        spec, kind = attribute_of(env, "spec"), kind_of(env)
        nearest = min(tasks, key=lambda task: _distance(task, kind, spec and spec.id))
        defaults = _shipped()[nearest.env_id][agent.name]["settings"]
        if set(given) != set(defaults):
            agent._provenance = Provenance("tuned for", [nearest])
    return {**defaults, **checks.mapping(f"the settings of {agent.name}", given, defaults)}


def _distance(task: Task, kind: TaskKind, env_id: str | None) -> tuple[bool, ...]:
    """What matters most comes first."""
    theirs = _registered_kind(task.env_id)
    return (
        (theirs.config.serving is None) != (kind.config.serving is None),
        not kind.simulated or bool(differences(task, kind)),
        _converges(theirs) != _converges(kind),  # an agent must then forget quickly
        task.env_id != env_id or env_id == "CEC-v0",  # which stands for any fluid setting
        theirs.changing != kind.changing,
    )


def _converges(kind: TaskKind) -> bool:
    return kind.config.routing in ITERATIVE and not kind.changing


@functools.cache
def _registered_kind(env_id: str) -> TaskKind:
    return Task(env_id).kind()
