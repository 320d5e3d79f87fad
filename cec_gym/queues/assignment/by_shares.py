"""Requests take a version by the action's shares, and a router leads each hop by hop to a host.

Only the queue-aware router reads the queues. The others know capacities and measured rates.
"""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...routing.flows import follow_fractions
from ...routing.optimal import SOLVED, STALLED, solve
from ...simulation.world import BLOCK, World, allocate, update_sites
from ...support.arrays import Floats
from ...support.jit import implements, inlined_kernel
from ...support.limits import MAX_BUFFER_PLACES
from ..algorithms import uniform
from ..hosts import NONE
from ..state import QueueRecord, Queues, Request
from .interface import Assigned, Instance, assign, begin_step, next_link
from .next_hops import (
    Choices,
    add_up_paths,
    draw_link,
    link_in_turn,
    list_choices,
    route_on_measurements,
)
from .queue_aware import open_outward_routes, soonest_link


class ByShares(NamedTuple):
    choices: Choices
    is_fixed: bool  # the choices never change, as a proxy's weights do not
    # Under round robin, how far each version is behind its share, and by [version, link] each
    # next hop. Otherwise they are empty.
    version_credit: Floats
    hop_credit: Floats

    def after_change(self, world: World, queues: Queues, has_new_links: bool) -> "ByShares":
        if not has_new_links:
            return self
        new = by_shares(world, in_turn=len(self.version_credit) > 0)
        return new._replace(version_credit=self.version_credit)


def by_shares(world: World, in_turn: bool, fixed_weights: Floats | None = None) -> ByShares:
    """Return the assignment, which chooses by round robin if `in_turn`, and else by chance.
    `fixed_weights` are by [version, link], and need links that stay the same."""
    (versions, nodes), links = world.network.hops.shape, len(world.network.tail)
    sites_apart = len(world.network.site_share) * world.routing.looks_at_queues
    if links * versions * sites_apart > MAX_BUFFER_PLACES:
        raise InputError(
            f"{links:,} links with {versions * sites_apart:,} places each pass the limit of "
            f"{MAX_BUFFER_PLACES:,} places; lower the number of sites"
        )
    rows = versions * max(sites_apart, 1)
    choices = Choices(
        rows_per_site=versions if sites_apart else 0,
        start=np.zeros((rows, nodes), np.uint32),
        link=np.zeros((rows, links), np.uint32),
        cumulative=np.zeros((rows, links)),
        idle_seconds=np.zeros((rows, nodes)),
        finish_estimate=np.zeros((versions, nodes)),
    )
    if fixed_weights is not None:
        list_choices(world.network, fixed_weights, choices, 0)
    credits = np.zeros(versions * in_turn), np.zeros((versions * in_turn, links))
    return ByShares(choices, fixed_weights is not None, *credits)


@implements(begin_step, ByShares)
def _plan_routes(
    own: ByShares, instance: Instance[ByShares], record: QueueRecord, at_reset: int
) -> int:
    world, links = instance.world, instance.queues.links
    network, routing, weights = world.network, world.routing, world.forwarding.fraction
    if record.step == 0:  # forget the trial step of the reset
        own.choices.finish_estimate[:] = own.hop_credit[:] = own.version_credit[:] = 0.0
    if own.is_fixed:  # a version that is out of reach keeps its share too
        update_sites(world.schedule, network, record.step)
        for version in range(len(weights)):
            instance.by_version.shares[version] = instance.action[version]
        return SOLVED
    if routing.rounds and not at_reset:
        route_on_measurements(routing, network, world.forwarding, world.routed.demand, links)
        record.routing_rounds += routing.rounds
    if update_sites(world.schedule, network, record.step) and routing.rounds:
        follow_fractions(network, world.forwarding)
    rate = world.schedule.rate[record.step % BLOCK]
    allocate(network, instance.action, rate, instance.by_version, world.routed)
    if routing.exact:
        status = solve(network, world.utilities, world.routed, world.work)[0]
        # No regret rests on its certificate here, so its best paths will do.
        if status != SOLVED and status != STALLED:
            return status
        add_up_paths(world.routed, weights)
    for site in range(len(own.choices.start) // len(weights)):
        if routing.looks_at_queues:
            open_outward_routes(network, world.work, links, weights, own.choices, site)
        list_choices(network, weights, own.choices, site)
    return SOLVED


@implements(assign, ByShares)
def _choose_version(own: ByShares, instance: Instance[ByShares], request: Request) -> Assigned:
    shares, credit = instance.by_version.shares, own.version_credit
    version = _in_turn(shares, credit) if len(credit) else _drawn(shares, request.chance)
    return Assigned(version, NONE, NONE, 0)


@implements(next_link, ByShares)
def _choose_link(own: ByShares, instance: Instance[ByShares], request: Request, node: int) -> int:
    network = instance.world.network
    if node == network.source and len(network.site_share):
        link = int(network.first_out[node]) + request.entry
        return link if network.usable[request.version, link] else NONE
    if instance.world.routing.looks_at_queues:
        return soonest_link(network, instance.queues, own.choices, request, node)
    if len(own.hop_credit):
        link = link_in_turn(own.choices, own.hop_credit, request.version, node)
    else:
        request.rng_state, chance = uniform(request.rng_state)
        link = draw_link(own.choices, request.version, node, chance)
    return NONE if own.is_fixed and network.capacity[link] == 0.0 else link


@inlined_kernel
def _drawn(shares: Floats, chance: float) -> int:
    drawn, passed = 0, 0.0
    for candidate in range(len(shares)):
        drawn = candidate if shares[candidate] > 0.0 and passed < chance else drawn
        passed += shares[candidate]
    return drawn


@inlined_kernel
def _in_turn(shares: Floats, credit: Floats) -> int:
    """Choose by smooth weighted round robin: the version that is furthest behind its share."""
    chosen, most = 0, -np.inf
    for version in range(len(shares)):
        credit[version] += shares[version]
        if shares[version] > 0.0 and credit[version] > most:
            chosen, most = version, credit[version]
    any_has_a_share = most > -np.inf
    if any_has_a_share:
        credit[chosen] -= 1.0
    return chosen
