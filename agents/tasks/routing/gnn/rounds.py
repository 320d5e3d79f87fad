"""One round of the router: what devices announce, and the step that each then takes.

The step is a projection on the simplex in the metric of the curvature, as SGP's is, so the optimum
stays a fixed point. A `Steering` sizes it for each arc. Saved policies depend on this file's
numbers, so a change needs a new `network.NAME`.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cec_gym.envs.routing.slots import RoutingObservation
from cec_gym.interface.kind import TaskKind
from cec_gym.support.arrays import Floats, Integers
from cec_gym.support.jit import kernel

from ....learning.policies.policy_files import Array
from ..cost_curves import CostCurves
from .arcs import Arcs

EXCHANGES = 4  # of distances and curvatures between neighbours, in a round
_LEAST_SCALING = 0.01  # it bounds the move of a device without traffic or curvature
# A device that often loses links spreads a weight over all of them, so that what is left of its
# weights still leads to a host. That is _HEDGE × (its churn − _CALM_CHURN)².
_HEDGE, _CALM_CHURN = 8.0, 0.02
_CHURN_ROUNDS = 20.0  # over which a device averages its churn
_IN_LOOP = 1.1  # times the rate of the source
_STEP_LOAD = 2.0  # the most that one step adds to the load of a device's own link
_BOLD_ROUNDS = 30.0  # after which, in a still world, only the marginal costs come to count
_HEADROOM = 0.9  # the part of what is left of a link that one step may fill, under a barrier
# A device with more links than this is unlike any that trained, as the source of a large network
# is. One step adds at most this load to a link of its own, and is no longer than this after two.
_MOST_LINKS, _WIDE_LOAD, _WIDE_STEP = 50, 1.5, 0.6
_TINY = 1e-30


class Setting(NamedTuple):
    """What all devices are told beforehand."""

    curves: CostCurves
    has_barrier: bool  # a link's or a host's cost soars at its capacity
    is_still: bool

    @classmethod
    def of(cls, kind: TaskKind) -> "Setting":
        has_barrier = "mm1" in (kind.config.cost, kind.config.compute_cost)
        return cls(CostCurves(kind.config), has_barrier, not kind.changing)


class Memory(NamedTuple):
    """What devices keep from the last round, flat by [env, version, slot or node]."""

    by_slot: Array  # the last change of the fraction, the last signal, and 1 if the link was there
    # The curvature times the marginal cost, the signals' spread, the damping, the age, the number
    # of links, and the churn, which is the share of those that the device loses in a round.
    by_node: Array


class View(NamedTuple):
    """What a device knows in a round, by arc. Costs are relative to its own marginal cost."""

    fraction: Array
    change: Array  # of the fraction, in the last round
    marginal: Array  # δ, of the present routes over this link
    shortest: Array  # the same of the best route over it
    idle: Array  # the same through an idle network
    slope: Array  # the link's own part of those
    curvature: Array  # of the routes over it, times the device's rate
    own_curvature: Array  # the link's own part of that
    load: Array
    rate: Array  # the device's, over the link's capacity
    last_signal: Array  # δ − 1, in the last round
    spread: Array  # the root mean square of the device's signals
    last_spread: Array
    agreement: Array  # the cosine of its signals and the last round's
    age: Array  # in rounds


class Steering(NamedTuple):
    """How the step is taken, by arc or for all."""

    step: Array  # a factor on Newton's
    momentum: Array
    trust: Array  # how far `shortest` stands in for δ
    idle_trust: Array  # how far `idle` does, as long as the device's routes are poor
    bias: Array  # added to δ, likewise


Steer = Callable[[Arcs, View], Steering]


def new_memory(arcs: Arcs, seen: RoutingObservation) -> Memory:
    slots, nodes = (arcs.numpy(part).size for part in (seen.fraction, seen.rate))
    return Memory(arcs.constant(np.zeros((slots, 3))), arcs.constant(np.zeros((nodes, 6))))


def run_round(
    arcs: Arcs, seen: RoutingObservation, memory: Memory, setting: Setting, steer: Steer
) -> tuple[Array, Memory]:
    """Return the weights, flat by [env, version, slot], and the next memory."""
    xp, kept = arcs.xp, arcs.take(memory.by_node, arcs.relays)
    view, bend = _look(arcs, seen, memory, kept, setting.curves)
    spread, agreement = (arcs.take(part, arcs.starts) for part in (view.spread, view.agreement))
    # Whatever steers it, a device whose signals turn round and do not shrink takes smaller steps.
    swings = (agreement < -0.3) & (spread > 0.8 * kept[:, 1])
    log_damping = (kept[:, 2] + xp.where(swings, -0.35, 0.14)).clip(-6.0, 0.0)
    steering, damping = steer(arcs, view), arcs.own(xp.exp(log_damping))
    if setting.is_still and kept[:, 3].max() > _BOLD_ROUNDS:
        steering = _sobered(arcs, view, steering)
    is_wide = arcs.link_counts > _MOST_LINKS
    if has_wide := is_wide.any():
        wide = arcs.own(arcs.constant(is_wide)) > 0.0
        capped = steering.step.clip(0.0, _WIDE_STEP)
        steering = steering._replace(step=xp.where(wide & (view.age > 1), capped, steering.step))
    fraction = _stepped(arcs, view, steering, damping)
    if setting.has_barrier:
        fraction = _shortened(arcs, view, fraction, _HEADROOM * (1.0 - view.load).clip(0.05))
    else:
        room = xp.where(wide, _WIDE_LOAD, _STEP_LOAD) if has_wide else _STEP_LOAD
        fraction = _shortened(arcs, view, fraction, room + 0.0 * fraction)
    fraction = _out_of_loops(arcs, seen, view, fraction)
    links, churn = arcs.constant(arcs.link_counts), _churn(arcs, memory, kept)
    by_slot = arcs.columns([fraction - view.fraction, view.marginal - 1.0, xp.ones_like(fraction)])
    by_node = arcs.columns([bend, spread, log_damping, kept[:, 3] + 1.0, links, churn])
    slots, nodes = len(memory.by_slot), len(memory.by_node)
    weights = arcs.placed(fraction, arcs.places, slots)
    if (hedge := _HEDGE * (churn - _CALM_CHURN).clip(0.0) ** 2).any():
        # Links that are yet to appear get their part too, as they may be the only way out.
        weights = weights + arcs.on_every_slot(hedge / links)
    return weights, Memory(
        arcs.placed(by_slot, arcs.places, slots), arcs.placed(by_node, arcs.relays, nodes)
    )


def _out_of_loops(arcs: Arcs, seen: RoutingObservation, view: View, fraction: Array) -> Array:
    """A device with more traffic than the source sends is in a loop, where Newton's steps are tiny.
    It moves the excess to its shortest route."""
    rate, sent = (arcs.take(seen.rate.reshape(-1), own) for own in (arcs.relays, arcs.sources))
    if not (in_loop := rate > _IN_LOOP * sent + _TINY).any():
        return fraction
    excess = arcs.own(in_loop * (1.0 - sent / (rate + _TINY)))
    is_best = arcs.constant(arcs.numpy(view.shortest <= arcs.own(arcs.least(view.shortest))))
    return fraction + arcs.constant(arcs.numpy(excess)) * (
        is_best / arcs.own(arcs.total(is_best)) - fraction
    )


def _churn(arcs: Arcs, memory: Memory, kept: Array) -> Array:
    """Return each relay's running mean of the share of its links that it loses in a round."""
    age, links, churn = kept[:, 3], kept[:, 4], kept[:, 5]
    still_there = arcs.total(arcs.take(memory.by_slot, arcs.places)[:, 2])
    lost = (links - still_there) / links.clip(1.0)
    return arcs.constant(arcs.numpy(churn + (lost - churn) / age.clip(1.0, _CHURN_ROUNDS)))


def _look(
    arcs: Arcs, seen: RoutingObservation, memory: Memory, kept: Array, curves: CostCurves
) -> tuple[View, Array]:
    """Run the round's exchanges. Return the view, and the curvature that each relay announces."""
    xp, count = arcs.xp, len(arcs.places)

    def at(values: Array, places: Integers) -> Array:
        return arcs.take(values.reshape(-1), places)

    # Links, and then the hosts' compute links.
    flow = xp.concatenate([at(seen.flow, arcs.links), at(seen.rate, arcs.hosts)])
    capacity = xp.concatenate([at(seen.capacity, arcs.links), at(seen.compute, arcs.hosts)])
    slopes, bends = _derivatives(arcs, curves, capacity, flow)
    fraction, mean = at(seen.fraction, arcs.places), at(seen.node_marginal, arcs.relays)
    distance, bend = arcs.columns([mean, mean]), kept[:, 0] * mean**2
    for _ in range(EXCHANGES):
        shortest = slopes[:count] + arcs.heard(distance, slopes[count:])
        curvature = bends[:count] + arcs.heard(bend, bends[count:])
        distance, bend = arcs.least(shortest), arcs.total(fraction**2 * curvature)
    unit, rate = arcs.own(mean), arcs.own(at(seen.rate, arcs.relays))
    marginal, last = at(seen.marginal, arcs.places) / unit, arcs.take(memory.by_slot, arcs.places)
    # A link that is unused counts in the signals only if it is better than those in use.
    weight = fraction + 0.1 * arcs.constant(arcs.numpy(marginal) < 1.0)
    signals = arcs.columns([marginal - 1.0, last[:, 1]]).clip(-1.0, 2.0)
    moments = arcs.total((weight * signals[:, 0])[:, None] * signals)
    spread = xp.sqrt(moments[:, 0] + 1e-12)
    agreement = (moments[:, 1] / (spread * kept[:, 1] + 1e-12)).clip(-1.0, 1.0)
    of_device = arcs.own(arcs.columns([spread, kept[:, 1], agreement, kept[:, 3]]))
    view = View(
        fraction=fraction,
        change=last[:, 0],
        marginal=marginal,
        shortest=shortest[:, 0] / unit,
        idle=shortest[:, 1] / unit,
        slope=slopes[:count, 0] / unit,
        curvature=rate * (curvature / unit),
        own_curvature=bends[:count] / (curvature + _TINY),
        load=flow[:count] / capacity[:count],
        rate=rate / capacity[:count],
        last_signal=last[:, 1],
        spread=of_device[:, 0],
        last_spread=of_device[:, 1],
        agreement=of_device[:, 2],
        age=of_device[:, 3],
    )
    return view, bend / mean / mean


def _derivatives(
    arcs: Arcs, curves: CostCurves, capacity: Array, flow: Array
) -> tuple[Array, Array]:
    """Return the slopes by [link, at this flow and at none], and the curvatures."""
    sizes, amounts = arcs.numpy(capacity), arcs.numpy(flow)
    at = functools.partial(curves.at, sizes, hosts=len(arcs.hosts))
    slope, bend = map(arcs.constant, at(amounts))
    if flow is not amounts:  # the same values, with their derivatives by the flow
        moved, nudge = flow - arcs.constant(amounts), 1e-3 * sizes
        third = (arcs.constant(at(amounts + nudge)[1]) - bend) / arcs.constant(nudge)
        slope, bend = slope + bend * moved, bend + third * moved
    return arcs.columns([slope, arcs.constant(at(0.0 * amounts)[0])]), bend


def _sobered(arcs: Arcs, view: View, steering: Steering) -> Steering:
    """Let the shortcuts fade, as under some costs they could hold it away from the optimum."""
    left = arcs.xp.exp((1.0 - view.age / _BOLD_ROUNDS).clip(-30.0, 0.0))
    shortcuts = ("trust", "idle_trust", "bias")
    return steering._replace(**{name: left * getattr(steering, name) for name in shortcuts})


def _shortened(arcs: Arcs, view: View, fraction: Array, room: Array) -> Array:
    """Shorten each device's step until it adds no more load than `room` to any link of its own."""
    change = fraction - view.fraction
    part = room / arcs.xp.maximum(change * view.rate, room)
    return view.fraction + change * arcs.own(arcs.least(part))


def _stepped(arcs: Arcs, view: View, steering: Steering, damping: Array) -> Array:
    least_idle = arcs.own(arcs.least(view.idle))
    poorness = 1.0 - arcs.own(arcs.least(view.shortest)).clip(0.0, 1.0)  # 0 at the optimum
    cost = view.marginal + steering.trust * (view.shortest - view.marginal)
    cost = cost + poorness * steering.idle_trust * (
        (view.idle / least_idle).clip(0.0, 5.0) - cost.clip(0.0, 5.0)
    )
    cost = cost + poorness * steering.bias
    cost = cost - arcs.own(arcs.least(cost))
    reach = steering.step * damping / (view.curvature + _LEAST_SCALING * view.marginal)
    aim = view.fraction + steering.momentum * view.change - reach * cost
    is_used = np.zeros(len(arcs.owner))
    _find_support(
        arcs.numpy(aim).astype(float), arcs.numpy(reach).astype(float), arcs.starts, is_used
    )
    used = arcs.constant(is_used)
    level = (1.0 - arcs.total(used * aim)) / arcs.total(used * reach)
    fraction = (used * (aim + reach * arcs.own(level))).clip(0.0, 1.0)
    return fraction / arcs.own(arcs.total(fraction) + _TINY)


@kernel
def _find_support(aim: Floats, reach: Floats, starts: Integers, is_used: Floats) -> None:
    """Find where max(aim + reach·level, 0) is positive, at the level where it sums to 1."""
    is_used[:] = 1.0
    for relay in range(len(starts)):
        arcs = range(starts[relay], starts[relay + 1] if relay + 1 < len(starts) else len(aim))
        has_dropped = True
        while has_dropped:
            missing, weight, has_dropped = 1.0, 0.0, False
            for arc in arcs:
                missing -= is_used[arc] * aim[arc]
                weight += is_used[arc] * reach[arc]
            for arc in arcs:
                if is_used[arc] and aim[arc] + reach[arc] * missing / weight < 0.0:
                    is_used[arc], has_dropped = 0.0, True
