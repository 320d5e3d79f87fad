"""The network that `--algo apg` trains: one GRU for each version, all with the same weights.

It is written once for `xp`, which is NumPy to act and torch to train. It knows nothing of
utilities or networks: its inputs are differences of what it has observed, and the time.

It keeps a centre in logits, and plays softmax(centre + probe). At each step it moves the centre
and sizes the probe. It also guesses how the utility will change, and is then shown its error.
Arrays are [env, version], unless a comment says otherwise.
"""

import math
from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np

from cec_gym.simulation.observation import Observation
from cec_gym.support.arrays import Floats, Floats32, Integers

from ....learning.policies.policy_files import Array

# Saved policies depend on every number in this file: a change needs a new name.
NAME = "differences-1"
_MESSAGE = 8  # numbers that each version sends to all, which get their mean
_OBSERVED, _CONTEXT = 9, 11
_SMALLEST_SHARE = 0.01  # in even shares; added before a logarithm
_LARGEST_LOGIT = 6.0
_LARGEST_CHANGE = 1e9  # of the utility, so that products stay finite in float32
_LARGEST_LOG_RATE = 5.0


class Outputs(NamedTuple):
    """What the last layer gives for each version, before its message. All start at zero."""

    move: Array
    log_probe: Array
    sweep: Array  # how much of the second probe pattern is added to the first
    free: Array
    slope: Array  # its guess of the utility's change per change of its log share
    rate_slope: Array  # and per change of the log total rate; the versions' mean counts


_OUTPUTS = len(Outputs._fields)


class State(NamedTuple):
    hidden: Array  # [env, version, unit]
    message: Array  # [env, 1, number]
    centre: Array
    slope: Array
    rate_slope: Array  # [env, 1]
    mean_log_share: Array  # running means move halfway at each step
    mean_utility: Array  # [env, 1]
    error_size: Array  # [env, 1]: a running mean of the size of its guesses' errors


class Clock(NamedTuple):
    """What no action changes, so it stays in NumPy. Each is [env]; logarithms are of the rate
    over the first positive one."""

    step: Integers
    first_rate: Floats
    log_rate: Floats  # at which the coming measurement is taken
    mean_log_rate: Floats


class Context(NamedTuple):
    inputs: Array  # [env, version, input]
    rate_change: Array  # [env, 1]: the measured log rate less its running mean
    move_size: Array  # [env, 1]
    paired: Array  # the first probe pattern: one version up, then down
    sweeping: Array  # the second: each version up in turn, then each down


def new_weights(hidden: int, rng: np.random.Generator) -> dict[str, Floats32]:
    def uniform(outputs: int, inputs: int) -> Floats:
        return rng.uniform(-1.0, 1.0, (outputs, inputs)) / math.sqrt(inputs)

    weights = {
        "input": uniform(3 * hidden, _OBSERVED + _CONTEXT + _MESSAGE),
        "recurrent": uniform(3 * hidden, hidden),
        "bias": np.zeros(3 * hidden),
        "output": uniform(_OUTPUTS + _MESSAGE, hidden),
        "output_bias": np.zeros(_OUTPUTS + _MESSAGE),
    }
    weights["output"][:_OUTPUTS] = 0.0  # untrained, it only probes around the even split
    # The update gate: some units remember for hundreds of steps from the start.
    weights["bias"][hidden : 2 * hidden] = np.linspace(-1.0, 5.0, hidden)
    return {name: values.astype(np.float32) for name, values in weights.items()}


def start(seen: Observation, hidden: int) -> tuple[State, Clock]:
    """Return the state and the clock at the first observations of episodes, in NumPy."""
    count, versions = seen.shares.shape

    def zeros(*shape: int) -> Floats32:
        return np.zeros((count, *shape), np.float32)

    state = State(
        hidden=zeros(versions, hidden),
        message=zeros(1, _MESSAGE),
        centre=zeros(versions),
        slope=zeros(versions),
        rate_slope=zeros(1),
        mean_log_share=np.log(versions * seen.shares + _SMALLEST_SHARE),
        mean_utility=seen.utility[:, None].copy(),
        error_size=zeros(1) + 1.0,
    )
    return state, Clock(np.zeros(count, np.int64), *np.zeros((3, count)))


def tick(clock: Clock, next_rate: Floats, versions: int) -> tuple[Context, Clock]:
    """Return the inputs that follow from the time and the total rate."""
    first_rate = np.where(clock.first_rate > 0.0, clock.first_rate, next_rate)
    next_log_rate = np.log((next_rate + 1e-30) / (first_rate + 1e-30))
    next_log_rate = np.minimum(np.maximum(next_log_rate, -_LARGEST_LOG_RATE), _LARGEST_LOG_RATE)
    change = clock.log_rate - clock.mean_log_rate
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
        np.exp(-step / (3.0 * versions)),
        np.exp(-step / 60.0),
        np.arcsinh(10.0 * change)[:, None],
        np.arcsinh(10.0 * (next_log_rate - clock.log_rate))[:, None],
        next_log_rate[:, None],
    )
    inputs = np.empty((len(step), versions, _CONTEXT), np.float32)
    for index, column in enumerate(columns):
        inputs[:, :, index] = column
    move_size = 0.05 + 0.5 * np.exp(-step / 8.0)
    others = (part.astype(np.float32) for part in (change[:, None], move_size, paired, sweeping))
    later = Clock(clock.step + 1, first_rate, next_log_rate, clock.mean_log_rate + 0.5 * change)
    return Context(inputs, *others), later


def step(
    xp: ModuleType,
    weights: Mapping[str, Array],
    state: State,
    shares: Array,
    utility: Array,
    context: Context,
) -> tuple[Array, State]:
    """Return the shares to play, and the next state. Factors bring each input to a size of about
    1."""
    count, versions, _ = state.hidden.shape
    utility = utility[:, None]

    moved = xp.log(versions * shares + _SMALLEST_SHARE) - state.mean_log_share
    gained = (utility - state.mean_utility).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
    guess = (state.slope * moved).sum(1)[:, None] + state.rate_slope * context.rate_change
    error = gained - guess
    error_size = 0.7 * state.error_size + 0.3 * (abs(error) + 0.1)
    relative_error, scaled = error / error_size, 8.0 * moved
    own = [scaled, scaled * error, scaled * relative_error, 2.0 * state.centre, 0.2 * state.slope]
    shared = [error, relative_error, gained, xp.log(error_size)]
    parts = (
        xp.arcsinh(xp.stack(own, 2)),
        xp.broadcast_to(xp.arcsinh(xp.stack(shared, 2)), (count, versions, len(shared))),
        context.inputs,
        xp.broadcast_to(state.message, (count, versions, _MESSAGE)),
    )

    units = _gru(xp, weights, xp.concatenate(parts, 2), state.hidden)

    last = units @ weights["output"].T + weights["output_bias"]
    outputs = Outputs(*xp.moveaxis(last[..., :_OUTPUTS], 2, 0))
    centre = state.centre + context.move_size * outputs.move
    centre = (centre - centre.mean(1)[:, None]).clip(-_LARGEST_LOGIT, _LARGEST_LOGIT)
    pattern = context.paired + outputs.sweep * context.sweeping
    logits = centre + xp.exp(outputs.log_probe - 2.2) * pattern + 0.1 * outputs.free
    odds = xp.exp(logits.clip(-20.0, 20.0))
    return odds / odds.sum(1)[:, None], State(
        hidden=units,
        message=last[..., _OUTPUTS:].mean(1)[:, None],
        centre=centre,
        slope=10.0 * outputs.slope,
        rate_slope=30.0 * outputs.rate_slope.mean(1)[:, None],
        mean_log_share=state.mean_log_share + 0.5 * moved,
        mean_utility=0.5 * (state.mean_utility + utility),
        error_size=error_size,
    )


def _gru(xp: ModuleType, weights: Mapping[str, Array], inputs: Array, hidden: Array) -> Array:
    """NumPy multiplies each environment's matrix on its own, so its rounding is that of one."""
    size = hidden.shape[2]
    if xp is not np:  # torch's own trains nearly twice as fast
        matrices = weights["input"], weights["recurrent"], weights["bias"]
        return xp.gru_cell(inputs.flatten(0, 1), hidden.flatten(0, 1), *matrices).view_as(hidden)
    from_input = inputs @ weights["input"].T + weights["bias"]
    from_hidden = hidden @ weights["recurrent"].T
    opening = from_input[..., : 2 * size] + from_hidden[..., : 2 * size]
    gates = 0.5 + 0.5 * np.tanh(0.5 * opening)  # a sigmoid that cannot overflow
    reset, keep = gates[..., :size], gates[..., size:]
    candidate = np.tanh(from_input[..., 2 * size :] + reset * from_hidden[..., 2 * size :])
    return candidate + keep * (hidden - candidate)
