"""What stands between a policy and a plain allocation task. It sees plain observations only.

The environment and the agents that carry a trained policy elsewhere share this code, so a policy
plays the same episode in both. Saved policies depend on every number here: a change needs a new
version of the environment.
"""

import math
from typing import NamedTuple

import numpy as np

from ...model.simplex import project
from ...support.arrays import Flags, Floats, Floats32, Records, new_records
from ...support.jit import inner_kernel, kernel
from .assisted_observation import FORGETTING, LARGEST_SEEN, MEMORIES, ROWS

# In shares. A move is six times as large at first, and half of the extra is gone after 10 steps.
_MOVE, _EARLY_EXTRA, _EARLY_STEPS = 0.006, 5.0, 10.0
# PPO undervalues probing, which pays late, so a policy can only halve or double the usual size.
_PROBE, _PROBE_RANGE = 0.032, 2.0
_SHARE_RIDGE, _RATE_RIDGE = 1e-3, 1e-5
_OUTLIER = 2.0  # times the usual surprise. Past it, a change is more likely an event than a slope
_LEAST_SURPRISE = 0.01
_SHARE_UNIT, _SLOPE_UNIT, _AGE_UNIT = 0.05, 5.0, 50.0
# A stock network learns sooner where the numbers that matter most are the largest.
_SLOPE_SIZE, _LAG_SIZE, _SINGLE_STEP_SIZE = 1.5, 2.0, 0.5


class Latest:
    steps: int  # since the reset, or −1 before its measurement
    utility: float
    rate: float  # at which that utility was measured
    surprise: float


class Memory(NamedTuple):
    """Each array has the environments in front. The regressors are the changes of the W shares and
    of the total rate's logarithm, and the target is the change of the utility."""

    latest: Records[Latest]
    centre: Floats
    shares: Floats  # of the latest measurement
    announced: Floats  # the rates of the measurements to come, by step in a ring
    moments: Floats  # [memory, regressor, regressor or target]: weighted sums of products
    slope: Floats  # [memory, regressor]
    mean_shares: Floats  # [memory, version]: where the shares were as they changed
    scratch: Floats  # the regression's equations, and a last row for one step's changes


def new_memory(count: int, versions: int, feedback_delay: int) -> Memory:
    latest = new_records(Latest, count)
    latest["steps"] = -1
    return Memory(
        latest=latest,
        centre=np.zeros((count, versions)),
        shares=np.zeros((count, versions)),
        announced=np.zeros((count, feedback_delay + 1)),
        moments=np.zeros((count, MEMORIES, versions + 1, versions + 2)),
        slope=np.zeros((count, MEMORIES, versions + 1)),
        mean_shares=np.zeros((count, MEMORIES, versions)),
        scratch=np.zeros((versions + 2, versions + 2)),
    )


@kernel
def choose_splits(
    memory: Memory, chosen: Flags, actions: Floats, min_share: float, splits: Floats
) -> None:
    """Move each chosen environment's centre, and write it with a probe added into `splits`.

    The probes take the versions in turn, each up and then down. Moves and probes grow with the
    root of a version's share, since a utility bends most sharply at a small one.
    """
    for index in range(len(chosen)):
        if not chosen[index]:
            continue
        centre, split, steps = memory.centre[index], splits[index], memory.latest[index].steps
        versions, reach = len(centre), _MOVE * (1.0 + _EARLY_EXTRA / (1.0 + steps / _EARLY_STEPS))
        for version in range(versions):
            split[version] = reach * _clipped(actions[index, version], 1.0)
        _keep_total(centre, split)
        for version in range(versions):
            centre[version] += split[version]
        project(centre, min_share)

        size = _PROBE * _PROBE_RANGE ** _clipped(actions[index, versions], 1.0)
        split[:] = 0.0
        split[steps // 2 % versions] = size * math.sqrt(versions / max(versions - 1, 1))
        _keep_total(centre, split)
        for version in range(versions):
            split[version] = centre[version] + (-1.0 if steps % 2 else 1.0) * split[version]
        project(split, min_share)


@inner_kernel
def _keep_total(centre: Floats, offsets: Floats) -> None:
    """Scale each offset to its share, and shift them so that they add up to 0."""
    weighted, total = 0.0, 0.0
    for version in range(len(centre)):
        scale = _scale_of(centre, version)
        weighted, total = weighted + scale * offsets[version], total + scale
    for version in range(len(centre)):
        offsets[version] = _scale_of(centre, version) * (offsets[version] - weighted / total)


@inner_kernel
def _scale_of(centre: Floats, version: int) -> float:
    """Return 1 at an even share, and 0.3 at none, so that a version can come back."""
    return math.sqrt((len(centre) * centre[version] + 0.1) / 1.1)


@kernel
def observe(memory: Memory, chosen: Flags, measurements: Floats32, seen: Floats32) -> None:
    """Take in each chosen environment's plain observation, and write its assisted one."""
    for index in range(len(chosen)):
        if not chosen[index]:
            continue
        latest, announced, versions = (
            memory.latest[index],
            memory.announced[index],
            memory.centre.shape[1],
        )
        shares, utility = measurements[index, :versions], measurements[index, versions]
        next_rate = measurements[index, versions + 1]
        latest.steps += 1
        slot, change = latest.steps % len(announced), 0.0
        if latest.steps == 0:
            _start(memory, index, next_rate)
        elif latest.rate > 0.0 and announced[slot] > 0.0:  # no traffic says nothing of the split
            change = _regress(memory, index, shares, utility, announced[slot])
        latest.utility, latest.rate, announced[slot] = utility, announced[slot], next_rate
        for version in range(versions):
            memory.shares[index, version] = shares[version]
        _write_observation(memory, index, change, seen[index])


@inner_kernel
def _start(memory: Memory, index: int, rate: float) -> None:
    memory.centre[index] = 1.0 / memory.centre.shape[1]
    memory.mean_shares[index] = 1.0 / memory.centre.shape[1]
    memory.moments[index] = 0.0
    memory.slope[index] = 0.0
    memory.announced[index] = rate
    memory.latest[index].surprise = 1.0


@inner_kernel
def _regress(memory: Memory, index: int, shares: Floats32, utility: float, rate: float) -> float:
    """Update each memory's ridge regression. Return the change that the rate does not explain."""
    latest, before, versions = memory.latest[index], memory.shares[index], len(shares)
    changes, distance = memory.scratch[-1], 0.0
    for version in range(versions):
        changes[version] = shares[version] - before[version]
        distance += changes[version] ** 2
    changes[-2], changes[-1] = math.log(rate / latest.rate), utility - latest.utility

    expected, error = memory.slope[index, 1], changes[-1]
    for regressor in range(versions + 1):
        error -= expected[regressor] * changes[regressor]
    own_change = changes[-1] - expected[-1] * changes[-2]
    if latest.steps == 1:
        latest.surprise = max(abs(error), latest.surprise)
    weight = min(1.0, _OUTLIER * latest.surprise / max(abs(error), 1e-30)) ** 2
    pace = 0.1 + 1.0 / (latest.steps + 1)
    latest.surprise += pace * (min(abs(error), 3.0 * latest.surprise) - latest.surprise)
    latest.surprise = max(latest.surprise, _LEAST_SURPRISE)

    for kept, forgetting in enumerate(FORGETTING):
        moments, mean, all_distances = (
            memory.moments[index, kept],
            memory.mean_shares[index, kept],
            1e-30,
        )
        for row in range(versions + 1):
            for column in range(versions + 2):
                product = weight * changes[row] * changes[column]
                moments[row, column] = forgetting * moments[row, column] + product
        for version in range(versions):
            all_distances += moments[version, version]
        for version in range(versions):  # a difference gives the slope halfway
            halfway = before[version] + 0.5 * changes[version]
            mean[version] += weight * distance / all_distances * (halfway - mean[version])
        _solve_ridge(moments, memory.scratch, memory.slope[index, kept])
    return float(own_change)


@inner_kernel
def _solve_ridge(moments: Floats, equations: Floats, slope: Floats) -> None:
    """Solve by Gaussian elimination, which needs no pivoting on a positive definite matrix."""
    size = len(slope)
    for row in range(size):
        for column in range(size + 1):
            equations[row, column] = moments[row, column]
        equations[row, row] += _SHARE_RIDGE if row < size - 1 else _RATE_RIDGE
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = equations[row, pivot] / equations[pivot, pivot]
            for column in range(pivot, size + 1):
                equations[row, column] -= factor * equations[pivot, column]
    for row in range(size - 1, -1, -1):
        remainder = equations[row, size]
        for column in range(row + 1, size):
            remainder -= equations[row, column] * slope[column]
        slope[row] = remainder / equations[row, row]


@inner_kernel
def _write_observation(memory: Memory, index: int, change: float, seen: Floats32) -> None:
    latest, centre = memory.latest[index], memory.centre[index]
    versions = len(centre)
    for version in range(versions):
        seen[version] = centre[version]
        probe = memory.shares[index, version] - centre[version]
        seen[versions + version] = _compressed(probe / _SHARE_UNIT, _SINGLE_STEP_SIZE)
    for kept in range(MEMORIES):
        slope, mean_square = memory.slope[index, kept], 1e-30
        for version in range(versions):
            mean_square += slope[version] ** 2 / versions
        size = math.sqrt(mean_square)  # compressed as a whole, so that it keeps its direction
        for version in range(versions):
            place = (2 + kept) * versions + version
            lag = memory.mean_shares[index, kept, version] - centre[version]
            seen[place] = _compressed(size / _SLOPE_UNIT, _SLOPE_SIZE * slope[version] / size)
            seen[place + MEMORIES * versions] = _compressed(lag / _SHARE_UNIT, _LAG_SIZE)
    single = seen[ROWS * versions :]
    single[0] = _compressed(change, _SINGLE_STEP_SIZE)
    single[1] = _compressed(latest.surprise, _SINGLE_STEP_SIZE)
    single[2] = (latest.steps - _AGE_UNIT) / (latest.steps + _AGE_UNIT)


@inner_kernel
def _compressed(value: float, factor: float) -> float:
    return _clipped(factor * math.copysign(math.log1p(abs(value)), value), LARGEST_SEEN)


@inner_kernel
def _clipped(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)
