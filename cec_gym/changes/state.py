"""The changes that have been drawn for an episode, and the kernels that apply them."""

import math
from typing import NamedTuple

from ..model.network import Network
from ..support.arrays import Floats, Records
from ..support.jit import inner_kernel, kernel
from ..support.limits import LARGEST, SMALLEST
from .radio_links import Air

NEVER = 2**62
ANY = -1  # in place of a device
FLUCTUATE, DRIFT, EXPIRE, FAIL, FAIL_SOME_LINK, RECOVER_LINK, RECOVER_DEVICE = range(7)
SCALE_CAPACITY, SCALE_UTILITY = range(7, 9)


class Change:
    step: int  # before which it applies
    kind: int
    one: int  # a device, a link's end or a version; for a process, its row
    other: int  # the link's other end, or `ANY`; for a process, its first shock
    number: int  # of a failure, so that its end does not end another that overlaps it
    value: float  # a factor; what a process keeps; for `FAIL_SOME_LINK`, a uniform draw


class Fault:
    """A factor on a device's links, or on the two between two devices. That of a failure is 0."""

    number: int
    one: int
    other: int
    factor: float


class Progress:
    applied: int  # of the changes
    faults: int  # that are in force
    events: int  # discrete ones that the network has not been told of
    is_rebuilt: int  # the network is a new one, which has not been told of the faults
    radio_level: float  # the factor on all radio links
    placed: int  # the step at which the devices now stand


class Changes(NamedTuple):
    coming: Records[Change]  # by step. The last is never due
    shocks: Floats
    progress: Records[Progress]  # one record
    faults: Records[Fault]
    base: Floats  # by link: its capacity without faults and fluctuations. 0 if it is out of range
    fault_factor: Floats  # by link
    fluctuations: Floats  # [process, link]: logarithms
    utility_level: Floats  # by version
    drifts: Floats  # [process, version]: logarithms
    air: Air


@kernel
def apply_changes(changes: Changes, network: Network, step: int) -> bool:
    """Apply those that are due to the state in `changes`, and return whether there were any."""
    progress = changes.progress[0]
    first = progress.applied
    while changes.coming[progress.applied].step <= step:
        change = changes.coming[progress.applied]
        progress.applied += 1
        if change.kind <= DRIFT:
            logarithms = (changes.drifts if change.kind == DRIFT else changes.fluctuations)[
                change.one
            ]
            for index in range(len(logarithms)):
                shock = changes.shocks[change.other + index]
                logarithms[index] = change.value * logarithms[index] + shock
        elif change.kind == EXPIRE:
            progress.events += _end_failures(changes, change)
        else:
            progress.events += 1
            _happen(changes, network, change)
    return progress.applied > first


@inner_kernel
def _happen(changes: Changes, network: Network, change: Change) -> None:
    if change.kind == FAIL:
        _add_fault(changes, change.number, change.one, change.other, 0.0)
    elif change.kind == FAIL_SOME_LINK:
        _fail_some_link(changes, network, change)
    elif change.kind == SCALE_UTILITY:
        level = changes.utility_level[change.one] * change.value
        changes.utility_level[change.one] = min(max(level, SMALLEST), LARGEST)
    elif change.kind != SCALE_CAPACITY:
        _end_failures(changes, change)
    elif change.other != ANY and len(changes.air.path):  # the pair may have another link later
        _add_fault(changes, change.number, change.one, change.other, change.value)
    else:
        _scale_capacity(changes, network, change)


@inner_kernel
def _add_fault(changes: Changes, number: int, one: int, other: int, factor: float) -> None:
    fault = changes.faults[changes.progress[0].faults]
    fault.number, fault.one, fault.other, fault.factor = number, one, other, factor
    changes.progress[0].faults += 1


@inner_kernel
def _fail_some_link(changes: Changes, network: Network, change: Change) -> None:
    """Fail one of the links between devices that are in range, if there is one."""
    links, count = range(network.first_out[network.source]), 0
    for link in links:
        count += network.serves[link] < 0 and changes.base[link] > 0.0
    left = int(change.value * count)
    for link in links:
        if network.serves[link] < 0 and changes.base[link] > 0.0:
            if left == 0:
                _add_fault(changes, change.number, network.tail[link], network.head[link], 0.0)
            left -= 1


@inner_kernel
def _end_failures(changes: Changes, change: Change) -> bool:
    """Remove the failures that an expiry or a recovery ends, and return whether there were any."""
    progress, ended = changes.progress[0], 0
    count, progress.faults = progress.faults, 0
    for index in range(count):
        fault = changes.faults[index]
        if change.kind == EXPIRE:
            ends = fault.number == change.number
        else:
            is_alike = (fault.other == ANY) == (change.kind == RECOVER_DEVICE)
            is_named = change.one == ANY or _is_between(
                fault.one, fault.other, change.one, change.other
            )
            ends = fault.factor == 0.0 and is_alike and is_named
        ended += ends
        if not ends:
            _add_fault(changes, fault.number, fault.one, fault.other, fault.factor)
    return ended > 0


@inner_kernel
def _is_between(tail: int, head: int, one: int, other: int) -> bool:
    return (tail == one and head == other) or (tail == other and head == one)


@inner_kernel
def _scale_capacity(changes: Changes, network: Network, change: Change) -> None:
    if change.one == ANY:
        level = changes.progress[0].radio_level * change.value
        changes.progress[0].radio_level = min(max(level, SMALLEST), LARGEST)
    for link in range(len(changes.base)):
        if change.other != ANY:
            chosen = _is_between(network.tail[link], network.head[link], change.one, change.other)
        elif change.one != ANY:
            chosen = network.tail[link] == change.one and network.serves[link] >= 0
        else:
            chosen = not _is_radio(changes, network, link)
        if chosen:
            changes.base[link] = min(max(changes.base[link] * change.value, SMALLEST), LARGEST)


@inner_kernel
def _is_radio(changes: Changes, network: Network, link: int) -> bool:
    is_between_devices = max(network.tail[link], network.head[link]) < network.source
    return bool(is_between_devices and len(changes.air.path) > 0)


@inner_kernel
def write_fault_factors(changes: Changes, network: Network) -> None:
    factors = changes.fault_factor
    for link in range(len(factors)):
        factors[link] = (
            changes.progress[0].radio_level if _is_radio(changes, network, link) else 1.0
        )
    for index in range(changes.progress[0].faults):
        fault = changes.faults[index]
        for link in range(network.first_out[fault.one], network.first_out[fault.one + 1]):
            if fault.other == ANY or network.head[link] == fault.other:
                factors[link] *= fault.factor
        for link in network.incoming[network.first_in[fault.one] : network.first_in[fault.one + 1]]:
            if fault.other == ANY or network.tail[link] == fault.other:
                factors[link] *= fault.factor


@inner_kernel
def write_state(changes: Changes, capacity: Floats, utility_scale: Floats) -> None:
    """Set the capacities and the utilities' scales to what they now are."""
    _vary(changes.utility_level, changes.drifts, utility_scale)
    _vary(changes.base, changes.fluctuations, capacity)
    for link in range(len(capacity)):
        is_up = changes.base[link] > 0.0 and changes.fault_factor[link] > 0.0
        varied = capacity[link] * changes.fault_factor[link]
        capacity[link] = min(max(varied, SMALLEST), LARGEST) if is_up else 0.0


@inner_kernel
def _vary(levels: Floats, logarithms: Floats, values: Floats) -> None:
    """Set values = levels · exp(Σ logarithms)."""
    for index in range(len(values)):
        total = 0.0
        for row in range(len(logarithms)):
            total += logarithms[row, index]
        values[index] = levels[index] * math.exp(total) if total else levels[index]
