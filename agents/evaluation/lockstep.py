"""Playing many episodes at once, a step at a time, so that the simulation uses every core.

The regrets are those of playing them one by one. It is for the shipped agents, which are known to
carry nothing from one episode to the next.
"""

import copy
from collections.abc import Iterator, Sequence

import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from cec_gym.envs.actions import refuse_nan
from cec_gym.envs.allocation import CECEnv
from cec_gym.envs.instances import bytes_per_instance, default_threads
from cec_gym.kinds import TaskKind
from cec_gym.simulation.episode import AnyEpisode
from cec_gym.support.arrays import Values

from ..agent import Agent, BatchedAct
from ..environments import Env, wrappers_of
from ..tasks.methodology import Steps
from .recording import Recorder

_LARGEST_GROUP = 256
_GROUP_BYTES = 2**28
_HARMLESS_WRAPPERS = (TimeLimit, OrderEnforcing, PassiveEnvChecker, Recorder)


def can_play_in_lockstep(agent: Agent, env: Env) -> bool:
    """A user's subclass of a shipped agent, or of an environment, may do anything."""
    return (
        agent._plays_in_lockstep
        and isinstance(env.unwrapped, CECEnv)
        and type(agent).__module__.startswith("cec_agents.")
        and type(env.unwrapped).__module__.startswith("cec_gym.")
        and env.render_mode is None
        and all(type(wrapper) in _HARMLESS_WRAPPERS for wrapper in wrappers_of(env))
    )


def play_in_lockstep(
    agent: Agent, kind: TaskKind, keys: Sequence[str], seeds: Sequence[int], horizon: int
) -> Iterator[tuple[Steps, AnyEpisode]]:
    """For each episode, those keys of `info` by step, and its state at the end."""
    beliefs = 1024 * kind.config.versions**2  # about the most that an agent holds
    each = bytes_per_instance(kind) + beliefs + 8 * horizon * len(keys)
    size = min(max(_GROUP_BYTES // each, 1), _LARGEST_GROUP)
    for first in range(0, len(seeds), size):
        group = seeds[first : first + size]
        threads, own_seeds = default_threads(kind, len(group)), [seed % 2**32 for seed in group]
        simulation = kind.simulation_class()(kind.config, len(group), threads)
        simulation.reset(dict(enumerate(group)), np.random.default_rng(), 0)
        act = agent._batched(own_seeds, kind) or _by_copies(agent, own_seeds)
        columns, none = np.zeros((len(keys), horizon, len(group))), np.zeros(len(group), np.bool_)
        for step in range(horizon):
            simulation.actions[:] = act(simulation.observations)
            refuse_nan(simulation.actions)
            simulation.step_all(skip=none)
            infos = simulation.infos()
            columns[:, step] = [infos[key] for key in keys]
        for episode in range(len(group)):
            yield dict(zip(keys, columns[:, :, episode], strict=True)), simulation.episode(episode)


def normal_draws(
    seeds: list[int], size: int, dtype: type[np.float32 | np.float64]
) -> Iterator[Values]:
    """At each step, the `size` numbers that each episode's own agent would draw."""
    generators = [np.random.default_rng(seed) for seed in seeds]
    while True:
        yield from np.stack([rng.standard_normal((64, size), dtype) for rng in generators], 1)


def _by_copies(agent: Agent, seeds: list[int]) -> BatchedAct:
    copies = [copy.deepcopy(agent) for _ in seeds]
    for twin, seed in zip(copies, seeds, strict=True):
        twin.reset(seed=seed)
    return lambda rows: [twin.act(row) for twin, row in zip(copies, rows, strict=True)]
