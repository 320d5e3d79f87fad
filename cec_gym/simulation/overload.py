"""A warning for the exact solver: a large network far past its capacity takes it minutes."""

from ..errors import warn
from ..model.network import Network
from ..settings.config import Config
from ..support.arrays import Floats

WARNED_FROM = 400  # devices
# The total rate over the capacity, past which a cost makes the problem ill-conditioned.
_HIGHEST_LOAD = {"exp": 7.0, "expm1": 7.0, "mm1": 1.0}


def warn_of_overload(config: Config, network: Network, coming_rates: Floats) -> None:
    exact = config.routing == "optimal" or (config.optimum and not config.queues)
    if not exact or network.source < WARNED_FROM:
        return
    way_out = 'lower the load, or use routing="omd-rt"'
    way_out += "" if config.queues else " with optimum=False"
    sizes = network.capacity / network.costs.coefficients
    for name, links, cost in (
        ("entry links", network.tail == network.source, config.cost),
        ("hosts", network.serves >= 0, config.compute_cost),
    ):
        highest = 0.0 if callable(cost) else _HIGHEST_LOAD.get(cost, 0.0)
        if 0.0 < highest * sizes[links].sum() < coming_rates.max():
            warn(f"the {name} are so overloaded that an exact step may take minutes: {way_out}")
