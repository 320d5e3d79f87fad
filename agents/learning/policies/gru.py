"""One GRU for each version, all with the same weights, for NumPy or torch as `xp`."""

import math
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from cec_gym.support.arrays import Floats, Floats32

Array = Any  # of NumPy or torch: [env, version], unless a comment says otherwise
MESSAGE = 8  # numbers that each version sends to all, which get their mean


def drawn_weights(
    inputs: int, hidden: int, outputs: int, rng: np.random.Generator
) -> dict[str, Floats32]:
    def uniform(rows: int, columns: int) -> Floats:
        return rng.uniform(-1.0, 1.0, (rows, columns)) / math.sqrt(columns)

    weights = {
        "input": uniform(3 * hidden, inputs + MESSAGE),
        "recurrent": uniform(3 * hidden, hidden),
        "bias": np.zeros(3 * hidden),
        "output": uniform(outputs + MESSAGE, hidden),
        "output_bias": np.zeros(outputs + MESSAGE),
    }
    weights["output"][:outputs] = 0.0
    # The update gate: some units remember for hundreds of steps from the start.
    weights["bias"][hidden : 2 * hidden] = np.linspace(-1.0, 5.0, hidden)
    return {name: values.astype(np.float32) for name, values in weights.items()}


def gru_outputs(
    xp: ModuleType,
    weights: Mapping[str, Array],
    inputs: Sequence[Array],
    hidden: Array,
    message: Array,
) -> tuple[Array, Array, Array]:
    """The outputs [output, env, version], and the next `hidden` [env, version, unit] and `message`
    [env, 1, number]. Each of the `inputs` is [env, version, input]."""
    count, versions, size = hidden.shape
    rows = xp.concatenate([*inputs, xp.broadcast_to(message, (count, versions, MESSAGE))], 2)
    units = _gru(xp, weights, rows.reshape(count * versions, -1), hidden.reshape(-1, size))
    units = units.reshape(count, versions, size)
    last = units @ weights["output"].T + weights["output_bias"]
    return xp.moveaxis(last[..., :-MESSAGE], 2, 0), units, last[..., -MESSAGE:].mean(1)[:, None]


def _gru(xp: ModuleType, weights: Mapping[str, Array], inputs: Array, hidden: Array) -> Array:
    if xp is not np:  # torch's own trains nearly twice as fast
        return xp.gru_cell(inputs, hidden, weights["input"], weights["recurrent"], weights["bias"])
    size = hidden.shape[1]
    from_input = inputs @ weights["input"].T + weights["bias"]
    from_hidden = hidden @ weights["recurrent"].T
    gates = 0.5 + 0.5 * np.tanh(0.5 * (from_input + from_hidden))  # a sigmoid that cannot overflow
    reset, keep = gates[:, :size], gates[:, size : 2 * size]
    candidate = np.tanh(from_input[:, 2 * size :] + reset * from_hidden[:, 2 * size :])
    return candidate + keep * (hidden - candidate)
