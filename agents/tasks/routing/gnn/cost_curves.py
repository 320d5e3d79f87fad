"""What a device knows of its own links' costs: their derivatives at any flow."""

import numpy as np

from cec_gym.model.costs import LinkCosts, evaluate_links, link_costs, with_table
from cec_gym.settings.config import Config
from cec_gym.support.arrays import Floats, Values
from cec_gym.support.jit import kernel


class CostCurves:
    def __init__(self, config: Config) -> None:
        self._config, self._costs = config, link_costs(config.cost, config.cost_weight)
        self._tabulated_for = np.zeros(0)

    def at(self, capacity: Values, flow: Values) -> tuple[Floats, Floats]:
        """Return each link's slope and curvature by its flow."""
        capacity, flow = capacity.astype(float), flow.astype(float)
        if callable(cost := self._config.cost) and not np.array_equal(
            capacity, self._tabulated_for
        ):
            self._costs = with_table(self._costs, cost, capacity, 4.0 * self._config.peak_rate)
            self._tabulated_for = capacity
        slope, curvature = np.empty((2, len(flow)))
        _evaluate((*self._costs,), capacity, flow, slope, curvature)
        return slope, curvature


@kernel
def _evaluate(
    costs: tuple[int, float, float, Floats],
    capacity: Floats,
    flow: Floats,
    slope: Floats,
    curvature: Floats,
) -> None:
    evaluate_links(LinkCosts(*costs), capacity, flow, slope, curvature)
