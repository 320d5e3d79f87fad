"""A plan for a proxy that dispatches by room, with what it promises in each case."""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..envs.serving.arguments import OF_WEIGHTS, ServingArguments
from ..envs.serving.proxy_episode import ProxyEpisode
from ..errors import warn
from ..readers.files.notes import listed
from ..settings.config import Config
from ..settings.proxy import BY_ROOM, CHECKS_TO_NOTICE, DISPATCHES
from ..support import checks
from ..support.arrays import Flags
from .plan import Plan, Question
from .proxy_search import Choice, ProxySearch
from .scenarios import spelt_out, with_only_used_models, with_versions
from .trials import MOST_MISSED, Case, Trial, Trials

_USUAL_PEAK = 1.2  # the multiple of the load that is shown where no headroom is asked for


def plan_proxy(config: Config, question: Question) -> Plan:
    """Return the plan. Its figures hold the scenario that plays it, under "scenario"."""
    headroom = checks.number("headroom", question.headroom, 1.0, 100.0)
    given, (arguments, runs) = config, _with_open_models(config, question)
    with warnings.catch_warnings(action="ignore"):  # they were given once, or are of no plan
        every_model = with_versions(arguments, [np.flatnonzero(own).tolist() for own in runs])
        config = ServingArguments(every_model).config()
    assert config.queues and config.queues.proxy
    search, names = ProxySearch(config, runs, question), [*map(str, config.topology.devices)]
    failures = [Case(fails=host) for host in np.flatnonzero(runs.any(1)).tolist()]
    wishes = {
        "headroom": [Case(headroom)] if headroom > 1.0 else [],
        "survive": failures if checks.flag("survive", question.survive) else [],
    }
    best, held, costs = _granted(search, wishes)
    candidate, rival = (search.candidate(best, dispatch) for dispatch in DISPATCHES)
    shown = [Case(), *(wishes["headroom"] or [Case(_USUAL_PEAK)])]
    shown += failures if question.survive or question.shows_failures else []
    in_case = {case: Trials(case.applied_to(config), ProxyEpisode, question) for case in shown}
    tests = {case: own.quick_test(candidate) for case, own in in_case.items()}
    cases = [_row(case, config, tests[case], in_case[case].quick_test(rival)) for case in shown]
    for case, row in zip(shown, cases, strict=True):
        if row["missed"] > MOST_MISSED and any(case in own for own in wishes.values()):
            rest = "" if case in held or not held else ". The plan is for the other cases"
            warn(f"no plan was found that holds {_when(row)}: it misses {row['missed']:.1%}{rest}")
    trials, test = in_case[Case()], tests[Case()]
    flows, _, episode = trials.mean_flows(candidate, test.rate)
    report = trials.report(test, trials.margin(candidate, test), "a proxy that dispatches by room")
    if any(case.fails is not None for case in shown):
        report["assumes"].append(
            "Those of a failure hold once the health checks have noticed it, which takes up to "
            f"{CHECKS_TO_NOTICE * config.queues.proxy.check_ms / 1e3:g} s."
        )
    report["assumes"] += _departures(given, best)
    network, models = episode.world.network, config.version_names
    served = flows[:, network.serves >= 0]
    rates = np.bincount(network.tail[network.serves >= 0], served.sum(0), len(names))
    order = [
        {"host": names[host], "model": models[version], "limit": limit, "rate": float(rates[host])}
        for host, version, limit in best
        if limit
    ]
    figures = {
        "optimal_allocation": served.sum(1).tolist(),
        "hosts": {own["host"]: [own["model"]] for own in order},
        "order": order,
        "unused": [names[own.host] for own in best if not own.limit],
        "cases": cases,
        "costs": costs,
        "scenario": _scenario(arguments, config, best),
    }
    return Plan(figures | report, flows, episode)


def _with_open_models(config: Config, question: Question) -> tuple[dict[str, Any], Flags]:
    """Return arguments that spell out the instance, and what each device may hold, by [device,
    version]. A host of measured hardware may hold any model that the profile has for it."""
    episode = Trials(config, ProxyEpisode, question).episode
    network, runs = episode.world.network, np.zeros((len(episode.hardware), config.versions), bool)
    runs[network.tail[network.serves >= 0], network.serves[network.serves >= 0]] = True
    for host in np.flatnonzero(runs.any(1)).tolist():
        if config.profile and host not in config.topology.compute:
            runs[host] = ~np.isnan(config.profile.milliseconds[episode.hardware[host]])
    arguments = spelt_out(config, episode, question.seed)
    return {name: value for name, value in arguments.items() if name not in OF_WEIGHTS}, runs


def _departures(given: Config, choice: Choice) -> Iterator[str]:
    """Yield a sentence for each way in which the plan sets aside what the user gave."""
    assert given.queues and given.queues.proxy
    topology = given.topology
    changed = [
        topology.devices[host]
        for host, version, limit in choice
        if limit and host not in given.start and topology.hosted[host] != (version,)
    ]
    if changed:
        yield f"The plan changes the model that you gave {listed(changed)}."
    if given.queues.proxy.limits or given.queues.proxy.dispatch != BY_ROOM:
        yield "It replaces the proxy's given limits and dispatch."


def _granted(
    search: ProxySearch, wishes: dict[str, list[Case]]
) -> tuple[Choice, list[Case], dict[str, float]]:
    """Add each wish's cases in turn. Return the best choice, the cases in which it is to hold, and
    the accuracy that each wish has cost."""
    held, lost, costs = [Case()], list[Case](), {}
    if not search.holds(safe := search.safest(Case()), Case()):
        return search.best([], [*held, *itertools.chain(*wishes.values())], safe), [], {}
    best, starts = search.best(held, lost, safe), [safe]
    for wish, cases in wishes.items():
        before = best
        for case in cases:
            starts.append(best if search.holds(best, case) else search.safest(case))
            (held if search.holds(starts[-1], case) else lost).append(case)
        if not all(search.holds(best, case) for case in cases):
            best = search.best(held, lost, best, *dict.fromkeys(starts))
        if cases:
            costs[wish] = max(search.earned(before) - search.earned(best), 0.0)
    return best, held, costs


def _row(case: Case, config: Config, plan: Trial, rival: Trial) -> dict[str, Any]:
    ours, theirs = ({"earned": test.earned, "missed": test.missed} for test in (plan, rival))
    fails = None if case.fails is None else str(config.topology.devices[case.fails])
    return {"load": case.load, "fails": fails, **ours, "least_connections": theirs}


def _when(case: dict[str, Any]) -> str:
    if case["fails"] is None:
        return f"at {case['load']:g} times the load"
    return f"when {case['fails']!r} fails"


def _scenario(arguments: dict[str, Any], config: Config, choice: Choice) -> dict[str, Any]:
    versions: list[object] = [[] for _ in config.topology.devices]
    for own in choice:
        versions[own.host] = own.version
    limits = {config.topology.devices[own.host]: own.limit for own in choice if own.limit}
    proxy = {**arguments["proxy"], "dispatch": BY_ROOM, "limits": limits}
    return with_only_used_models(with_versions(arguments, versions) | {"proxy": proxy})
