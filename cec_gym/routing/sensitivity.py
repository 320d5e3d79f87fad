"""How the optimal path flows follow the demands, to first order: a warm start that saves one of
the two Newton steps that a small change takes. The last step's factored Hessian gives it."""

import numpy as np

from ..support.jit import LANES, add_scaled, inner_kernel
from .paths import Paths, Workspace, sum_by_commodity
from .scratch_rows import FREE, INVERSE_PIVOT


@inner_kernel
def predict_flows(paths: Paths, work: Workspace) -> None:
    """Move the flows towards their new demands, before a solve. The solve rescales what this cuts
    off at zero."""
    if paths.sensitive_count[0] == 0:
        return
    change = work.commodity_scratch[0]
    sum_by_commodity(paths, change)
    for commodity in range(len(paths.demand)):
        if paths.demand[commodity] == 0.0:  # its flows are kept for later
            return
        change[commodity] = paths.demand[commodity] - change[commodity]
    for index in range(paths.sensitive_count[0]):
        path = paths.sensitive[index]
        flow = paths.flow[path]
        for commodity in range(len(paths.demand)):
            flow += paths.sensitivity[index, commodity] * change[commodity]
        paths.flow[path] = min(flow, paths.demand[paths.commodity[path]]) if flow > 0.0 else 0.0


@inner_kernel
def note_sensitivity(paths: Paths, work: Workspace) -> None:
    """Note how the flows follow the demands, after a solve. More demand goes to its commodity's
    absorber, and a Newton step spreads it.

    Each commodity has a lane of `work.response`, and each free path a row.
    """
    unknowns, count, steps = work.factored[0], work.factored[1], work.newton_steps[0]
    if steps == 0 or (steps == 1 and count == paths.sensitive_count[0]):
        return  # the last one still serves
    if not 0 < count <= len(paths.sensitive):
        paths.sensitive_count[0] = 0
        return
    paths.sensitive_count[0] = count
    free, response = work.free[FREE], work.response
    absorber = work.commodity_scratch[0]
    for index in range(unknowns, count):
        absorber[paths.commodity[free[index]]] = index
    _lower_marginal_costs(paths, work, unknowns, count)
    for row in range(unknowns):
        partner = int(absorber[paths.commodity[free[row]]])
        add_scaled(response, (row, 0), -1.0, response, (partner, 0))
    _solve_again(work, unknowns)
    for index in range(unknowns, count):
        for lane in range(LANES):
            response[index, lane] = lane == paths.commodity[free[index]]
    for row in range(unknowns):
        partner = int(absorber[paths.commodity[free[row]]])
        add_scaled(response, (partner, 0), -1.0, response, (row, 0))
    for index in range(count):
        paths.sensitive[index] = free[index]
        for commodity in range(len(paths.demand)):
            paths.sensitivity[index, commodity] = response[index, commodity]


@inner_kernel
def _lower_marginal_costs(paths: Paths, work: Workspace, unknowns: int, count: int) -> None:
    """Set the response to how far each path's marginal cost falls with a unit on each absorber."""
    free, loaded, start, links = work.free[FREE], work.incidence[1], paths.start, paths.links
    for link in range(len(loaded)):
        for lane in range(LANES):
            loaded[link, lane] = 0
    for index in range(unknowns, count):
        for position in range(start[free[index]], start[free[index] + 1]):
            loaded[links[position], paths.commodity[free[index]]] = 1
    for index in range(count):
        for lane in range(LANES):
            work.response[np.uint64(index), lane] = 0.0
        for position in range(start[free[index]], start[free[index] + 1]):
            link = links[position]
            add_scaled(work.response, (index, 0), -work.curvature[link], loaded, (link, 0))


@inner_kernel
def _solve_again(work: Workspace, size: int) -> None:
    """Solve for all lanes of the response at once, from the UᵀDU that the Newton step left."""
    factors, inverse, response = work.hessian, work.path_scratch[INVERSE_PIVOT], work.response
    for pivot in range(np.uint64(size)):
        for lane in range(LANES):
            response[pivot, lane] *= inverse[pivot]
        for row in range(np.uint64(pivot + 1), np.uint64(size)):
            add_scaled(response, (row, 0), -factors[pivot, row], response, (pivot, 0))
    for countdown in range(size - 1, 0, -1):
        column = np.uint64(countdown)
        for row in range(column):
            factor = -factors[row, column] * inverse[row]
            add_scaled(response, (row, 0), factor, response, (column, 0))
