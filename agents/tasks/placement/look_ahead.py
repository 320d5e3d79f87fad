"""Greedy changes, each weighed against what is lost while its device loads."""

from typing import ClassVar

import numpy as np

from cec_gym.simulation.world import BLOCK
from cec_gym.support.arrays import Flags, Floats, Integers
from cec_gym.support.jit import inner_kernel, kernel

from ...core.agent import Search
from ...core.environments import Env, attribute_of
from .fleet_rule import FleetRule, Situation, site_outflow

_QUANTILES = np.array([-1.47, -0.79, -0.37, 0.0, 0.37, 0.79, 1.47])  # of a normal distribution


class LookAhead(FleetRule):
    """Makes the single change whose expected gain over `horizon` steps most exceeds what is lost
    while it loads, and repeats.

    Settings: the demand to come is lognormal, with the width `spread`, around `bias` times the
    present one, which returns to its slow average by the part `reversion`. With the chance `burst`
    a site's rate doubles. A site can pass on the part `links` of its links' capacity, and the rest
    is lost unless its own device serves it. `price` is as in `milp`.
    """

    name = "look-ahead"
    search: ClassVar[Search] = {
        "horizon": (4.0, 15.0, 80.0),
        "bias": (0.9, 1.08, 1.4),
        "spread": (0.02, 0.1, 0.4),
        "trend": (0.0, 1.0, 2.0),
        "reversion": (0.0, 0.1, 0.6),
        "burst": (0.005, 0.08, 0.5),
        "links": (0.1, 0.5, 1.0),
        "price": (0.05, 1.0, 10.0),
    }

    def place(self, situation: Situation) -> Integers:
        seen, held, settings = situation.seen, situation.held, self.settings
        demands, chances, peaks = self._expected(situation)
        order = self.most_accurate_first
        stranded = np.maximum(
            peaks[:, None] - settings["links"] * site_outflow(seen)[:, None] - situation.capacity,
            0.0,
        )
        _change_greedily(
            held,
            seen.loading > 0.0,
            situation.capacity,
            stranded * self.accuracy.mean() * chances[-1] ** 0.5,
            (order, self.accuracy, situation.loading_steps),
            (demands, chances, settings["bias"] * situation.demand),
            (settings["horizon"], settings["price"] * situation.demand / len(held)),
            np.zeros((2, len(order))),
        )
        return held

    def _expected(self, situation: Situation) -> tuple[Floats, Floats, Floats]:
        """Return demands, their chances, and each site's rate in a burst. The last demand is a
        burst."""
        settings, seen = self.settings, situation.seen
        usual = seen.rate[2] * len(situation.held)
        middle = situation.demand + settings["reversion"] * (usual - situation.demand)
        demands = settings["bias"] * middle * np.exp(settings["spread"] * _QUANTILES)
        peaks = np.maximum(2.0 * seen.site_rate[:, 2], seen.site_rate[:, 0])
        chances = np.full(len(demands), (1.0 - settings["burst"]) / len(demands))
        bursting = settings["bias"] * (middle + seen.site_rate[:, 2].max())
        return np.append(demands, bursting), np.append(chances, settings["burst"]), peaks


class Clairvoyant(LookAhead):
    """`look-ahead`, told the rates to come. It is no rival: it shows what is left to win."""

    name, label = "clairvoyant", "clairvoyant (told the rates)"
    _is_told_the_truth, _plays_in_lockstep = True, False
    search: ClassVar[Search] = {
        "horizon": (2.0, 12.0, 60.0),
        "bias": (0.9, 1.08, 1.4),
        "links": (0.1, 0.5, 1.0),
        "price": (0.05, 1.0, 10.0),
    }

    def __init__(self, env: Env, **settings: float) -> None:
        super().__init__(env, **settings)
        self._simulation = attribute_of(env, "_simulation")

    def _expected(self, situation: Situation) -> tuple[Floats, Floats, Floats]:
        self._simulation.apply_events(0)
        episode, step = self._simulation.episode(), self._simulation.steps[0] % BLOCK
        network, schedule = episode.world.network, episode.world.schedule
        coming = slice(step, step + max(round(self.settings["horizon"]), 1))
        rates = schedule.rate[coming] / episode.monitor.unit
        peaks = np.zeros(network.source)
        peaks[network.head[network.tail == network.source]] = (
            rates[:, None] * schedule.site_share[coming]
        ).max(0)
        return self.settings["bias"] * rates, np.full(len(rates), 1.0 / len(rates)), peaks


@kernel
def _change_greedily(
    held: Integers,
    is_loading: Flags,
    capacity: Floats,
    site_loss: Floats,
    versions: tuple[Integers, Floats, Floats],
    demand: tuple[Floats, Floats, float],
    terms: tuple[float, float],
    scratch: Floats,
) -> None:
    order, accuracy, loading_steps = versions
    (demands, chances, present), (horizon, price) = demand, terms
    coming, serving = scratch[0], scratch[1]  # by version: the capacity once all is loaded, and now
    for device in range(len(held)):
        coming[held[device]] += capacity[device, held[device]]
        serving[held[device]] += capacity[device, held[device]] * (not is_loading[device])
    while True:
        most, chosen, chosen_version = price, -1, -1
        expected = _expected_earning(coming, order, accuracy, demands, chances)
        earning = _earning(serving, order, accuracy, present)
        for device in range(len(held)):
            old = held[device]
            if is_loading[device]:
                continue
            coming[old] -= capacity[device, old]
            serving[old] -= capacity[device, old]
            lost = earning - _earning(serving, order, accuracy, present)
            for new in range(len(order)):
                if new != old and capacity[device, new] > 0.0:
                    coming[new] += capacity[device, new]
                    gain = _expected_earning(coming, order, accuracy, demands, chances) - expected
                    coming[new] -= capacity[device, new]
                    gain += site_loss[device, old] - site_loss[device, new]
                    if horizon * gain - loading_steps[new] * lost > most:
                        most, chosen, chosen_version = (
                            horizon * gain - loading_steps[new] * lost,
                            device,
                            new,
                        )
            coming[old] += capacity[device, old]
            serving[old] += capacity[device, old]
        if chosen < 0:
            return
        coming[held[chosen]] -= capacity[chosen, held[chosen]]
        serving[held[chosen]] -= capacity[chosen, held[chosen]] * min(
            loading_steps[chosen_version], 1.0
        )
        coming[chosen_version] += capacity[chosen, chosen_version]
        held[chosen], is_loading[chosen] = chosen_version, True


@inner_kernel
def _expected_earning(
    capacity: Floats, order: Integers, accuracy: Floats, demands: Floats, chances: Floats
) -> float:
    total = 0.0
    for case in range(len(demands)):
        total += chances[case] * _earning(capacity, order, accuracy, demands[case])
    return total


@inner_kernel
def _earning(capacity: Floats, order: Integers, accuracy: Floats, demand: float) -> float:
    """Return the accuracy earned, as the dispatcher fills the most accurate version first."""
    earned = 0.0
    for version in order:
        served = min(capacity[version], demand)
        earned, demand = earned + accuracy[version] * served, demand - served
    return earned
