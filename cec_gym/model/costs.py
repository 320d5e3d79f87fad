"""Link costs D(F, C): exp(F/C) and the same less 1, F/(C − F) and F/C; or a user's function."""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats
from ..support.jit import inlined_kernel, inner_kernel
from .cost_tables import COST, KNOTS, CostFunction, interpolate, largest_curvature, tabulate

EXP, MM1, LINEAR = range(3)  # what kernels know a cost's shape by
# Each cost's shape, and its value on a link that is idle.
COSTS = {"exp": (EXP, 1.0), "mm1": (MM1, 0.0), "linear": (LINEAR, 0.0), "expm1": (EXP, 0.0)}
TABULATED = -1  # a user's function
# Past these loads a cost continues as its second-order Taylor polynomial.
EXP_KNEE = 10.0
MM1_KNEE = 0.99
_EXPM1_TERMS = tuple(1.0 / math.factorial(power) for power in range(16, 0, -1))


class LinkCosts(NamedTuple):
    kind: int
    idle: float
    weight: float
    table: Floats  # of a user's function, by link; empty for the others


def link_costs(cost: str | CostFunction, weight: float) -> LinkCosts:
    """Return the link costs for a built-in cost's name, or for a user's function. The latter are
    unusable until `with_table` has tabulated the function on the links' capacities."""
    kind, idle = (TABULATED, 0.0) if callable(cost) else COSTS[cost]
    return LinkCosts(kind, idle, weight, np.zeros((0, 3, KNOTS)))


def with_table(
    costs: LinkCosts, function: CostFunction, capacity: Floats, largest_flow: float
) -> LinkCosts:
    return costs._replace(table=tabulate(function, capacity, largest_flow))


@inlined_kernel
def small_expm1(x: float) -> float:
    """Return exp(x) − 1 for |x| ≤ 1, by its series.

    Unlike the library's, it can be inlined, so loops over links compile to vector instructions.
    """
    square = x * x
    even = odd = 0.0
    for index in range(len(_EXPM1_TERMS) // 2):
        even = even * square + _EXPM1_TERMS[2 * index]
        odd = odd * square + _EXPM1_TERMS[2 * index + 1]
    return even * square + odd * x


@inlined_kernel
def link_cost(kind: int, load: float) -> tuple[float, float, float]:
    """Cost above idle, and its first and second derivative by load."""
    if kind == LINEAR:
        return load, 1.0, 0.0
    if kind == EXP:
        inside = min(load, EXP_KNEE)
        value = small_expm1(inside / 16.0)
        for _ in range(4):
            value *= value + 2.0  # doubles the argument
        slope = curvature = value + 1.0
    else:
        inside = min(load, MM1_KNEE)
        stretch = 1.0 / (1.0 - inside)
        value, slope, curvature = inside * stretch, stretch**2, 2.0 * stretch**3
    past = load - inside
    return value + past * (slope + 0.5 * curvature * past), slope + curvature * past, curvature


@inner_kernel
def evaluate_links(
    costs: LinkCosts, capacity: Floats, flow: Floats, slope: Floats, curvature: Floats
) -> float:
    """Set each link's derivatives by flow, and return the cost above idle. A link that is down
    has neither."""
    total, kind, weight = 0.0, costs.kind, costs.weight
    if kind == TABULATED:
        for link in range(len(capacity)):
            slope[link] = curvature[link] = 0.0
            if capacity[link] > 0.0:
                value, by_flow, bend = interpolate(costs.table[link], capacity[link], flow[link])
                total += value
                slope[link], curvature[link] = weight * by_flow, weight * bend
        return weight * total
    for link in range(len(capacity)):
        per_unit = 1.0 / capacity[link] if capacity[link] > 0.0 else 0.0
        value, by_load, bend = link_cost(kind, flow[link] * per_unit)
        total += value
        slope[link] = by_load * per_unit * weight
        curvature[link] = bend * per_unit * per_unit * weight
    return weight * total


@inner_kernel
def idle_cost(costs: LinkCosts, capacity: Floats) -> float:
    """Return Σ D(0, C) over the links that are up."""
    total = 0.0
    if costs.idle:
        for link in range(len(capacity)):
            total += costs.idle * (capacity[link] > 0.0)
    elif costs.kind == TABULATED:
        for link in range(len(capacity)):
            total += costs.table[link, COST, 0] * (capacity[link] > 0.0)
    return costs.weight * total


@inner_kernel
def curvature_bound(costs: LinkCosts, capacity: Floats, cost_above_idle: float) -> float:
    """Return the largest second derivative by load that a link can have at this cost or less."""
    cost, bound = cost_above_idle / costs.weight, 0.0
    if costs.kind == EXP:
        bound = min(1.0 + cost, math.exp(EXP_KNEE))
    elif costs.kind == MM1:
        bound = 2.0 * min(1.0 + cost, 1.0 / (1.0 - MM1_KNEE)) ** 3
    elif costs.kind == TABULATED:
        for link in range(len(capacity)):
            bound = max(bound, capacity[link] ** 2 * largest_curvature(costs.table[link], cost))
    return costs.weight * bound
