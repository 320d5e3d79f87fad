"""From a policy's file to the agent that acts on it."""

import os
from dataclasses import replace
from pathlib import Path

from cec_gym import InputError

from ...core.agent import BuiltIn
from ...core.environments import Env, kind_of
from ...core.methodology import methodology_of, policy_classes
from ...core.task import Task
from . import mlp_policy
from .array_policy import ArrayPolicy
from .policy_files import SHIPPED, read_policy


def agent_from_policy(path: Path, env: Env) -> BuiltIn:
    network = read_policy(path)[0]["features"]
    classes = {mlp_policy.NAME: mlp_policy.MlpPolicy, **policy_classes()}
    agent: BuiltIn = classes.get(network, ArrayPolicy)(env, path)
    return agent


def shipped_ppo(env: Env, path: str | os.PathLike[str] | None = None) -> BuiltIn:
    """Return the policy that ships for the environment's task, or the one in a file."""
    if path is not None:
        return agent_from_policy(Path(path), env)
    kind = kind_of(env)
    if not (weights := methodology_of(kind).ppo_weights(kind)):
        raise InputError(f"no ppo policy ships for the {kind.name} task; `cec train` makes one")
    file, ids = weights
    agent = agent_from_policy(SHIPPED / file, env)
    agent.fitted = False
    agent._provenance = replace(agent._provenance, sources=[Task(env_id) for env_id in ids])
    return agent
