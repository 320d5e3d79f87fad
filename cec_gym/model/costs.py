"""Link costs D(F, C): exp(F/C) and the same less 1, F/(C − F) and F/C; or a user's function.

A link with the coefficient a costs D(F, C/a), which for the first is the paper's exp(a·F/C).
"""

import math
from typing import NamedTuple

from ..support.arrays import Flags, Floats, Records, new_records
from ..support.jit import inlined_kernel, inner_kernel
from .cost_tables import COST, CostFunction, empty_table, interpolate, largest_curvature, tabulate

EXP, MM1, LINEAR = range(3)  # what kernels know a cost's shape by
# Each cost's shape, and its value on a link that is idle.
COSTS = {"exp": (EXP, 1.0), "mm1": (MM1, 0.0), "linear": (LINEAR, 0.0), "expm1": (EXP, 0.0)}
TABULATED = -1  # a user's function
BY_LINK = -2  # in place of the one shape that all links have
# Past these loads a cost continues as its second-order Taylor polynomial.
EXP_KNEE = 10.0
MM1_KNEE = 0.99
_EXPM1_TERMS = tuple(1.0 / math.factorial(power) for power in range(16, 0, -1))


class OwnCost:
    """One link's cost, where links differ."""

    kind: int
    idle: float
    coefficient: float


class LinkCosts(NamedTuple):
    kind: int
    idle: float
    weight: float
    own: Records[OwnCost]  # empty unless the kind is `BY_LINK`
    table: Floats  # by link; empty unless some cost is a user's function

    @property
    def coefficients(self) -> Floats | float:
        return self.own["coefficient"] if len(self.own) else 1.0


class CostModel(NamedTuple):
    """The costs that a user chose, each a built-in one's name or a function."""

    of_links: str | CostFunction
    of_hosts: str | CostFunction
    weight: float

    @property
    def has_function(self) -> bool:
        return callable(self.of_links) or callable(self.of_hosts)

    @property
    def is_uniform(self) -> bool:
        return self.of_links == self.of_hosts and not self.has_function

    def uniform(self) -> LinkCosts:
        """Return the links' cost for all. Unless it `is_uniform`, `by_link` must replace that."""
        shape = _shape_of(self.of_links)
        return LinkCosts(*shape, self.weight, new_records(OwnCost, 0), empty_table(0))

    def by_link(
        self, capacity: Floats, is_host: Flags, largest_flow: float, coefficient: Floats | float = 1
    ) -> LinkCosts:
        """Return the costs of these links. Functions are tabulated up to `largest_flow`."""
        own = new_records(OwnCost, len(capacity))
        own["coefficient"] = coefficient
        table = empty_table(len(capacity) if self.has_function else 0)
        for cost, links in ((self.of_links, ~is_host), (self.of_hosts, is_host)):
            own["kind"][links], own["idle"][links] = _shape_of(cost)
            if callable(cost) and links.any():
                table[links] = tabulate(cost, (capacity / coefficient)[links], largest_flow)
                own["idle"][links] = table[links, COST, 0]
        return LinkCosts(BY_LINK, 0.0, self.weight, own, table)


def _shape_of(cost: str | CostFunction) -> tuple[int, float]:
    return (TABULATED, 0.0) if callable(cost) else COSTS[cost]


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
    if kind == BY_LINK:
        return _evaluate_one_by_one(costs, capacity, flow, slope, curvature)
    for link in range(len(capacity)):
        per_unit = 1.0 / capacity[link] if capacity[link] > 0.0 else 0.0
        value, by_load, bend = link_cost(kind, flow[link] * per_unit)
        total += value
        slope[link] = by_load * per_unit * weight
        curvature[link] = bend * per_unit * per_unit * weight
    return weight * total


@inner_kernel
def _evaluate_one_by_one(
    costs: LinkCosts, capacity: Floats, flow: Floats, slope: Floats, curvature: Floats
) -> float:
    total = 0.0
    for link in range(len(capacity)):
        size, kind = cost_capacity(costs, capacity, link), costs.own[link].kind
        if size == 0.0:
            value = by_flow = bend = 0.0
        elif kind == TABULATED:
            value, by_flow, bend = interpolate(costs.table[link], size, flow[link])
        else:
            value, by_load, bend = link_cost(kind, flow[link] / size)
            by_flow, bend = by_load / size, bend / size / size
        total += value
        slope[link], curvature[link] = costs.weight * by_flow, costs.weight * bend
    return costs.weight * total


@inlined_kernel
def cost_capacity(costs: LinkCosts, capacity: Floats, link: int) -> float:
    """Return the capacity at which a link's cost is taken, which is C/a."""
    return float(capacity[link] / costs.own[link].coefficient if len(costs.own) else capacity[link])


@inner_kernel
def idle_cost(costs: LinkCosts, capacity: Floats) -> float:
    """Return Σ D(0, C) over the links that are up."""
    total = 0.0
    if costs.idle:
        for link in range(len(capacity)):
            total += costs.idle * (capacity[link] > 0.0)
    for link in range(len(costs.own)):
        total += costs.own[link].idle * (capacity[link] > 0.0)
    return costs.weight * total


@inner_kernel
def curvature_bound(costs: LinkCosts, capacity: Floats, cost_above_idle: float) -> float:
    """Return the largest second derivative by load that a link can have at this cost or less."""
    cost, bound = cost_above_idle / costs.weight, 0.0
    for link in range(max(len(costs.own), 1)):
        kind = costs.own[link].kind if len(costs.own) else costs.kind
        if kind == EXP:
            bound = max(bound, min(1.0 + cost, math.exp(EXP_KNEE)))
        elif kind == MM1:
            bound = max(bound, 2.0 * min(1.0 + cost, 1.0 / (1.0 - MM1_KNEE)) ** 3)
        elif kind == TABULATED:
            size = cost_capacity(costs, capacity, link)
            bound = max(bound, size**2 * largest_curvature(costs.table[link], cost))
    return costs.weight * bound
