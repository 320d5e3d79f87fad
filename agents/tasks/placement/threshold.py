"""Scaling accuracy as an autoscaler scales replicas."""

from typing import ClassVar

import numpy as np

from cec_gym.support.arrays import Floats, Integers

from ...core.agent import Search
from .fleet_rule import FleetRule, Situation


class Threshold(FleetRule):
    """Steps a device down where requests are missed, or when the fleet's capacity is under `low`
    times the demand. Steps one up if the capacity then stays over `high` times the demand.

    Settings: `missed` is the fraction that counts as missing. For each dozen devices, it steps
    down up to `together` at once, and steps one up every `patience` steps at most.
    """

    name = "threshold"
    memory = (*FleetRule.memory, "waited")
    search: ClassVar[Search] = {
        "missed": (0.002, 0.03, 0.3),
        "low": (0.7, 1.05, 1.5),
        "high": (1.0, 1.3, 2.2),
        "trend": (0.0, 1.0, 2.5),
        "together": (1, 2, 4),
        "patience": (1, 2, 12),
    }

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.waited = 0

    def place(self, situation: Situation) -> Integers:
        seen, held, capacity, demand, _ = situation
        settings, devices, dozens = (
            self.settings,
            np.arange(len(held)),
            max(round(len(held) / 12), 1),
        )
        self.waited += 1
        is_missing = seen.missed[0] > settings["missed"] and not seen.loading.any()
        for change in range(int(settings["together"]) * dozens):
            total = capacity[devices, held].sum()
            if not (total < settings["low"] * demand or (is_missing and change < dozens)):
                break
            # The busy device that gains most capacity for its accuracy, best near the misses.
            other, price = self._neighbours(held, capacity, -1)
            urge = (0.2 + seen.busy) * (0.05 + seen.nearby_missed) / price * (seen.loading == 0)
            if urge.max() > 0.0:
                held[urge.argmax()], self.waited = other[urge.argmax()], 0
        if self.waited < settings["patience"] or seen.missed[1] > settings["missed"]:
            return held
        for _ in range(dozens):
            other, price = self._neighbours(held, capacity, 1)
            own = capacity[devices, held]
            left = own.sum() - own + capacity[devices, other]
            allowed = (left > settings["high"] * demand) & (seen.loading == 0) & np.isfinite(price)
            if (urge := np.where(allowed, price, 0.0) * (1.5 - seen.busy)).max() > 0.0:
                held[urge.argmax()], self.waited = other[urge.argmax()], 0
        return held

    def _neighbours(self, held: Integers, capacity: Floats, way: int) -> tuple[Integers, Floats]:
        """Return each device's next version up or down in accuracy, and the accuracy that it trades
        for each unit of capacity. That is infinite if there is none."""
        devices = np.arange(len(held))
        apart = way * (self.accuracy - self.accuracy[held, None])
        apart = np.where((apart > 0.0) & (capacity > 0.0), apart, np.inf)
        other = apart.argmin(1)
        traded = np.maximum(way * (capacity[devices, held] - capacity[devices, other]), 1e-3)
        return other, apart[devices, other] / traded
