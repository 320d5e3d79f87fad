"""The settings that `cec tune` found: the shipped ones for each id, and users' own files."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cec_gym import InputError
from cec_gym.envs.registration import JOINT_ID, SERVING_ID
from cec_gym.files.documents import read_json
from cec_gym.settings.config import Config
from cec_gym.support import checks

from ..agent import Env, public, setting
from ..evaluation.origins import Origin, differences
from ..evaluation.tasks import Task

FORMAT_VERSION = 1
TUNABLE = (
    "gs-oma",
    "gs-oma-decay",
    "spsa",
    "omad",
    "thompson",
    "bayes-probe",
    "headroom",
    "marginal",
    "backoff",
    "best-fixed",
)
# What `cec tune` searches: each setting's lowest value, a first guess and its highest value.
# Bounds written as whole numbers give whole numbers.
Search = dict[str, tuple[float, float, float]]


@functools.cache
def _shipped() -> Any:
    return json.loads(Path(__file__).with_name("tuned.json").read_text("utf-8"))["scenarios"]


def tuned(agent: Any, env: Env, given: Mapping[str, Any], scenario: Any = None) -> dict[str, Any]:
    """The agent's defaults for the scenario nearest to `env`, with `given` on top.

    Until it is tuned, they are the first guesses in its `search`. This sets the agent's `origin`.
    """
    defaults = {name: guess for name, (_, guess, _) in getattr(agent, "search", {}).items()}
    known = [env_id for env_id, agents in _shipped().items() if agent.name in agents]
    if scenario in known and not setting(env, "serving", None):
        known = [scenario]
    if known:
        nearest = min(known, key=lambda env_id: _distance(env_id, agent, env))
        defaults = _shipped()[nearest][agent.name]["settings"]
    checks.mapping(f"the settings of {agent.name}", given, defaults)
    if known and set(given) != set(defaults):
        agent.origin = Origin("tuned for", [_task(nearest, agent)])
    return {**defaults, **given}


def id_of(env: Env) -> str | None:
    return getattr(getattr(getattr(env, "unwrapped", env), "spec", None), "id", None)


def _task(env_id: str, agent: Any) -> Task:
    return Task(env_id, {} if env_id == JOINT_ID else agent.routing)


def _distance(env_id: str, agent: Any, env: Env) -> tuple[bool, ...]:
    """What matters most comes first. While a router converges, or the world changes, an agent must
    forget quickly, and that outweighs the network's size."""
    config = public(env, "config")
    changing = any(setting(env, name, None) for name in ("events", "trace", "changing"))
    converging = setting(env, "routing", None) in ("omd-rt", "sgp") and not changing
    return (
        (env_id == SERVING_ID) != bool(setting(env, "serving", None)),
        (env_id == "CECDynamic-v0") != changing,
        (env_id == JOINT_ID) != converging,
        not isinstance(config, Config) or bool(differences(_task(env_id, agent), config)),
        env_id != id_of(env),
    )


def read_tuned(path: Path) -> tuple[str, dict[str, Any], Task | None]:
    document = read_json(path, 2**28)
    checks.format_version(str(path), document, FORMAT_VERSION)
    agent = checks.choice(f"agent in {path}", document.get("agent"), TUNABLE)
    if not isinstance(document.get("settings"), dict):
        raise InputError(f"{path} has no settings")
    task = document.get("task")
    known = isinstance(task, dict) and set(task) == set(Task.__dataclass_fields__)
    return agent, document["settings"], Task(**task) if known else None
