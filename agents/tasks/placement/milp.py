"""Placement by a mixed-integer programme, solved by HiGHS.

The idea is that of Proteus (Ahmad et al., 2024). The price of a change and the cap on loading are
our own.
"""

from typing import ClassVar

import numpy as np

from cec_gym.errors import require
from cec_gym.support.arrays import Floats, Integers, Values

from ...core.agent import Search
from .fleet_rule import FleetRule, Situation

_GAP = 1e-3  # relative; a tenth of a point of accuracy would be 2e-3
_NODES = 200  # of branch and bound, so that a large fleet takes bounded time


class Milp(FleetRule):
    """Gives each device the version that earns most at the expected rate, and at `headroom` times
    that rate, which weighs `caution`.

    It plans every `interval` steps, and at once when more than `alarm` of the requests are missed.
    Each change costs `price` points of accuracy on a device's requests. At most the part `loading`
    of the devices load at once.
    """

    name = "milp"
    memory = (*FleetRule.memory, "waited")
    search: ClassVar[Search] = {
        "headroom": (1.0, 1.3, 2.0),
        "caution": (0.03, 0.3, 1.0),
        "trend": (0.0, 1.0, 2.5),
        "price": (0.02, 0.3, 3.0),
        "loading": (0.09, 0.25, 0.6),
        "interval": (3, 6, 15),
        "alarm": (0.02, 0.1, 0.5),
    }

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.waited = 10**9

    def place(self, situation: Situation) -> Integers:
        settings, busy_loading = self.settings, int(np.sum(situation.seen.loading > 0))
        self.waited += 1
        is_alarmed = situation.seen.missed[0] > settings["alarm"] and not busy_loading
        changes = max(round(settings["loading"] * len(situation.held)), 1) - busy_loading
        if changes <= 0 or not (self.waited >= settings["interval"] or is_alarmed):
            return situation.held
        self.waited = 0
        demands = situation.demand * np.array([1.0, settings["headroom"]])
        weights = np.array([1.0 - settings["caution"], settings["caution"]])
        price = settings["price"] * situation.demand / len(situation.held)
        return best_assignment(situation, self.accuracy, demands, weights, price, changes)


class Static(FleetRule):
    """One programme for the first rates, as `milp`'s, and no change after it."""

    name = "static"
    memory = (*FleetRule.memory, "planned")
    trusted_loading_steps = -1.0  # its one plan must last, however quickly it loads
    search: ClassVar[Search] = {"headroom": (1.0, 1.6, 3.0), "caution": (0.03, 0.5, 1.0)}

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.planned = False

    def place(self, situation: Situation) -> Integers:
        if self.planned:
            return situation.held
        self.planned, caution = True, self.settings["caution"]
        demands = situation.demand * np.array([1.0, self.settings["headroom"]])
        weights, everyone = np.array([1.0 - caution, caution]), len(situation.held)
        return best_assignment(situation, self.accuracy, demands, weights, 1e-6, everyone)


def best_assignment(
    situation: Situation,
    accuracy: Floats,
    demands: Floats,
    weights: Floats,
    price: float,
    most_changes: int,
) -> Integers:
    """Return each device's best version. The variables are whether each device holds each version,
    and then the rate that each version serves under each demand."""
    optimize = require("scipy.optimize", "milp")
    capacity, held, cases = situation.capacity, situation.held, len(demands)
    devices, versions = capacity.shape
    is_change = np.arange(versions) != held[:, None]
    allowed = ~is_change | ((capacity > 0.0) & (situation.seen.loading == 0)[:, None])
    by_version = np.tile(np.eye(versions), devices) * capacity.ravel()

    def rows(of_holding: Values, of_rates: Values | float = 0.0) -> Values:
        return np.hstack(
            [of_holding, np.broadcast_to(of_rates, (len(of_holding), cases * versions))]
        )

    each_demand = np.kron(np.eye(cases), np.ones(versions))
    limits = [
        (rows(np.kron(np.eye(devices), np.ones(versions))), 1.0, 1.0),
        (rows(is_change.reshape(1, -1) * 1.0), 0.0, most_changes),
        (rows(-np.tile(by_version, (cases, 1)), np.eye(cases * versions)), -np.inf, 0.0),
        (rows(np.zeros((cases, capacity.size)), each_demand), 0.0, demands),
    ]
    result = optimize.milp(
        np.append(price * is_change, -np.outer(weights, accuracy)),
        integrality=np.append(np.ones(capacity.size), np.zeros(cases * versions)),
        bounds=optimize.Bounds(0.0, np.append(allowed, np.full(cases * versions, np.inf))),
        constraints=[optimize.LinearConstraint(*limit) for limit in limits],
        options={"mip_rel_gap": _GAP, "node_limit": _NODES},
    )
    return (
        held
        if result.x is None
        else np.asarray(result.x[: capacity.size]).reshape(devices, -1).argmax(1)
    )
