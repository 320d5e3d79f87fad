"""One instance as the arrays that kernels read, and the parts of a step that any simulation has."""

import enum
from typing import NamedTuple

from ..model.network import Network
from ..model.simplex import project
from ..model.utilities import Utilities
from ..routing.flows import Forwarding
from ..routing.paths import Paths, Workspace, set_demand
from ..routing.routers import Routing
from ..support.arrays import Floats, Integers
from ..support.jit import inner_kernel
from .record import StepRecord, VersionRecord

BLOCK = 320  # rates and noise are drawn this many steps at a time


class Phase(enum.IntEnum):
    """The bits of what a kernel is asked to do. Python can call users' functions between them."""

    OPTIMUM, ROUTE, REPORT = 1, 2, 4
    WHOLE_STEP = OPTIMUM | ROUTE | REPORT
    AT_RESET = 8  # the step is the measurement that a reset returns


class Schedule(NamedTuple):
    """What is drawn ahead, by step in the block. Each array has one more entry at its end."""

    rate: Floats  # the total rate; the last is that of the next block's first step
    site_share: Floats  # [step, site]; the last likewise
    events: Integers  # how many changes of the load begin; the last likewise
    noise: Floats  # [step, measurement]; the last is the reset's


class World(NamedTuple):
    routing: Routing
    has_optimum: bool
    has_gradient: bool
    network: Network
    utilities: Utilities
    best: Paths  # the joint optimum
    routed: Paths  # the exact router
    work: Workspace
    forwarding: Forwarding  # the iterative routers
    schedule: Schedule


@inner_kernel
def allocate(
    network: Network, action: Floats, rate: float, by_version: VersionRecord, routed: Paths
) -> None:
    """Project the action. What an unreachable version would get goes to the others."""
    shares, unreachable = by_version.shares, by_version.unreachable
    for version in range(len(shares)):
        shares[version] = min(max(action[version], -1.0), 1.0)
    project(shares, 0.0)
    kept, reachable = 0.0, 0
    for version in range(len(shares)):
        unreachable[version] = network.hops[version, network.source] < 0
        if not unreachable[version]:
            kept += shares[version]
            reachable += 1
    for version in range(len(shares)):
        if unreachable[version]:
            shares[version] = 0.0
        else:
            shares[version] = shares[version] / kept if kept > 0.0 else 1.0 / reachable
        by_version.allocation[version] = set_demand(
            network, routed, version, shares[version] * rate
        )


@inner_kernel
def update_sites(schedule: Schedule, network: Network, step: int) -> bool:
    """Give the network the sites' parts of that step's rate. Returns whether they changed."""
    changed = False
    for site in range(len(network.site_share)):
        share = schedule.site_share[step % BLOCK, site]
        changed |= share != network.site_share[site]
        network.site_share[site] = share
    return changed


@inner_kernel
def count_step(schedule: Schedule, record: StepRecord, at_reset: int) -> float:
    """Count the step and its events, unless it is the reset's. Returns the next step's rate."""
    cursor = record.step % BLOCK
    record.rate = schedule.rate[cursor]
    if not at_reset:
        record.events = record.coming_events + schedule.events[cursor]
        record.coming_events = 0
        record.step += 1
        cursor += 1
    return float(schedule.rate[cursor])
