"""The plan that `cec solve` gives where there are queues, and what it did in a test."""

from dataclasses import replace

from ..errors import warn
from ..kinds import TaskKind
from ..queues.batch import ServingSimulation
from ..queues.planning import best_shares
from ..queues.trials import MOST_MISSED, Trials
from ..settings.events import LOAD_KINDS
from ..support.arrays import Floats

_WEIGHS_DELAYS = "queue-aware"


def plan_for_queues(kind: TaskKind, seed: int, horizon: int) -> tuple[dict[str, object], Floats]:
    """The plan's figures, and its mean flows by version and link."""
    config = kind.config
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
    return figures | tested(trials, shares), mean_flows(trials, shares, seed)


def tested(trials: Trials, action: Floats) -> dict[str, object]:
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


def mean_flows(trials: Trials, action: Floats, seed: int) -> Floats:
    """Counted over one episode in which the network stays as it is."""
    config = trials.config
    assert config.serving
    counting = replace(
        config,
        events=tuple(event for event in config.events if event.kind in LOAD_KINDS),
        serving=replace(config.serving, record_requests=True),
    )
    sent = trials.played(counting, action, seed, 1).episode().queues.sent
    return sent / (trials.steps * config.serving.step_seconds)
