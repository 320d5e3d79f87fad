"""What a device knows of its own links' costs: their derivatives at any flow."""

import numpy as np

from cec_gym.model.costs import LinkCosts, OwnCost, evaluate_links
from cec_gym.settings.config import Config
from cec_gym.support.arrays import Floats, Records, Values, as_records
from cec_gym.support.jit import kernel


class CostCurves:
    def __init__(self, config: Config) -> None:
        self._model, self._peak_rate = config.cost_model, config.peak_rate
        self._costs, self._fitted_to = self._model.uniform(), np.zeros(0)

    def at(self, capacity: Values, flow: Values, hosts: int) -> tuple[Floats, Floats]:
        """Return each link's slope and curvature by its flow. The last `hosts` are compute
        links."""
        capacity, flow, costs = capacity.astype(float), flow.astype(float), self._costs
        if not self._model.is_uniform:  # all versions on a link share one table
            is_host = np.arange(len(flow)) >= len(flow) - hosts
            signed, rows = np.unique(np.where(is_host, -capacity, capacity), return_inverse=True)
            if not np.array_equal(signed, self._fitted_to):
                self._costs = self._model.by_link(np.abs(signed), signed < 0.0, self._peak_rate)
                self._fitted_to = signed
            table = self._costs.table[rows] if self._model.has_function else costs.table
            costs = self._costs._replace(
                own=as_records(np.asarray(self._costs.own)[rows]), table=table
            )
        slope, curvature = np.empty((2, len(flow)))
        _evaluate((*costs,), capacity, flow, slope, curvature)
        return slope, curvature


@kernel
def _evaluate(
    costs: tuple[int, float, float, Records[OwnCost], Floats],
    capacity: Floats,
    flow: Floats,
    slope: Floats,
    curvature: Floats,
) -> None:
    evaluate_links(LinkCosts(*costs), capacity, flow, slope, curvature)
