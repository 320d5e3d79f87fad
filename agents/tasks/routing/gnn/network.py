"""The graph network that steers the router. One set of weights serves every arc and version."""

from collections.abc import Mapping

import numpy as np

from cec_gym.support.arrays import Floats32

from ....learning.policies.policy_files import Array
from .arcs import Arcs
from .rounds import Steering, View

# Saved policies depend on every number in this file and in rounds.py: a change needs a new name.
NAME = "arcs-1"
MESSAGE = 8  # numbers that a device sends to its neighbours, for each version
_INPUTS = 23


def new_weights(hidden: int, rng: np.random.Generator) -> dict[str, Floats32]:
    """Return weights whose last layer is zero, so that they steer as a sound rule does."""
    shapes = {
        "first": (_INPUTS, hidden),
        "second": (hidden, hidden),
        "pooled": (2 * hidden, hidden),
        "message": (2 * hidden, MESSAGE),
        "heard": (MESSAGE, hidden),
    }
    weights = {name: rng.normal(0.0, 0.8 / size[0] ** 0.5, size) for name, size in shapes.items()}
    weights |= {"first_bias": np.zeros(hidden), "second_bias": np.zeros(hidden)}
    outputs = len(Steering._fields)
    weights |= {"last": np.zeros((hidden, outputs)), "last_bias": np.zeros(outputs)}
    return {name: values.astype(np.float32) for name, values in weights.items()}


def steer(weights: Mapping[str, Array], arcs: Arcs, view: View) -> Steering:
    xp = arcs.xp
    inputs, promise = _inputs(arcs, view)
    hidden = (inputs @ weights["first"] + weights["first_bias"]).clip(0.0)
    # Each device sums up the links that it uses, and those that look best.
    pooled = xp.concatenate(
        [arcs.total(part[:, None] * hidden) for part in (view.fraction, promise)], 1
    )
    silence = arcs.constant(np.zeros((len(arcs.hosts), MESSAGE)))
    heard = arcs.heard(xp.tanh(pooled @ weights["message"]), silence)
    own = arcs.own(pooled @ weights["pooled"] + weights["second_bias"])
    hidden = hidden + (hidden @ weights["second"] + own + heard @ weights["heard"]).clip(0.0)
    outputs = xp.tanh(0.5 * (hidden @ weights["last"] + weights["last_bias"])).T
    return Steering(
        step=0.6 * xp.exp(3.0 * outputs[0]),
        momentum=outputs[1],
        trust=0.5 + 1.5 * outputs[2],
        idle_trust=1.5 * outputs[3],
        bias=outputs[4],
    )


def _inputs(arcs: Arcs, view: View) -> tuple[Array, Array]:
    """Return numbers without units by [arc, input], and weights that favour the shortest routes."""
    xp = arcs.xp
    routes = arcs.columns([view.shortest, view.idle])
    least = arcs.own(arcs.least(routes))
    promise = (least[:, 0] / view.shortest) ** 4
    count = arcs.own(arcs.total(arcs.columns([xp.ones_like(promise), promise])))
    ratios = [view.marginal, view.slope / view.marginal, view.curvature / view.marginal + 0.01]
    ratios += [view.rate + 0.02, view.load + 0.1, count[:, 0]]
    logs = xp.log(xp.concatenate([arcs.columns(ratios), routes / least, least], 1) + 1e-9)
    # Signals count in units of their spread, so that it steers alike however near the optimum is.
    spread = view.spread + view.last_spread
    signals = arcs.columns([view.marginal - 1.0, view.last_signal, view.spread, view.change])
    plain = [view.fraction, view.change, view.own_curvature, view.agreement, xp.exp(-view.age)]
    plain += [0.2 * xp.log(view.spread + 1e-4) + 1.0, arcs.from_source, arcs.to_host]
    plain.append(xp.tanh(30.0 * view.fraction))
    parts = [xp.tanh(0.4 * logs) * 2.0, xp.tanh(signals / spread[:, None]), arcs.columns(plain)]
    return xp.concatenate(parts, 1), promise / count[:, 1]
