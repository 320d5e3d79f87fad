"""The network of `apg` whose probes and moves follow what it has measured, and no schedule.

Like `recurrent_network`, it is one GRU for each version, written once for NumPy and torch, and it
knows nothing of utilities or networks. For each version it keeps a running guess of the slope of
the utility. The GRU decides how much of the past that guess forgets, how far to follow it, and
how large to make the next probe.
"""

import math
from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np

from cec_gym.simulation.observation import Observation
from cec_gym.support.arrays import Floats, Floats32, Integers

from .gru import MESSAGE, Array, drawn_weights, gru_outputs

# Saved policies depend on every number in this file: a change needs a new name.
NAME = "differences-2"
_INPUTS = 25
_LOWEST_LOGIT = -6.0
_LARGEST_CHANGE = 1e9  # of the utility, so that products stay finite in float32
_LARGEST_LOG_RATE = 5.0
_TINY = 1e-3  # float32 cannot tell much smaller changes of a utility


class Outputs(NamedTuple):
    """What the last layer gives for each version, before its message. All start at zero."""

    keep: Array  # how much of the evidence for its slope still counts
    trust: Array  # how much of the latest error is due to the slopes; the versions' mean counts
    mixing: Array  # how far the running means move; likewise
    follow: Array  # the part of its slope that the next move uses up
    log_step: Array  # the move for each unit of that
    nudge: Array  # a move that follows no slope
    log_probe: Array
    sweep: Array  # how much of the second probe pattern is added to the first
    free: Array


class State(NamedTuple):
    """A level is a share in even shares. Arrays marked + have one more column, for the log rate."""

    hidden: Array  # [env, version, unit]
    message: Array  # [env, 1, number]
    centre: Array
    slope: Array  # +: the change of the utility for each change of the level
    evidence: Array  # +: the sum of the squared changes that the slope rests on
    mean_level: Array  # +
    used_up: Array  # how much steeper the slope was at the mean level
    mean_utility: Array  # [env, 1]
    error_size: Array  # [env, 2]: a quick and a slow running mean


class Clock(NamedTuple):
    """What no action changes. Each is [env]."""

    step: Integers
    first_rate: Floats
    log_rate: Floats  # over the first positive rate; the coming measurement is taken at it


class Context(NamedTuple):
    inputs: Array  # [env, version, input]
    log_rate: Array  # [env, 1]
    rate_change: Array  # [env, 1]: to the next step
    paired: Array  # the first probe pattern: one version up, then down
    sweeping: Array  # the second: each version up in turn, then each down


def new_weights(hidden: int, rng: np.random.Generator) -> dict[str, Floats32]:
    return drawn_weights(_INPUTS, hidden, len(Outputs._fields), rng)


def start(seen: Observation, hidden: int) -> tuple[State, Clock]:
    """At the first observations of episodes, in NumPy."""
    count, versions = seen.shares.shape

    def zeros(*shape: int) -> Floats32:
        return np.zeros((count, *shape), np.float32)

    state = State(
        hidden=zeros(versions, hidden),
        message=zeros(1, MESSAGE),
        centre=zeros(versions),
        slope=zeros(versions + 1),
        evidence=zeros(versions + 1) + 0.002,
        mean_level=np.concatenate([versions * seen.shares, zeros(1)], 1),
        used_up=zeros(versions),
        mean_utility=seen.utility[:, None].copy(),
        error_size=zeros(2) + 0.3,
    )
    return state, Clock(np.zeros(count, np.int64), *np.zeros((2, count)))


def tick(clock: Clock, next_rate: Floats, versions: int) -> tuple[Context, Clock]:
    """The probe patterns, and the inputs that follow from the total rate and the first steps."""
    first_rate = np.where(clock.first_rate > 0.0, clock.first_rate, next_rate)
    next_log_rate = np.log((next_rate + 1e-30) / (first_rate + 1e-30))
    next_log_rate = np.minimum(np.maximum(next_log_rate, -_LARGEST_LOG_RATE), _LARGEST_LOG_RATE)
    change = (next_log_rate - clock.log_rate)[:, None]
    step, directions = clock.step[:, None], np.eye(versions) - 1.0 / versions
    paired = directions[clock.step // 2 % versions] * (-1) ** (step + step // (2 * versions))
    sweeping = directions[clock.step % versions] * (-1) ** (step // versions)
    columns = (
        paired,
        sweeping,
        np.arange(versions) == 0,  # by default its hosts are the entry devices
        math.log(versions / 4.0),
        step < versions,
        np.exp(-step / 5.0),
        np.arcsinh(10.0 * change),
        np.arcsinh(np.log1p(first_rate / 60.0))[:, None],
    )
    inputs = np.empty((len(step), versions, len(columns)), np.float32)
    for index, column in enumerate(columns):
        inputs[:, :, index] = column
    others = (clock.log_rate[:, None], change, paired, sweeping)
    context = Context(inputs, *(part.astype(np.float32) for part in others))
    return context, Clock(clock.step + 1, first_rate, next_log_rate)


def step(
    xp: ModuleType,
    weights: Mapping[str, Array],
    state: State,
    shares: Array,
    utility: Array,
    context: Context,
) -> tuple[Array, State]:
    """The shares to play, and the next state. Factors bring each input to a size of about 1."""
    count, versions = shares.shape

    # How the measurement differs from the recent ones, and from what the slopes promised.
    moved = xp.concatenate([versions * shares, context.log_rate], 1) - state.mean_level
    gained = (utility[:, None] - state.mean_utility).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
    error = gained - _sum(state.slope * moved) - 0.5 * _sum(state.used_up * moved[:, :-1])
    quick, slow = state.error_size[:, :1], state.error_size[:, 1:]
    quick, slow = 0.6 * quick + 0.4 * (abs(error) + _TINY), 0.9 * slow + 0.1 * quick
    novelty = moved / state.evidence
    doubt = 1.0 + _sum(novelty * moved)
    correction = (novelty * error / doubt)[:, :-1]
    slope, spread = _centred(state.slope, shares), xp.sqrt(state.evidence[:, :-1]) / slow

    own = [8.0 * moved[:, :-1], correction, 3.0 * correction * spread, slope, slope * spread]
    own += [state.centre, 0.5 * xp.log(state.evidence[:, :-1]), 10.0 * state.used_up]
    own += [moved[:, :-1] * error / (quick * xp.sqrt(_sum(moved * moved) + 1e-6)), spread]
    shared = [error, error / slow, gained, xp.log(quick), xp.log(slow), xp.log(doubt)]
    shared += [10.0 * moved[:, -1:]]
    parts = (
        xp.arcsinh(xp.stack(own, 2)),
        xp.broadcast_to(xp.arcsinh(xp.stack(shared, 2)), (count, versions, len(shared))),
        context.inputs,
    )
    last, hidden, message = gru_outputs(xp, weights, parts, state.hidden, state.message)
    out = Outputs(*last)

    # Correct the slopes, most where there is least evidence.
    keep = _sigmoid(xp, 3.0 + 3.0 * xp.concatenate([out.keep, _mean(out.keep)], 1))
    evidence = keep * state.evidence + 1e-6
    novelty = _sigmoid(xp, 2.0 + 3.0 * _mean(out.trust)) * moved / evidence
    slopes = state.slope + novelty * error / (1.0 + _sum(novelty * moved))

    # Move the centre up the slopes, and probe around it.
    used = _sigmoid(xp, 2.0 * out.follow - 1.5) * _centred(slopes, shares)
    wander = xp.exp((2.0 * out.log_probe - 2.0).clip(-7.0, 1.5))
    move = used * xp.exp((2.0 * out.log_step - 3.0).clip(-12.0, 4.0))
    move = move + out.nudge * (0.3 * wander + abs(context.rate_change))
    centre = state.centre + xp.tanh(move)
    centre = (centre - xp.log(_mean(xp.exp(centre)))).clip(_LOWEST_LOGIT, None)
    pattern = context.paired + out.sweep * context.sweeping + out.free
    odds = xp.exp((centre + wander * pattern).clip(-20.0, 20.0))

    mixing = _sigmoid(xp, 2.0 * _mean(out.mixing))
    return odds / _sum(odds), State(
        hidden=hidden,
        message=message,
        centre=centre,
        slope=slopes - xp.concatenate([used, 0.0 * error], 1),
        evidence=evidence + novelty * evidence * moved,
        mean_level=state.mean_level + mixing * moved,
        used_up=(1.0 - mixing) * state.used_up + used,
        mean_utility=state.mean_utility + mixing * gained,
        error_size=xp.concatenate([quick, slow], 1),
    )


def _centred(slope: Array, shares: Array) -> Array:
    """Shares add up to 1, so only the differences between the versions' slopes mean anything."""
    return slope[:, :-1] - _sum(shares * slope[:, :-1])


def _sum(values: Array) -> Array:
    return values.sum(1)[:, None]


def _mean(values: Array) -> Array:
    return values.mean(1)[:, None]


def _sigmoid(xp: ModuleType, values: Array) -> Array:
    return 0.5 + 0.5 * xp.tanh(0.5 * values)
