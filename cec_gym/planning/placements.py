"""The fixed placement that earns most on one instance while few deadlines are missed."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from ..envs.placement.episode import PlacementEpisode
from ..envs.placement.kind import PlacementKind
from ..queues.episode import QueueEpisode
from ..queues.hosts import NONE
from ..support.arrays import Flags, Floats
from .plan import Plan, Question
from .search import AT_A_TIME, Search
from .trials import MOST_MISSED, UNTESTED_TABLES, Candidate, Trials

CandidatesOf = Callable[[Floats], Iterable[Candidate]]  # the ways to play a placement
_MOST_SIMULATED, _MOST_WEIGHED = 120, 1000  # placements, of which many need no simulation


def plan_placement(kind: PlacementKind, question: Question) -> Plan:
    """Return the plan for a dispatcher."""

    def dispatched(placement: Floats) -> list[Candidate]:
        return [Candidate(np.maximum(placement, 0.0), placement)]

    config = kind.config
    trials = Trials(config, PlacementEpisode, question)
    held, search = (
        trials.episode.queues.hosts.version.astype(float),
        Search(trials, trials.searched),
    )
    improve_placement(search, dispatched, runnable(trials.episode), held)
    (given,) = dispatched(held)
    best = search.confirmed(given).best
    test, before = trials.test(best), trials.test(given)
    if before.missed <= MOST_MISSED < test.missed:
        best, test = given, before
    flows, _, episode = trials.mean_flows(best, test.rate)
    hosts = np.unique(episode.world.network.tail[episode.world.network.serves >= 0]).tolist()

    def by_name(candidate: Candidate) -> dict[str, int]:
        return {str(config.topology.devices[host]): int(candidate.action[host]) for host in hosts}

    figures: dict[str, object] = {
        "placement": by_name(best),
        "optimal_allocation": flows[:, episode.world.network.serves >= 0].sum(1).tolist(),
        "given": {"placement": by_name(given), "earned": before.earned, "missed": before.missed},
    }
    router = "our dispatcher, which knows every queue and chooses a host for each request"
    if (nearest := config.arguments["nearest_hosts"]) != "all":
        router += f" among the {nearest} nearest to its site (nearest_hosts)"
    report = trials.report(test, trials.margin(best, test), router)
    report["assumes"].append(UNTESTED_TABLES)
    return Plan(figures | report, flows, episode)


def runnable(episode: QueueEpisode) -> Flags:
    """Return whether each device of a placement episode can now run each version."""
    link = episode.queues.hosts.compute_link
    return np.asarray((link != NONE) & (episode.world.network.capacity[link] > 0.0))


def improve_placement(
    search: Search,
    candidates_of: CandidatesOf,
    runs: Flags,
    given: Floats,
    *starts: Floats,
) -> None:
    """Search by changing one device at a time, from the best of `starts`, the given placement and
    those of a single version. `runs` says by [device, version] what may be chosen.

    Small changes come first, but any better version may follow. A host that gets no requests would
    gain nothing from a version that is only a little better.
    """
    alike = (np.where(runs[:, version], version, given) for version in range(runs.shape[1]))
    search.offer(itertools.chain(*map(candidates_of, (*starts, given, *alike))))
    ladder = np.argsort(search.trials.episode.accuracy, kind="stable")
    distances = [1, -1, 2, -2, *range(3, len(ladder))]
    moves = list(itertools.product(distances, np.flatnonzero(runs.sum(1) > 1).tolist()))
    waiting, simulated, unhelpful = list[Candidate](), 0, 0
    for rungs, device in itertools.islice(itertools.cycle(moves), _MOST_WEIGHED):
        placement, own = np.array(search.best.placement), ladder[runs[device, ladder]].tolist()
        rung, unhelpful = own.index(placement[device]) + rungs, unhelpful + 1
        if 0 <= rung < len(own):
            placement[device] = own[rung]
            hopeful = list(filter(search.is_worth_trying, candidates_of(placement)))
            waiting, simulated = waiting + hopeful, simulated + bool(hopeful)
        if len(waiting) >= AT_A_TIME or unhelpful >= len(moves):
            waiting, unhelpful = (
                [],
                0 if _offer_changes(search, waiting, candidates_of) else unhelpful,
            )
        if simulated >= _MOST_SIMULATED or unhelpful >= len(moves):
            break
    search.offer(waiting)


def _offer_changes(search: Search, changes: list[Candidate], candidates_of: CandidatesOf) -> bool:
    """Try changes of the best placement, then all that helped at once. Return whether any did."""
    before = np.array(search.best.placement)
    together, helpful = before.copy(), search.offer(changes)
    for candidate in helpful:
        together = np.where(candidate.placement != before, np.array(candidate.placement), together)
    search.offer(candidates_of(together) if len(helpful) > 1 else ())
    return bool(helpful)
