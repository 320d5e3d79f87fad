"""The fixed placement that earns most on one instance while few deadlines are missed."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ...interface.kind import Plan
from ...settings.config import Config
from ...support.arrays import Floats
from ..serving.trials import MOST_MISSED, Trials
from .arguments import PlacementConfig
from .batch import PlacementSimulation
from .episode import PlacementEpisode
from .fleet import NONE

_TRIALS = 120


class PlacementTrials(Trials):
    simulation_class = PlacementSimulation

    def starting_with(self, action: Floats, config: Config) -> Config:
        assert isinstance(config, PlacementConfig)
        return replace(config, start=dict(enumerate(action.astype(int).tolist())))


def plan_placement(config: Config, seed: int, spec: EnvSpec | None) -> Plan:
    trials = PlacementTrials(config, seed, spec)
    given = placement_as_given(trials)
    best = trials.confirmed(
        improving_placements(trials, lambda one: trials.search(one).merit), given
    )
    test, before = trials.test(best), trials.test(given)
    if before.missed <= MOST_MISSED < test.missed:
        best, test = given, before
    flows, _, episode = trials.mean_flows(best, test.rate)
    hosts = np.unique(episode.world.network.tail[episode.world.network.serves >= 0]).tolist()

    def by_name(placement: Floats) -> dict[str, int]:
        return {str(config.topology.devices[host]): int(placement[host]) for host in hosts}

    figures: dict[str, object] = {
        "placement": by_name(best),
        "optimal_allocation": flows[:, episode.world.network.serves >= 0].sum(1).tolist(),
        "given": {"placement": by_name(given), "earned": before.earned, "missed": before.missed},
    }
    router = "our dispatcher, which knows every queue and chooses a host for each request"
    if (nearest := config.arguments["nearest_hosts"]) != "all":
        router += f" among the {nearest} nearest to its site (nearest_hosts)"
    return Plan(figures | trials.report(best, test, router), flows, episode)


def placement_as_given(trials: Trials) -> Floats:
    assert isinstance(trials.episode, PlacementEpisode)
    return np.maximum(trials.episode.fleet.devices["version"], 0.0)


def improving_placements(
    trials: Trials, merit_of: Callable[[Floats], float], *starts: Floats
) -> list[Floats]:
    """Search by changing a device at a time, and return the steps. It begins from the best of the
    given placement, the single versions and `starts`."""
    assert isinstance(trials.episode, PlacementEpisode)
    link, given = trials.episode.fleet.compute_link, placement_as_given(trials)
    runs = (link != NONE) & (trials.episode.world.network.capacity[link] > 0.0)
    versions = range(runs.shape[1])
    candidates = [given, *(np.where(runs[:, version], version, given) for version in versions)]
    candidates += starts
    merits = [merit_of(placement) for placement in candidates]
    best, merit = candidates[int(np.argmax(merits))], max(merits)
    ladder = np.argsort(trials.episode.accuracy, kind="stable")
    moves = list(itertools.product((1, -1, 2, -2), np.flatnonzero(runs.sum(1) > 1).tolist()))
    steps, left, unhelpful = [best], _TRIALS, 0
    for rungs, device in itertools.cycle(moves):
        own = ladder[runs[device, ladder]].tolist()
        rung, unhelpful = own.index(best[device]) + rungs, unhelpful + 1
        if not left or unhelpful > len(moves):
            break
        if 0 <= rung < len(own):
            placement, left = best.copy(), left - 1
            placement[device] = own[rung]
            if (tried := merit_of(placement)) > merit:
                best, merit, unhelpful = placement, tried, 0
                steps.append(best)
    return steps
