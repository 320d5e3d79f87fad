"""Feedback that arrives some steps late."""

import numpy as np

from ..support.arrays import Floats32, Integers, Records
from .observation import AllocationLayout
from .record import StepRecord


class DelayLine:
    """Holds each measurement back, with its shares and its reward. The next step's rate is not
    held. Until the first one is due, that of the reset is repeated."""

    def __init__(self, steps: int, count: int, layout: AllocationLayout) -> None:
        self._layout = layout
        self._observations = np.zeros((steps + 1, count, layout.size), np.float32)
        self._rewards = np.zeros((steps + 1, count))

    def exchange(
        self, chosen: Integers, observations: Floats32, records: Records[StepRecord]
    ) -> None:
        """Swap the `chosen` instances' newest measurements for those that are due."""
        steps, length = records["step"][chosen], len(self._rewards)
        fresh, next_rates = chosen[steps == 0], self._layout.unpack(observations).next_rate
        newest, due = (steps % length, chosen), ((steps + 1) % length, chosen)
        announced = next_rates[chosen]
        for held, latest in (
            (self._observations, observations),
            (self._rewards, records["reward"]),
        ):
            held[:, fresh] = latest[fresh]
            held[newest] = latest[chosen]
            latest[chosen] = held[due]
        next_rates[chosen] = announced
