"""Running one agent over seeded episodes."""

import contextlib
import itertools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from cec_gym import InputError
from cec_gym.errors import warn
from cec_gym.support import checks

from ..core.agent import Agent
from ..core.environments import Env, attribute_of, horizon_of, kind_of
from ..core.methodology import Methodology, Steps
from .lockstep import can_play_in_lockstep, play_in_lockstep
from .outcomes import Outcome, check_outcomes_fit, each_once
from .recording import recorder_in

_FEWEST_IN_LOCKSTEP = 12  # episodes
_TIMED_EPISODES = 3  # of those, the first are played alone, to time a single decision
_LARGEST_REWARD = 1e200  # past it, the statistics overflow


def play(
    label: str, agent: Agent, env: Env, seeds: Sequence[int], methodology: Methodology
) -> Outcome:
    horizon, kind = horizon_of(env), kind_of(env)
    config, by_reward = kind.config, methodology.metric == "reward"
    check_outcomes_fit(1, len(seeds), horizon)
    if any((event.step or 0) >= horizon for event in config.events):
        warn(f"an event comes after the episode's {horizon} steps; raise max_episode_steps")
    together = (
        len(seeds) >= _FEWEST_IN_LOCKSTEP and not by_reward and can_play_in_lockstep(agent, env)
    )
    alone = _TIMED_EPISODES if together else len(seeds)
    scores, events, rounds, thinking = [], [], [], list[float]()
    lengths = []
    for steps in itertools.chain(
        (_play_one(label, agent, env, methodology, seed, thinking) for seed in seeds[:alone]),
        play_in_lockstep(agent, kind, methodology, seeds[alone:], horizon) if together else (),
    ):
        score = methodology.score(steps)
        if by_reward:
            score = score._replace(regret=-steps["reward"], weights=None, unsettled=0.0)
        scores.append(score)
        lengths.append(len(steps["events"]))
        events.append(np.pad(steps["events"] > 0, (0, horizon - lengths[-1])))
        rounds.append(steps["routing_rounds"][-1])
    env.close()
    regret, weights, metrics, remarks, latencies, unsettled = zip(*scores, strict=True)
    reads_telemetry = config.feedback == "telemetry" and agent.uses_telemetry is not False
    sees = (
        "the truth" if agent._is_told_the_truth else "telemetry" if reads_telemetry else "utility"
    )
    return Outcome(
        agent=label,
        routing=kind.router,
        regret=np.array(regret),
        events=np.array(events),
        rounds=np.array(rounds),
        decision_seconds=float(np.median(np.divide(thinking, lengths[:alone]))),
        lengths=np.array(lengths),
        metrics=np.array(metrics) if methodology.metrics else None,
        sees=sees if methodology.may_have_telemetry else None,
        weights=None if weights[0] is None else np.array(weights),
        note=each_once("; ", remarks),
        latencies=None if latencies[0] is None else np.sum(latencies, 0),
        unsettled=np.array(unsettled),
    )


class _EpisodeOver(BaseException):
    """No exception of a user's kind, as it passes through their wrappers."""


def _play_one(
    label: str, agent: Agent, env: Env, methodology: Methodology, seed: int, thinking: list[float]
) -> Steps:
    """Return what the methodology needs of the episode. Add the agent's time to `thinking`."""
    horizon, recorder = horizon_of(env), recorder_in(env, methodology.recorded)
    first, rewards = env.reset(seed=seed)[0], np.zeros(horizon)
    if methodology.metric == "regret" and not recorder.has_regret:
        raise InputError('with optimum=False there is no regret to compare; see metric="reward"')
    agent.reset(seed=seed % 2**32)  # older generators take no more
    thinking.append(-time.perf_counter())

    def step(action: object) -> Any:
        thinking[-1] += time.perf_counter()
        try:
            observation, reward, terminated, truncated, _ = env.step(action)
        except InputError as error:
            raise InputError(f"{label} acted {checks.show.repr(action)}: {error}") from None
        if methodology.metric == "reward" and not abs(float(reward)) <= _LARGEST_REWARD:
            raise InputError(
                f"the environment gave {label} a reward of {reward} in step {recorder.steps} of "
                f"the episode with seed {seed}, and that cannot be averaged"
            )
        rewards[min(recorder.steps, horizon) - 1] += float(reward)
        if recorder.steps >= horizon:
            raise _EpisodeOver
        if terminated or truncated:
            if methodology.metric == "reward" and recorder.steps:
                raise _EpisodeOver
            raise InputError(
                f"a wrapper ends the episode with seed {seed} after {recorder.steps} of its "
                f"{horizon} steps, and stopping early would look like a low {methodology.measure}. "
                'To score its return, give metric="reward", or --metric reward'
            )
        thinking[-1] -= time.perf_counter()
        return observation

    with contextlib.suppress(_EpisodeOver):
        agent._play_until_stopped(first, step)
    if methodology.metric == "regret" and not np.isclose(rewards.sum(), recorder.total_reward):
        warn(
            f"a wrapper changes this environment's reward, but agents are ranked by their "
            f"{methodology.measure}, which ignores that. To rank by the reward, give "
            'metric="reward", or --metric reward'
        )
    at_end = {name: attribute_of(env, name) for name in methodology.read_at_end}
    return {**recorder.columns(horizon), "reward": rewards, **at_end}
