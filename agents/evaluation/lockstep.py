"""Playing many episodes at once, a step at a time, so that the simulation uses every core.

The regrets are those of playing them one by one. It is for the shipped agents, which are known to
carry nothing from one episode to the next.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from cec_gym.envs.allocation import CECEnv
from cec_gym.envs.instances import bytes_per_instance, default_threads, new_simulation
from cec_gym.envs.serving import CECServingEnv
from cec_gym.envs.spaces import refuse_nan
from cec_gym.settings.config import Config
from cec_gym.simulation.episode import Episode
from cec_gym.support.arrays import Floats, Floats32

from ..agent import Env, wrappers_of
from .recording import Recorder, kept_keys

Team = Callable[[Floats32], Any]  # from every episode's observation to its action

_LARGEST_GROUP = 256
_GROUP_BYTES = 2**28
_HARMLESS_WRAPPERS = (TimeLimit, OrderEnforcing, PassiveEnvChecker, Recorder)


def can_play_in_lockstep(actor: Any, env: Env) -> bool:
    """A user's subclass of a shipped agent may remember anything."""
    return (
        getattr(actor, "_plays_in_lockstep", False)
        and type(actor).__module__.startswith("cec_agents.")
        and type(env.unwrapped) in (CECEnv, CECServingEnv)
        and env.render_mode is None
        and all(type(wrapper) in _HARMLESS_WRAPPERS for wrapper in wrappers_of(env))
    )


def play_in_lockstep(
    actor: Any, env: Env, seeds: Sequence[int], horizon: int
) -> Iterator[tuple[dict[str, Floats], Episode]]:
    """For each episode, the kept keys of `info` by step, and its state at the end."""
    config = env.unwrapped.config
    keys = kept_keys(config)
    beliefs = 1024 * config.versions**2  # about the most that an agent holds
    each = bytes_per_instance(config) + beliefs + 8 * horizon * len(keys)
    size = min(max(_GROUP_BYTES // each, 1), _LARGEST_GROUP)
    for first in range(0, len(seeds), size):
        group = seeds[first : first + size]
        simulation = new_simulation(config, len(group), default_threads(config, len(group)))
        simulation.reset(dict(enumerate(group)), np.random.default_rng(), 0)
        team = _team(actor, [seed % 2**32 for seed in group], config)
        columns, none = np.zeros((len(keys), horizon, len(group))), np.zeros(len(group), np.bool_)
        for step in range(horizon):
            simulation.actions[:] = team(simulation.observations)
            refuse_nan(simulation.actions)
            simulation.step_all(skip=none)
            infos = simulation.infos()
            columns[:, step] = [infos[key] for key in keys]
        for episode in range(len(group)):
            yield dict(zip(keys, columns[:, :, episode], strict=True)), simulation.episode(episode)


def normal_draws(seeds: list[int], size: int, dtype: Any) -> Iterator[Any]:
    """For a team: at each step, the `size` numbers that each episode's own agent would draw."""
    generators = [np.random.default_rng(seed) for seed in seeds]
    while True:
        yield from np.stack([rng.standard_normal((64, size), dtype) for rng in generators], 1)


def _team(actor: Any, seeds: list[int], config: Config) -> Team:
    """The agent's own way to act in many episodes, or else a copy of it for each."""
    team: Team | None = actor._team(seeds, config)
    if team:
        return team
    copies = [copy.deepcopy(actor) for _ in seeds]
    for twin, seed in zip(copies, seeds, strict=True):
        twin.reset(seed=seed)
    return lambda rows: [twin.act(row) for twin, row in zip(copies, rows, strict=True)]
