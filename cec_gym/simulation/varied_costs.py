"""Keeping the costs true to the network, where its links do not all cost alike."""

from dataclasses import dataclass

import numpy as np

from ..model.network import Network
from ..settings.config import Config
from ..support.arrays import Floats
from ..topologies.instances import coefficients


def costs_vary(config: Config) -> bool:
    topology = config.topology
    is_given = topology.link_coefficient is not None or bool(topology.ingress_coefficient)
    has_coefficients = is_given or config.cost_coefficient != (1.0, 1.0)
    return not config.queues and (has_coefficients or not config.cost_model.is_uniform)


@dataclass(frozen=True)
class VariedCosts:
    config: Config
    marks: Floats  # as `coefficients` takes them
    fitted_to: bytes = b""

    @property
    def follow_changes(self) -> bool:
        """Whether a change that compiled code applies can outdate the costs."""
        config, (low, high) = self.config, self.config.cost_coefficient
        return config.cost_model.has_function or (bool(config.topology.wireless) and low < high)

    def fitted(self, network: Network, coming_rates: Floats) -> tuple["VariedCosts", Network]:
        """Fit the costs to the links as they now are. The network is replaced only if its arrays
        have no room for them."""
        config, old = self.config, network.costs
        largest = max(config.peak_rate, coming_rates.max())
        state = np.concatenate([network.capacity, network.head, [largest]]).tobytes()
        if state == self.fitted_to and len(old.own):
            return self, network
        own = coefficients(network, config.topology, config.cost_coefficient, self.marks)
        new = config.cost_model.by_link(network.capacity, network.serves >= 0, largest, own)
        if len(new.own) == len(old.own):
            old.own[:], old.table[:] = new.own, new.table
        else:
            network = network._replace(costs=new)
        return VariedCosts(config, self.marks, state), network
