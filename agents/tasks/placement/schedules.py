"""Planning which version each device holds in each stage of a forecast.

One device at a time takes the schedule that adds most to the fleet's earning, given the others'.
Dynamic programming finds it, with the time to load counted.
"""

import math
from typing import NamedTuple

import numpy as np

from cec_gym.support.arrays import Floats, Integers
from cec_gym.support.jit import inlined_kernel, inner_kernel, kernel

_SWEEPS = 2
_FIRST_OVERFLOW = 0.15  # of the demand. Past it, more overflow makes no more requests late


class Outlook(NamedTuple):
    """Versions are ranked here, the most accurate first. Times are in stages."""

    accuracy: Floats  # [version], and a last 0
    capacity: Floats  # [device, version]
    loading: Floats  # [version]
    lateness: Floats  # [version]: the accuracy lost for each request that first overflows it
    held: Integers  # [device]
    wait: Floats  # [device]: until it has loaded that version
    demand: Floats  # [stage]
    width: Floats  # [stage]: of the demand's uncertainty
    stranded: Floats  # [stage, device]: the part of its own site's rate that cannot leave it
    weight: Floats  # [stage]
    burst_rate: float  # that a new burst would add
    burst_chance: float
    price: float  # of a change


class _Plan(NamedTuple):
    version: Integers  # [device, stage]
    rate: Floats  # [device, stage]: that it can serve
    total: Floats  # [stage, version]: what all can serve with this version or a more accurate one
    gain: Floats  # [stage, version]: what one device would add
    value: Floats  # [stage, version]: that device's best from there on
    choice: Integers  # [stage, version]: the version that leads to it


def first_versions(outlook: Outlook) -> Integers:
    """Return the version that each device's schedule begins with."""
    (stages, devices), versions = outlook.stranded.shape, len(outlook.loading)
    serving = np.clip(np.arange(1.0, stages + 1) - outlook.wait[:, None], 0.0, 1.0)
    rate = outlook.capacity[np.arange(devices), outlook.held][:, None] * serving
    plan = _Plan(
        version=np.repeat(outlook.held[:, None], stages, 1),
        rate=rate,
        total=rate.T @ (outlook.held[:, None] <= np.arange(versions)),
        gain=np.zeros((stages, versions)),
        value=np.zeros((stages + 1, versions)),
        choice=np.zeros((stages, versions), np.int64),
    )
    order, gains = np.arange(devices), np.zeros(devices)
    for _ in range(_SWEEPS):  # those that would gain most choose first
        _improve(outlook, plan, order, gains, False)
        if gains.max() <= 1e-9:
            break
        _improve(outlook, plan, np.argsort(-gains, kind="stable"), gains, True)
    return np.asarray(plan.version[:, 0])


@kernel
def _improve(outlook: Outlook, plan: _Plan, order: Integers, gains: Floats, adopt: bool) -> None:
    """Write what each device would gain by its best schedule, and perhaps give it that one."""
    for device in order:
        if adopt and gains[device] <= 1e-9:
            continue
        _add_to_total(plan, device, -1.0)
        _note_gains(outlook, plan, device)
        gains[device] = _best_value(outlook, plan, device) - _planned_value(outlook, plan, device)
        if adopt:
            _follow_choices(outlook, plan, device)
        _add_to_total(plan, device, 1.0)


@inner_kernel
def _add_to_total(plan: _Plan, device: int, sign: float) -> None:
    for stage in range(len(plan.total)):
        for version in range(plan.version[device, stage], plan.total.shape[1]):
            plan.total[stage, version] += sign * plan.rate[device, stage]


@inner_kernel
def _note_gains(outlook: Outlook, plan: _Plan, device: int) -> None:
    """Write what the device would add with each version. The dispatcher fills the most accurate
    version first. So a request earns each step in accuracy for which the versions above that step
    have room."""
    accuracy, capacity = outlook.accuracy, outlook.capacity[device]
    for stage in range(len(plan.total)):
        gain = plan.gain[stage]
        for version in range(len(gain)):
            gain[version] = accuracy[-2] * min(outlook.stranded[stage, device], capacity[version])
        for above in range(len(gain)):
            others = plan.total[stage, above]
            without = _earned(outlook, stage, above, others)
            for version in range(above + 1):
                gain[version] += (
                    _earned(outlook, stage, above, others + capacity[version]) - without
                )
        for version in range(len(gain)):
            gain[version] *= outlook.weight[stage]


@inlined_kernel
def _earned(outlook: Outlook, stage: int, version: int, capacity: float) -> float:
    """Return what it is worth that this version and the more accurate ones have that capacity."""
    served = _served(outlook, stage, capacity)
    overflow = _served(outlook, stage, capacity + _FIRST_OVERFLOW * outlook.demand[stage]) - served
    step = outlook.accuracy[version] - outlook.accuracy[version + 1]
    return float(step * served - outlook.lateness[version] * overflow)


@inlined_kernel
def _served(outlook: Outlook, stage: int, capacity: float) -> float:
    """Return the expected minimum of the demand and the capacity, up to a constant."""
    spare, width = capacity - outlook.demand[stage], outlook.width[stage]
    calm = math.sqrt(spare**2 + width**2)
    in_burst = math.sqrt((spare - outlook.burst_rate) ** 2 + width**2)
    return 0.5 * (capacity - calm - outlook.burst_chance * (in_burst - calm))


@inner_kernel
def _value_once_loaded(plan: _Plan, version: int, ready_at: float) -> float:
    stage = int(ready_at)
    if stage >= len(plan.gain):
        return 0.0
    return float(
        (stage + 1 - ready_at) * plan.gain[stage, version] + plan.value[stage + 1, version]
    )


@inner_kernel
def _best_value(outlook: Outlook, plan: _Plan, device: int) -> float:
    stages, versions = plan.gain.shape
    for stage in range(stages - 1, -1, -1):
        best, best_version = -math.inf, -1
        for version in range(versions):
            value = _value_once_loaded(plan, version, stage + outlook.loading[version])
            if value > best and outlook.capacity[device, version] > 0.0:
                best, best_version = value, version
        best -= outlook.price * outlook.weight[stage]
        for version in range(versions):
            kept = plan.gain[stage, version] + plan.value[stage + 1, version]
            plan.value[stage, version] = max(best, kept)
            plan.choice[stage, version] = best_version if best > kept else version
    if outlook.wait[device] > 0.0:
        return _value_once_loaded(plan, outlook.held[device], outlook.wait[device])
    return float(plan.value[0, outlook.held[device]])


@inner_kernel
def _planned_value(outlook: Outlook, plan: _Plan, device: int) -> float:
    value, before = 0.0, outlook.held[device]
    for stage in range(len(plan.gain)):
        version = plan.version[device, stage]
        part = plan.rate[device, stage] / max(outlook.capacity[device, version], 1e-30)
        value += part * plan.gain[stage, version]
        value -= (version != before) * outlook.price * outlook.weight[stage]
        before = version
    return value


@inner_kernel
def _follow_choices(outlook: Outlook, plan: _Plan, device: int) -> None:
    version, ready_at = outlook.held[device], outlook.wait[device]
    for stage in range(len(plan.gain)):
        if stage >= ready_at and plan.choice[stage, version] != version:
            version = plan.choice[stage, version]
            ready_at = stage + outlook.loading[version]
        plan.version[device, stage] = version
        serving = min(max(stage + 1 - ready_at, 0.0), 1.0)
        plan.rate[device, stage] = serving * outlook.capacity[device, version]
