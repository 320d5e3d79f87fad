"""Running one agent over seeded episodes."""

import contextlib
import itertools
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cec_gym import InputError
from cec_gym.envs.base import SimulatedEnv
from cec_gym.errors import warn
from cec_gym.simulation.episode import AnyEpisode
from cec_gym.support import checks

from ..agent import Agent
from ..environments import Env, horizon_of, kind_of
from ..tasks.methodology import Steps, methodology_of
from .lockstep import can_play_in_lockstep, play_in_lockstep
from .outcomes import Outcome, check_outcomes_fit, each_once
from .recording import recorder_in

_FEWEST_IN_LOCKSTEP = 12  # episodes
_TIMED_EPISODES = 3  # of those, the first are played alone, to time a single decision


def play(label: str, agent: Agent, env: Env, seeds: Sequence[int]) -> Outcome:
    horizon, kind = horizon_of(env), kind_of(env)
    methodology, config = methodology_of(type(kind)), kind.config
    check_outcomes_fit(1, len(seeds), horizon)
    if any((event.step or 0) >= horizon for event in config.events):
        warn(f"an event comes after the episode's {horizon} steps; raise max_episode_steps")
    together = len(seeds) >= _FEWEST_IN_LOCKSTEP and can_play_in_lockstep(agent, env)
    alone, keys = _TIMED_EPISODES if together else len(seeds), methodology.recorded
    scores, events, rounds, thinking = [], [], [], list[float]()
    for steps, ended in itertools.chain(
        (_play_one(label, agent, env, keys, seed, thinking) for seed in seeds[:alone]),
        play_in_lockstep(agent, kind, keys, seeds[alone:], horizon) if together else (),
    ):
        scores.append(methodology.score(steps, ended))
        events.append(steps["events"] > 0)
        rounds.append(steps["routing_rounds"][-1])
    env.close()
    regret, weights, metrics, remarks = zip(*scores, strict=True)
    reads_telemetry = config.feedback == "telemetry" and agent.uses_telemetry is not False
    sees = (
        "the truth" if agent._is_told_the_truth else "telemetry" if reads_telemetry else "utility"
    )
    return Outcome(
        agent=label,
        routing="the agent" if kind.agent_is_router else config.routing,
        regret=np.array(regret),
        events=np.array(events),
        rounds=np.array(rounds),
        decision_seconds=float(np.median(thinking)) / horizon,
        metrics=np.array(metrics) if methodology.metrics else None,
        sees=sees if methodology.may_have_telemetry else None,
        weights=None if weights[0] is None else np.array(weights),
        note=each_once("; ", remarks),
    )


def with_provenance(outcome: Outcome, agent: Agent, env: Env) -> Outcome:
    """Notes it if the agent ran outside what it was tuned or trained for, or could not learn."""
    departure = agent._provenance.departure(kind_of(env), horizon_of(env))
    return replace(
        outcome, note=each_once("; ", [departure, agent._provenance.remark, outcome.note])
    )


class _EpisodeOver(BaseException):
    """No exception of a user's kind, as it passes through their wrappers."""


def _play_one(
    label: str, agent: Agent, env: Env, keys: Sequence[str], seed: int, thinking: list[float]
) -> tuple[Steps, AnyEpisode]:
    """As `play_in_lockstep` gives. The agent's own time is added to `thinking`."""
    horizon, recorder = horizon_of(env), recorder_in(env, keys)
    first = env.reset(seed=seed)[0]
    agent.reset(seed=seed % 2**32)  # older generators take no more
    thinking.append(-time.perf_counter())

    def step(action: object) -> Any:
        thinking[-1] += time.perf_counter()
        try:
            observation, _, terminated, truncated, _ = env.step(action)
        except InputError as error:
            raise InputError(f"{label} acted {checks.show.repr(action)}: {error}") from None
        if recorder.steps >= horizon:
            raise _EpisodeOver
        if terminated or truncated:
            raise InputError(f"a wrapper ends the episode before its {horizon} steps")
        thinking[-1] -= time.perf_counter()
        return observation

    with contextlib.suppress(_EpisodeOver):
        agent._play_until_stopped(first, step)
    return recorder.columns(horizon), SimulatedEnv.inside(env)._simulation.episode()
