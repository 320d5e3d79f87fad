"""Playing many episodes at once, a step at a time, so that the simulation uses every core.

The regrets are those of playing them one by one. It is for the shipped agents, which are known to
carry nothing from one episode to the next.
"""

import copy
from collections.abc import Iterator, Sequence

import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from cec_gym.interface.env import SimulatedEnv
from cec_gym.interface.instances import bytes_per_instance
from cec_gym.interface.kind import TaskKind
from cec_gym.interface.vector import SimulatedVectorEnv

from ..core.agent import Agent, BatchedAct
from ..core.environments import Env, wrappers_of
from ..core.methodology import Methodology, Steps
from .recording import Recorder

_LARGEST_GROUP = 256
_GROUP_BYTES = 2**28
_HARMLESS_WRAPPERS = (TimeLimit, OrderEnforcing, PassiveEnvChecker, Recorder)


def is_fit_for_lockstep(agent: Agent) -> bool:
    return agent._plays_in_lockstep and type(agent).__module__.startswith("cec_agents.")


def can_play_in_lockstep(agent: Agent, env: Env) -> bool:
    """Return whether all is ours. A user's subclass of an agent or environment may do anything."""
    return (
        is_fit_for_lockstep(agent)
        and type(env.unwrapped).step is SimulatedEnv.step
        and type(env.unwrapped).__module__.startswith("cec_gym.")
        and env.render_mode is None
        and all(type(wrapper) in _HARMLESS_WRAPPERS for wrapper in wrappers_of(env))
    )


def play_in_lockstep(
    agent: Agent, kind: TaskKind, methodology: Methodology, seeds: Sequence[int], horizon: int
) -> Iterator[Steps]:
    """Yield what the methodology needs of each episode."""
    keys = methodology.recorded
    beliefs = 1024 * kind.config.versions**2  # about the most that an agent holds
    each = bytes_per_instance(kind) + beliefs + 8 * horizon * len(keys)
    size = min(max(_GROUP_BYTES // each, 1), _LARGEST_GROUP)
    for first in range(0, len(seeds), size):
        group = list(seeds[first : first + size])
        envs = SimulatedVectorEnv(len(group), task_kind=kind)
        observations, own_seeds = envs.reset(seed=group)[0], [seed % 2**32 for seed in group]
        act = agent._batched(own_seeds, kind) or _by_copies(agent, own_seeds)
        columns = {key: np.zeros((horizon, len(group))) for key in keys}
        for step in range(horizon):
            observations, _, _, _, info = envs.step(act(observations))
            for key in keys:
                columns[key][step] = info.get(key, 0.0)
        at_end = {name: envs.get_attr(name) for name in methodology.read_at_end}
        for index in range(len(group)):
            steps = {key: columns[key][:, index] for key in keys}
            yield steps | {name: values[index] for name, values in at_end.items()}


def _by_copies(agent: Agent, seeds: list[int]) -> BatchedAct:
    copies = [copy.deepcopy(agent) for _ in seeds]
    for twin, seed in zip(copies, seeds, strict=True):
        twin.reset(seed=seed)
    return lambda rows: [twin.act(row) for twin, row in zip(copies, rows, strict=True)]
