"""Users' own link costs, which compiled code cannot call, as a convex spline for each link.

It is Schumaker's shape-preserving quadratic spline: within each interval the slope runs linearly
from its value at one knot, through the secant's, to that at the next. So the spline passes through
the function at every knot, is convex wherever that is, and has a continuous slope.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats
from ..support.jit import inner_kernel

CostFunction = Callable[[float, float], float]
KNOTS = 384
MAX_TABULATED_LINKS = 20_000
# Knots are evenly spaced in log(1 + flow / (this × capacity)): closely up to the capacity.
_FINE_LOAD = 0.25
_ROUNDING = 1e-9
FLOW, COST, SLOPE = range(3)  # the rows of a link's table


def empty_table(links: int) -> Floats:
    if links > MAX_TABULATED_LINKS:
        raise InputError(
            f"a cost function is limited to {MAX_TABULATED_LINKS:,} links; use a built-in cost"
        )
    return np.zeros((links, 3, KNOTS))


def tabulate(function: CostFunction, capacity: Floats, largest_flow: float) -> Floats:
    """Return the cost's table, by [link, row, knot]. Refuses a function that is not finite,
    increasing and convex there."""
    # A link that is down gets another's table, and never reads it.
    capacity = np.where(capacity > 0.0, capacity, capacity.max() or 1.0)[:, None]
    unit = _FINE_LOAD * capacity
    flow = unit * np.expm1(np.log1p(largest_flow / unit) * np.linspace(0.0, 1.0, KNOTS))
    cost = _evaluate(function, flow, capacity)
    width = np.diff(flow)
    secant = np.diff(cost) / width
    noise = _ROUNDING * np.abs(cost[:, 1:]) / width
    for fault, failing in (
        ("increasing", secant < -noise),
        ("increasing", cost[:, -1:] <= cost[:, :1]),
        ("convex", np.diff(secant) < -2.0 * noise[:, 1:]),
    ):
        if failing.any():
            link, knot = np.argwhere(failing)[0]
            raise InputError(
                f"cost is not {fault} near flow {flow[link, knot + 1]:g} "
                f"at capacity {capacity[link, 0]:g}. It must be so past the capacity too, up to "
                'the total rate; cost="mm1" is F/(C − F) continued in that way'
            )
    # The routers need a positive slope even where the cost is flat.
    least = 1e-6 * np.where(secant > 0.0, secant, np.inf).min(1, keepdims=True)
    secant = np.maximum.accumulate(np.maximum(secant, least), 1)
    slope = np.empty_like(flow)
    slope[:, 1:-1] = secant[:, :-1] + np.diff(secant) * width[:, :-1] / (
        width[:, :-1] + width[:, 1:]
    )
    slope[:, 0] = np.maximum(2.0 * secant[:, 0] - slope[:, 1], 0.01 * secant[:, 0])
    slope[:, -1] = 2.0 * secant[:, -1] - slope[:, -2]
    # The first column keeps the idle cost, and the others are above it.
    cost[:, 1:] = np.cumsum(secant * width, 1)
    return np.stack([flow, cost, slope], 1)


def refuse_kinks(table: Floats, capacity: float) -> None:
    """Newton steps zigzag across a corner, so the exact router could not certify its answer."""
    rise = np.diff(table[SLOPE])
    around = np.maximum(rise[:-8], rise[8:])
    sudden = (rise[4:-4] > 20.0 * around) & (rise[4:-4] > 0.02 * table[SLOPE, 5:-4])
    if sudden.any():
        flow = table[FLOW, sudden.argmax() + 5]
        raise InputError(
            f"cost has a corner near flow {flow:g} at capacity {capacity:g}, "
            "where no optimum can be certified. Round it, as np.logaddexp(5 * a, 5 * b) / 5 "
            "rounds max(a, b), or use an iterative router with optimum=False"
        )


def _evaluate(function: Any, flow: Floats, capacity: Floats) -> Floats:
    """Call the function on whole arrays if it takes them, and else on one number at a time."""
    try:
        with np.errstate(all="ignore"):
            cost: Floats = np.array(function(flow.copy(), capacity + 0.0 * flow), float)
        corners = [(0, 1), (-1, KNOTS // 2)]
        if np.isfinite(cost).all() and all(
            math.isclose(cost[at], _call(function, flow[at], capacity[at[0], 0])) for at in corners
        ):
            return cost
    except Exception:  # whatever is wrong shows again below, with its place
        pass
    return np.array(
        [
            [_call(function, f, c) for f in row]
            for row, (c,) in zip(flow.tolist(), capacity.tolist(), strict=True)
        ]
    )


def _call(function: CostFunction, flow: float, capacity: float) -> float:
    try:
        result: object = function(float(flow), float(capacity))
        if math.isfinite(value := float(result)):  # type: ignore[arg-type]
            return value
    except (ArithmeticError, ValueError, TypeError) as error:
        result = error
    raise InputError(
        f"cost gave {checks.show.repr(result)} at flow {flow:g} and capacity {capacity:g}; it must "
        "take both, and be a finite number up to the total rate"
    )


@inner_kernel
def interpolate(table: Floats, capacity: float, flow: float) -> tuple[float, float, float]:
    """Cost above idle, and two derivatives by flow. Past the last knot it is a parabola."""
    flows, slopes, unit = table[FLOW], table[SLOPE], _FINE_LOAD * capacity
    if not flow < flows[-1]:
        curvature, past = (slopes[-1] - slopes[-2]) / (flows[-1] - flows[-2]), flow - flows[-1]
        return (
            table[COST, -1] + past * (slopes[-1] + 0.5 * curvature * past),
            slopes[-1] + curvature * past,
            curvature,
        )
    left = int((KNOTS - 1) * math.log1p(max(flow, 0.0) / unit) / math.log1p(flows[-1] / unit))
    left = min(left, KNOTS - 2)
    start = table[COST, left] if left else 0.0
    width, past = flows[left + 1] - flows[left], flow - flows[left]
    low, high = slopes[left], slopes[left + 1]
    secant = min(max((table[COST, left + 1] - start) / width, low), high)
    # Where the slope is the secant's.
    bend = width * (high - secant) / (high - low) if high > low else width
    if past < bend or bend >= width:
        curvature = (secant - low) / bend if bend > 0.0 else 0.0
        return start + past * (low + 0.5 * curvature * past), low + curvature * past, curvature
    curvature, short = (high - secant) / (width - bend), width - past
    return (
        table[COST, left + 1] - short * (high - 0.5 * curvature * short),
        high - curvature * short,
        curvature,
    )


@inner_kernel
def largest_curvature(table: Floats, cost_above_idle: float) -> float:
    """Return the largest curvature by flow, over the intervals that start at this cost or less."""
    largest = 0.0
    for left in range(KNOTS - 1):
        if left and table[COST, left] > cost_above_idle:
            break
        rise = table[SLOPE, left + 1] - table[SLOPE, left]
        largest = max(largest, rise / (table[FLOW, left + 1] - table[FLOW, left]))
    return largest
