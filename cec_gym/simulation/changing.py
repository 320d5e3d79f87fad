"""The compiled part of a step that brings the world up to date, for any simulation."""

from typing import NamedTuple

from ..changes.radio_links import relink
from ..changes.state import Changes, apply_changes, write_fault_factors, write_state
from ..model.network import Network, find_routes
from ..routing.flows import Forwarding, follow_fractions
from ..routing.paths import Paths, drop_broken
from ..routing.routers import start_fractions
from ..support.arrays import Floats, Records
from ..support.jit import Packed, inner_kernel, instance_at, kernel
from .record import SKIPPED, StepRecord


class ChangingWorld(NamedTuple):
    """The changes, and the parts of a `World` that they concern."""

    changes: Changes
    network: Network
    utility_scale: Floats
    best: Paths
    routed: Paths
    path_scratch: Floats
    forwarding: Forwarding
    start: int  # the place in `STARTS` of what repairs the fractions, or −1 if there are none


@kernel
def change_worlds(
    packed: Packed,
    layout: type[ChangingWorld],
    records: Records[StepRecord],
    first: int,
    stop: int,
    even_if_skipped: int,
) -> int:
    """Bring the instances in a range up to their next step, and return how many changed."""
    count = 0
    for index in range(first, stop):
        record = records[index]
        if record.step >= record.next_change and (even_if_skipped or record.status != SKIPPED):
            count += _change(instance_at(packed, layout, index), record)
    return count


@inner_kernel
def _change(world: ChangingWorld, record: StepRecord) -> bool:
    changes, network, progress = world.changes, world.network, world.changes.progress[0]
    has_changed = apply_changes(changes, network, record.step)
    has_other_links = progress.events > 0 or progress.is_rebuilt > 0
    record.coming_events += progress.events
    progress.events = progress.is_rebuilt = 0
    record.next_change = changes.coming[progress.applied].step
    if changes.air.moves:
        record.next_change = record.step + 1
        if progress.placed < record.step:
            has_changed, progress.placed = True, record.step
            has_other_links |= relink(changes.air, network, changes.base, record.step)
    if not (has_changed or has_other_links):
        return False
    if has_other_links:
        write_fault_factors(changes, network)
    write_state(changes, network.capacity, world.utility_scale)
    record.has_optimum = 0
    if has_other_links:
        find_routes(network)
        drop_broken(network.capacity, world.best, world.path_scratch)
        drop_broken(network.capacity, world.routed, world.path_scratch)
        if world.start >= 0:
            start_fractions(world.start, network, world.forwarding)
            follow_fractions(network, world.forwarding)
    return True
