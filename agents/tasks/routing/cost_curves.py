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
        capacity, flow, costs = capacity.astype(float), flow.astype(float), self._costs
        if callable(cost := self._config.cost):  # all versions on a link share one table
            sizes, rows = np.unique(capacity, return_inverse=True)
            if not np.array_equal(sizes, self._tabulated_for):
                self._costs = with_table(self._costs, cost, sizes, self._config.peak_rate)
                self._tabulated_for = sizes
            costs = self._costs._replace(table=self._costs.table[rows])
        slope, curvature = np.empty((2, len(flow)))
        _evaluate((*costs,), capacity, flow, slope, curvature)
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
