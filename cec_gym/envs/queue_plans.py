"""The plan that `cec solve` gives where there are queues, and what it did in a test."""

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..placement.batch import PlacementSimulation
from ..placement.planning import best_placement, placement_as_given
from ..queues.batch import ServingSimulation
from ..queues.episode import ServingEpisode
from ..queues.planning import best_shares
from ..queues.trials import MOST_MISSED, Trials
from ..settings.config import Config
from ..settings.events import LOAD_KINDS
from ..support.arrays import Floats

_WEIGHS_DELAYS = "queue-aware"


# Its figures, its mean flows by version and link, and an episode that has followed it.
Plan = tuple[dict[str, object], Floats, ServingEpisode]


def plan_shares(config: Config, seed: int, horizon: int) -> Plan:
    trials = Trials(ServingSimulation, config, seed, horizon)
    test = trials.test(shares := best_shares(trials))
    if test.missed > MOST_MISSED and "routing" not in config.given:
        others = Trials(ServingSimulation, replace(config, routing=_WEIGHS_DELAYS), seed, horizon)
        if (other := others.test(own := best_shares(others))).missed < test.missed / 2:
            warn(
                f"this plan needs routing={_WEIGHS_DELAYS!r}. Under the default router, the best "
                f"that was found missed {test.missed:.1%} of the deadlines"
            )
            trials, shares, test = others, own, other
    figures: dict[str, object] = {
        "optimal_allocation": (test.rate * shares).tolist(),
        "routing": trials.config.routing,
    }
    return figures | _tested(trials, shares), *_mean_flows(trials, shares)


def plan_placement(config: Config, seed: int, horizon: int) -> Plan:
    trials = Trials(PlacementSimulation, config, seed, horizon)
    best, given = best_placement(trials), placement_as_given(trials)
    flows, episode = _mean_flows(trials, best)
    hosts = np.unique(episode.world.network.tail[episode.world.network.serves >= 0]).tolist()

    def by_name(placement: Floats) -> dict[str, int]:
        return {str(config.topology.devices[host]): int(placement[host]) for host in hosts}

    before = trials.test(given)
    figures: dict[str, object] = {
        "placement": by_name(best),
        "optimal_allocation": flows[:, episode.world.network.serves >= 0].sum(1).tolist(),
        "given": {"placement": by_name(given), "earned": before.earned, "missed": before.missed},
    }
    return figures | _tested(trials, best), flows, episode


def _tested(trials: Trials, action: Floats) -> dict[str, object]:
    test = trials.test(action)
    if test.missed > MOST_MISSED:
        warn(
            f"the best plan that was found missed {test.missed:.1%} of the deadlines. Raise "
            "deadline_ms, lower the rates, or add faster models or devices"
        )
    return {
        "total_rate": test.rate,
        "optimal_utility": test.bound,
        "earned": test.earned,
        "missed": test.missed,
        "rate_margin": trials.margin(action),
    }


def _mean_flows(trials: Trials, action: Floats) -> tuple[Floats, ServingEpisode]:
    """Counted over the test's episodes, on a network that stays as it is."""
    config = trials.config
    assert config.serving
    counting = replace(
        config,
        events=tuple(event for event in config.events if event.kind in LOAD_KINDS),
        serving=replace(config.serving, record_requests=True),
    )
    simulation = trials.tested(counting, action)
    sent = np.mean([simulation.episode(n).queues.sent for n in range(len(simulation.records))], 0)
    return sent / (trials.steps * config.serving.step_seconds), simulation.episode()
