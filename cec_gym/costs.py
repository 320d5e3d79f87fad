"""Link costs D(F, C): exp(F/C), F/(C − F) and F/C, each a function of the load F/C."""

import math

from .compiled import kernel

COSTS = ("exp", "mm1", "linear")
EXP, MM1, LINEAR = range(3)
# Past these loads a cost continues as its second-order Taylor polynomial.
EXP_KNEE = 10.0
MM1_KNEE = 0.99


@kernel
def link_cost(kind: int, load: float) -> tuple[float, float, float]:
    """Cost above idle, and its first and second derivative by load."""
    if kind == LINEAR:
        return load, 1.0, 0.0
    if kind == EXP:
        inside = min(load, EXP_KNEE)
        slope = curvature = math.exp(inside)
        # exp(x) − 1 cancels for a small x, and expm1 is several times slower.
        value = slope - 1.0 if inside > 1e-4 else inside * (1.0 + inside * (0.5 + inside / 6.0))
    else:
        inside = min(load, MM1_KNEE)
        stretch = 1.0 / (1.0 - inside)
        value, slope, curvature = inside * stretch, stretch**2, 2.0 * stretch**3
    past = load - inside
    return value + past * (slope + 0.5 * curvature * past), slope + curvature * past, curvature


@kernel
def curvature_bound(kind: int, cost_above_idle: float) -> float:
    """The largest second derivative by load that a link can have at this cost or less."""
    if kind == EXP:
        return min(1.0 + cost_above_idle, math.exp(EXP_KNEE))
    if kind == MM1:
        return 2.0 * min(1.0 + cost_above_idle, 1.0 / (1.0 - MM1_KNEE)) ** 3
    return 0.0
