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
    if not exact or network.source < WARNED_FROM or callable(config.cost):
        return
    rate, highest = coming_rates.max(), _HIGHEST_LOAD.get(config.cost, float("inf"))
    way_out = 'lower the load, or use routing="omd-rt"'
    way_out += "" if config.queues else " with optimum=False"
    ends = {"entry links": network.tail == network.source, "hosts": network.serves >= 0}
    for name, links in ends.items():
        if 0.0 < highest * network.capacity[links].sum() < rate:
            warn(f"the {name} are so overloaded that an exact step may take minutes: {way_out}")
