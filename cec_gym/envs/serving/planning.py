"""The fixed shares that earn most on one instance while few deadlines are missed.

No formula gives the misses of a network of queues, so candidates are simulated. That weighs the
delays, the deadline, the bursts and the router as they are.
"""

import copy
import itertools
from dataclasses import replace

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ...errors import warn
from ...interface.kind import Plan
from ...queues.bound import fill_by_gain, fill_levels
from ...settings.config import Config
from ...support.arrays import Floats
from .trials import MOST_MISSED, Trial, Trials

_WEIGHS_DELAYS = "queue-aware"
_LOADS = (0.9, 0.7, 0.5, 0.3)  # to which the first candidates fill the bound's capacities
_ROUGH_LOADS = (0.97, 0.85, 0.6, 0.3)
_MOVES = (0.2, 0.08, 0.03, 0.01)  # of a share from one version to another
_TRIALS_FOR_EACH_MOVE = 24


def plan_shares(config: Config, seed: int, spec: EnvSpec | None, changing: bool) -> Plan:
    trials = Trials(config, seed, spec)
    test = trials.test(shares := best_shares(trials))
    if test.missed > MOST_MISSED and "routing" not in config.given:
        others = Trials(replace(config, routing=_WEIGHS_DELAYS), seed, spec)
        if (other := others.test(own := best_shares(others))).missed < test.missed / 2:
            warn(
                f"this plan needs routing={_WEIGHS_DELAYS!r}. Under the default router, the best "
                f"that was found missed {test.missed:.1%} of the deadlines"
            )
            trials, shares, test = others, own, other
    flows, played, episode = trials.mean_flows(shares, test.rate)
    routing = trials.config.routing
    figures = {"optimal_allocation": (test.rate * played).tolist(), "routing": routing}
    is_fixed = trials.episode.world.routing.exact and not changing
    router = f"the router {routing!r}"
    if not is_fixed:
        knows = routing == _WEIGHS_DELAYS
        router += ", which " + (
            "knows the queues" if knows else "may change its routes at every step"
        )
    return Plan(figures | trials.report(shares, test, router, is_fixed), flows, episode)


def best_shares(trials: Trials) -> Floats:
    versions = trials.config.versions
    alone = np.eye(versions)[np.linspace(0, versions - 1, min(versions, 8)).round().astype(int)]
    candidates = [*(_filled(trials, load) for load in _LOADS), *alone]
    merits = [trials.search(shares).merit for shares in candidates]
    best, merit = candidates[int(np.argmax(merits))], max(merits)
    steps = [best]
    rank = np.argsort(np.argsort(trials.episode.accuracy))
    pairs = sorted(
        itertools.permutations(range(versions), 2), key=lambda p: abs(rank[p[0]] - rank[p[1]])
    )
    for move in _MOVES:
        waiting = list(pairs)
        for _ in range(_TRIALS_FOR_EACH_MOVE):
            if not (waiting := [pair for pair in waiting if best[pair[0]] > 0.0]):
                break
            (giver, taker), shares = waiting.pop(0), best.copy()
            amount = min(move, best[giver])
            shares[[giver, taker]] += -amount, amount
            if (tried := trials.search(shares).merit) > merit:
                best, merit = shares, tried
                steps.append(best)
                waiting = [(giver, taker), *(p for p in pairs if {*p} != {giver, taker})]
    safe = trials.confirmed(steps)
    if safe is best:
        return best
    # The search's steps are coarse, so the best split may lie between these two.
    return trials.confirmed([safe], *(safe + part * (best - safe) for part in (0.5, 0.75, 0.9)))


def rough_trial(trials: Trials) -> Trial:
    """Return about the trial of the best shares, from a few."""
    tried = (trials.search(_filled(trials, load)) for load in _ROUGH_LOADS)
    return max(tried, key=lambda trial: trial.merit)


def _filled(trials: Trials, load: float) -> Floats:
    episode = trials.episode
    bound, rate = copy.deepcopy(episode.queues.bound), episode.world.schedule.rate.mean() / load
    allocation = np.zeros(trials.config.versions)
    fill_levels(bound, episode.world.network, rate)
    fill_by_gain(bound, rate, allocation)
    return allocation / allocation.sum() if allocation.any() else allocation + 1.0 / len(allocation)
