"""The arrays in which a world's routers and its optimum work, and their growth."""

from ..errors import SolverError
from ..model.network import Network
from ..model.utilities import Utilities
from ..routing.flows import ADAPTIVE, RouterOptions, new_forwarding
from ..routing.optimal import JOINT_TOLERANCE, LARGEST_DENSE_SIZE, NEEDS_DENSE, PATHS_FULL
from ..routing.paths import DENSE_SIZE, empty_paths, enlarged, new_workspace
from ..routing.routers import compiled_routing
from ..settings.config import Config
from .world import Schedule, World


def new_world(
    config: Config,
    network: Network,
    utilities: Utilities,
    schedule: Schedule,
    tolerance: float,
    has_fractions: bool,
) -> World:
    """Return a world in which nothing is routed yet. `tolerance` is the exact router's, and
    `has_fractions` keeps forwarding fractions beside it."""
    options = RouterOptions(config.routing_step or ADAPTIVE, config.sgp_scaling == "bound")
    routing = compiled_routing(config.routing, config.routing_rounds, options)
    entries = int(network.first_out[network.source + 1] - network.first_out[network.source])
    sites, is_wireless = len(network.site_share), config.topology.wireless is not None
    room = 32 + 3 * config.versions * entries if config.optimum or routing.exact else 1
    return World(
        routing=routing,
        has_optimum=config.optimum,
        has_gradient=config.gradient,
        network=network,
        utilities=utilities,
        best=empty_paths(network, not sites, JOINT_TOLERANCE, sites, room),
        routed=empty_paths(network, False, tolerance, sites * routing.exact, room),
        work=new_workspace(network, room, DENSE_SIZE),
        forwarding=new_forwarding(network, is_wireless, has_fractions or not routing.exact),
        schedule=schedule,
    )


def with_more_room(world: World, status: int) -> World:
    """Return the world with what the exact router asked for when it stopped with that status."""
    room, dense_size = len(world.best.flow), len(world.work.hessian)
    if status == PATHS_FULL:
        room *= 2
    elif status == NEEDS_DENSE:
        dense_size = min(room, LARGEST_DENSE_SIZE)
    else:
        own_cost = (
            "A cost that is straight and then bends sharply can cause this: round the bend. "
            if len(world.network.costs.table)
            else ""
        )
        raise SolverError(
            "the exact router did not converge: it could not certify its duality gap on this "
            f"network. {own_cost}An iterative router with optimum=False runs without it"
        )
    return world._replace(
        best=enlarged(world.network, world.best, room),
        routed=enlarged(world.network, world.routed, room),
        work=new_workspace(world.network, room, dense_size),
    )
