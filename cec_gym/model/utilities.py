"""The utilities u_w in the array form that kernels read."""

import math
from typing import NamedTuple

from ..support.arrays import Floats, Integers
from ..support.jit import inner_kernel, kernel

FAMILIES = ("log", "linear", "sqrt", "quadratic")
LOG, LINEAR, SQRT, QUADRATIC, TABULATED = range(5)


class Utilities(NamedTuple):
    kind: Integers
    a: Floats
    b: Floats
    scale: Floats  # what events multiply a utility by
    table: Floats  # [version, (rate, slope, value), knot]: the stand-in for a user's callable


@kernel
def utility(utilities: Utilities, version: int, rate: float) -> tuple[float, float, float]:
    """Return one version's utility at a rate, and its first and second derivative."""
    kind, a, b = utilities.kind[version], utilities.a[version], utilities.b[version]
    if kind == LOG:
        slope = a * b / (1.0 + b * rate)
        value, curvature = a * math.log1p(b * rate), -slope * b / (1.0 + b * rate)
    elif kind == LINEAR:
        value, slope, curvature = a * rate, a, 0.0
    elif kind == SQRT:
        root = math.sqrt(max(rate + b, 1e-30))
        value, slope, curvature = a * (root - math.sqrt(b)), 0.5 * a / root, -0.25 * a / root**3
    elif kind == QUADRATIC:
        value, slope, curvature = (b - a * rate) * rate, b - 2.0 * a * rate, -2.0 * a
    else:
        value, slope, curvature = _interpolate(utilities.table[version], rate)
    scale = utilities.scale[version]
    return scale * value, scale * slope, scale * curvature


@inner_kernel
def _interpolate(table: Floats, rate: float) -> tuple[float, float, float]:
    """Evaluate a function whose slope is linear between knots."""
    knots, slopes, values = table[0], table[1], table[2]
    left = 0
    while left < len(knots) - 2 and knots[left + 1] <= rate:
        left += 1
    curvature = (slopes[left + 1] - slopes[left]) / (knots[left + 1] - knots[left])
    past = rate - knots[left]
    slope = slopes[left] + curvature * past
    return values[left] + 0.5 * (slopes[left] + slope) * past, slope, curvature
