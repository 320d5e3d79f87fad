"""The fixed shares that earn most on one instance while few deadlines are missed.

No formula gives the misses of a network of queues, so candidates are simulated. That weighs the
delays, the deadline, the bursts and the router as they are.
"""

import copy
import itertools
from dataclasses import replace

import numpy as np

from ..envs.serving.episode import ServingEpisode
from ..envs.serving.kind import ServingKind
from ..errors import warn
from ..queues.bound import fill_by_gain, fill_levels
from ..queues.episode import QueueEpisode
from ..settings.config import Config
from ..support.arrays import Floats
from .coverage import network_changes
from .plan import Plan, Question
from .search import AT_A_TIME, Search
from .trials import MOST_MISSED, UNTESTED_TABLES, Candidate, Trials

_WEIGHS_DELAYS = "queue-aware"
_LOADS = (0.9, 0.7, 0.5, 0.3)  # to which the first candidates fill the bound's capacities
_MOVES = (0.2, 0.08, 0.03, 0.01, 0.004)  # of a share from one version to another
_TRIALS_FOR_EACH_MOVE = 24


def plan_shares(kind: ServingKind, question: Question) -> Plan:
    config = kind.config
    trials = Trials(config, ServingEpisode, question)
    test = trials.test(shares := best_shares(trials))
    if test.missed > MOST_MISSED and "routing" not in config.given:
        others = Trials(replace(config, routing=_WEIGHS_DELAYS), ServingEpisode, question)
        if (other := others.test(own := best_shares(others))).missed < test.missed / 2:
            warn(
                f"this plan needs routing={_WEIGHS_DELAYS!r}. Under the default router, the best "
                f"that was found missed {test.missed:.1%} of the deadlines"
            )
            trials, shares, test = others, own, other
    flows, played, episode = trials.mean_flows(shares, test.rate)
    routing = trials.config.routing
    figures = {"optimal_allocation": (test.rate * played).tolist(), "routing": routing}
    is_fixed = trials.episode.world.routing.exact and not kind.changing
    router = f"the router {routing!r}"
    if not is_fixed:
        knows = routing == _WEIGHS_DELAYS
        router += ", which " + (
            "knows the queues" if knows else "may change its routes at every step"
        )
    deployed = as_deployed(played, episode, config)
    has_tables = deployed.fixed_weights is not None
    fixed = trials.quick_test(deployed) if has_tables and not is_fixed else test
    report = trials.report(test, trials.margin(deployed, fixed), router)
    if has_tables:
        report["fixed_weights"] = {"earned": fixed.earned, "missed": fixed.missed}
        tables = f"its averages. As fixed weights they missed {fixed.missed:.2%}"
        tables = "the fixed weights that it used" if is_fixed else tables
        report["assumes"] += [
            f"The forwarding tables are {tables}.",
            "The margin, and what a failure costs, are for those weights, which nothing changes.",
        ]
    else:
        report["assumes"].append(UNTESTED_TABLES)
    return Plan(figures | report, flows, episode)


def as_deployed(shares: Floats, episode: QueueEpisode, config: Config) -> Candidate:
    """Return the shares, with the episode's flows as fixed weights. Where links come and go there
    can be no such tables, so the router stays."""
    has_other_links = config.topology.wireless or any(e.kind == "rewire" for e in config.events)
    weights = None if has_other_links else episode.queues.sent.astype(float)
    return Candidate(shares.copy(), fixed_weights=weights)


def best_shares(trials: Trials) -> Candidate:
    """Search by moving ever smaller shares from one version to another."""
    versions, episode, search = (
        trials.config.versions,
        trials.episode,
        Search(trials, trials.searched),
    )
    alone = np.eye(versions)[np.linspace(0, versions - 1, min(versions, 8)).round().astype(int)]
    search.offer(
        [*(filled(episode, load) for load in _LOADS), *(split(episode, own) for own in alone)]
    )
    rank = np.argsort(np.argsort(episode.accuracy))
    pairs = sorted(
        itertools.permutations(range(versions), 2), key=lambda p: abs(rank[p[0]] - rank[p[1]])
    )
    for move in _MOVES:
        for _ in range(_TRIALS_FOR_EACH_MOVE // AT_A_TIME):
            moved = (split(episode, _moved(search.best.action, *pair, move)) for pair in pairs)
            search.offer(itertools.islice(filter(search.is_worth_trying, moved), AT_A_TIME))
    check = search.confirmed()
    # The search's steps are coarse, so the best split may lie between the safe one and its last.
    safe, last = check.best.action, search.best.action
    check.offer(split(episode, safe + part * (last - safe)) for part in (0.5, 0.75, 0.9))
    return check.best


def _moved(shares: Floats, giver: int, taker: int, most: float) -> Floats:
    moved, amount = shares.copy(), min(most, shares[giver])
    moved[[giver, taker]] += -amount, amount
    return moved


def split(episode: QueueEpisode, shares: Floats) -> Candidate:
    """Return the candidate of these shares. Those of versions out of reach go to the others."""
    if network_changes(episode.config):  # and with it, what is in reach and what it earns
        return Candidate(shares)
    network = episode.world.network
    is_reached = network.hops[:, network.source] >= 0
    kept = next(own for own in (shares * is_reached, 1.0 * is_reached, shares) if own.any())
    kept = kept / kept.sum()
    return Candidate(kept, None, float(kept @ episode.accuracy))


def filled(episode: QueueEpisode, load: float) -> Candidate:
    """Return the split that fills the most accurate versions first, each up to that load."""
    bound, rate = copy.deepcopy(episode.queues.bound), episode.world.schedule.rate.mean() / load
    allocation = np.zeros(episode.config.versions)
    fill_levels(bound, episode.world.network, rate)
    fill_by_gain(bound, rate, allocation)
    weights = allocation if allocation.any() else allocation + 1.0
    return split(episode, weights / weights.sum())
