"""Running one agent over seeded episodes."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cec_gym import InputError
from cec_gym.errors import warn
from cec_gym.simulation.episode import Episode
from cec_gym.support import checks
from cec_gym.support.arrays import Flags, Floats
from cec_gym.support.memory import check_fits

from ..agent import Agent, Env, is_routing_task
from .lockstep import can_play_in_lockstep, play_in_lockstep
from .recording import horizon_of, recorder_in

SERVICE = ("accuracy", "missed", "latency_p99_ms")
_FEWEST_IN_LOCKSTEP = 12  # episodes
_TIMED_EPISODES = 3  # of those, the first are played alone, to time a single decision
_BYTES_PER_RECORDED_STEP = 24


@dataclass(frozen=True)
class Outcome:
    """One agent's episodes on one task."""

    agent: str
    routing: str
    regret: Floats  # [episode, step]
    events: Flags  # [episode, step]: something happened just before the step
    rounds: Floats  # [episode]
    decision_seconds: float  # the median over episodes of the mean time in `act`
    service: Floats | None = None  # [episode, SERVICE], where requests are simulated
    sees: str | None = None  # there: "telemetry", "utility" or "the truth"
    note: str | None = None  # what a reader of its row must know
    runs: int = 1  # models that are pooled. All of the first one's episodes come first


def joined(label: str, parts: Sequence[Outcome], runs: int = 1) -> Outcome:
    """Blocks of episodes as one outcome; or with `runs`, models on the same episodes."""

    def each_once(name: str, separator: str) -> str | None:
        return (
            separator.join(dict.fromkeys(filter(None, (getattr(p, name) for p in parts)))) or None
        )

    services = [part.service for part in parts if part.service is not None]
    return Outcome(
        agent=label,
        routing=each_once("routing", ", ") or "",
        regret=np.concatenate([part.regret for part in parts]),
        events=np.concatenate([part.events for part in parts]),
        rounds=np.concatenate([part.rounds for part in parts]),
        decision_seconds=float(np.median([part.decision_seconds for part in parts])),
        service=np.concatenate(services) if services else None,
        sees=each_once("sees", ", "),
        note=each_once("note", "; "),
        runs=runs,
    )


def with_note(outcome: Outcome, actor: Any, env: Env) -> Outcome:
    """Says so if the agent ran outside what it was tuned or trained for, or could not learn."""
    notes = []
    if isinstance(actor, Agent):
        departure = actor.origin and actor.origin.note(env.unwrapped.config, horizon_of(env))
        notes = [departure, actor.remark]
    return replace(outcome, note="; ".join(filter(None, notes)) or None)


def check_outcomes_fit(count: int, episodes: int, horizon: int) -> None:
    """Every step's regret is kept, and its statistics need as much again."""
    check_fits(
        f"the regrets of {count * episodes:,} episodes of {horizon:,} steps",
        horizon * (9 * episodes * (count + 1) + _BYTES_PER_RECORDED_STEP),
        "lower max_episode_steps or episodes",
    )


def play(label: str, actor: Any, env: Env, seeds: Sequence[int]) -> Outcome:
    horizon, config = horizon_of(env), env.unwrapped.config
    check_outcomes_fit(1, len(seeds), horizon)
    if any((event.step or 0) >= horizon for event in config.events):
        warn(f"an event comes after the episode's {horizon} steps; raise max_episode_steps")
    regret, events = np.zeros((len(seeds), horizon)), np.zeros((len(seeds), horizon), np.bool_)
    rounds, service, thinking = np.zeros(len(seeds)), [], list[float]()
    together = len(seeds) >= _FEWEST_IN_LOCKSTEP and can_play_in_lockstep(actor, env)
    alone = _TIMED_EPISODES if together else len(seeds)
    episodes = itertools.chain(
        (_play_one(label, actor, env, seed, thinking) for seed in seeds[:alone]),
        play_in_lockstep(actor, env, seeds[alone:], horizon) if together else (),
    )
    for episode, (steps, ended) in enumerate(episodes):
        regret[episode], events[episode] = steps["regret"], steps["events"]
        rounds[episode] = steps["routing_rounds"][-1]
        if config.serving:
            regret[episode] = _gap_by_step(steps)
            service.append(_service(steps, ended))
    routing = "the agent" if is_routing_task(env) else config.routing
    env.close()
    seconds = float(np.median(thinking)) / horizon
    outcome = Outcome(label, routing, regret, events, rounds, seconds)
    if not config.serving:
        return outcome
    sees_more = (
        config.feedback == "telemetry" and getattr(actor, "uses_telemetry", None) is not False
    )
    sees = (
        "the truth"
        if getattr(actor, "_is_told", False)
        else "telemetry"
        if sees_more
        else "utility"
    )
    return replace(outcome, service=np.array(service), sees=sees)


def _play_one(
    label: str, actor: Any, env: Env, seed: int, thinking: list[float]
) -> tuple[dict[str, Floats], Episode]:
    """As `play_in_lockstep` gives. The time in `act` is added to `thinking`."""
    horizon, recorder, seconds = horizon_of(env), recorder_in(env), 0.0
    observation = env.reset(seed=seed)[0]
    if hasattr(actor, "reset"):
        actor.reset(seed=seed % 2**32)  # older generators take no more
    while recorder.steps < horizon:
        began = time.perf_counter()
        action = actor.act(observation)
        seconds += time.perf_counter() - began
        try:
            observation, _, terminated, truncated, _ = env.step(action)
        except InputError as error:
            raise InputError(f"{label} acted {checks.show.repr(action)}: {error}") from None
        if (terminated or truncated) and recorder.steps < horizon:
            raise InputError(f"a wrapper ends the episode before its {horizon} steps")
    thinking.append(seconds)
    return recorder.columns(horizon), env.unwrapped._simulation.episode()


def _gap_by_step(steps: dict[str, Floats]) -> Floats:
    """Its mean is the episode's gap for each request that arrived, so a step counts as much as its
    requests do. They count when they are settled. Those still in flight at the end earn nothing."""
    arrived = np.maximum(steps["arrived"], 1.0)
    settled_part = np.append(1.0 - (steps["in_flight"] / arrived)[:-1], 1.0)
    lost = steps["earnable"] * settled_part - steps["earned"]
    return np.asarray(np.diff(lost, prepend=0.0) * len(lost) / arrived[-1])


def _service(steps: dict[str, Floats], ended: Any) -> tuple[float, float, float]:
    """An episode's accuracy of the requests on time, the fraction of the settled that missed, and
    the 99th percentile of all its latencies."""
    on_time, settled = steps["on_time"][-1], steps["arrived"][-1] - steps["in_flight"][-1]
    accuracy, missed = steps["earned"][-1] / max(on_time, 1), (settled - on_time) / max(settled, 1)
    return accuracy, missed, ended.latency_quantile_ms(0.99)
