"""The table of routers, by the name that the `routing` argument takes."""

from collections.abc import Callable
from typing import NamedTuple

from ..model.network import Network
from ..support.arrays import Floats
from ..support.jit import inner_kernel, switch
from . import gallager, omd_rt, sgp
from .flows import Forwarding, RouterOptions, broadcast_marginals, follow_fractions


class Router(NamedTuple):
    # Makes the forwarding fractions valid, at a reset and after links have changed. The exact
    # router works on paths, and has none.
    start: Callable[[Network, Forwarding], None] | None = None
    # A kernel that changes the fractions once, given the marginal costs.
    run_round: Callable[[Network, Forwarding, RouterOptions, Floats, float], None] | None = None
    looks_at_queues: bool = False  # it chooses each request's next hop when that is due


ROUTERS = {
    "optimal": Router(),
    "omd-rt": Router(omd_rt.spread_evenly, omd_rt.omd_rt_round),
    "sgp": Router(sgp.start_without_loops, sgp.sgp_round),
    "gallager": Router(sgp.start_without_loops, gallager.gallager_round),
    "shortest-path": Router(sgp.start_on_fewest_hops),
    "queue-aware": Router(sgp.start_on_fewest_hops, looks_at_queues=True),
}
ITERATIVE = [name for name, router in ROUTERS.items() if router.run_round]
_run_round = switch(*(router.run_round for router in ROUTERS.values() if router.run_round))
STARTS = list(dict.fromkeys(router.start for router in ROUTERS.values() if router.start))
start_fractions = switch(*STARTS)


class Routing(NamedTuple):
    """A choice of router, as kernels read it."""

    exact: bool
    looks_at_queues: bool
    rounds: int  # in a step; 0 unless it is iterative
    place: int  # among the iterative routers
    options: RouterOptions


def compiled_routing(name: str, rounds: int, options: RouterOptions) -> Routing:
    router, place = ROUTERS[name], ITERATIVE.index(name) if name in ITERATIVE else -1
    return Routing(
        router.start is None, router.looks_at_queues, rounds * (place >= 0), place, options
    )


@inner_kernel
def routing_round(
    routing: Routing,
    network: Network,
    forwarding: Forwarding,
    allocation: Floats,
    cost_above_idle: float,
) -> None:
    """Run one round of an iterative router, at the links' present slopes."""
    broadcast_marginals(network, forwarding)
    _run_round(routing.place, network, forwarding, routing.options, allocation, cost_above_idle)
    follow_fractions(network, forwarding)
