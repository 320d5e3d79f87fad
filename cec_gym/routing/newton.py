"""A Newton step on path flows that keeps every flow non-negative."""

from ..support.arrays import Floats, Indices
from ..support.jit import inner_kernel
from .cholesky import solve_by_cholesky
from .conjugate_gradients import solve_by_conjugate_gradients
from .paths import Paths, Workspace
from .scratch_rows import DAMPING, DIAGONAL, FREE, GRADIENT, MOVE, MOVING, PRODUCT, SEARCH

# On a lightly loaded network the move can be a million times the flows, and only a tiny part of it
# helps. Fewer paths than this can as well run dry one at a time.
_MANY_PATHS = 200


@inner_kernel
def newton_step(paths: Paths, work: Workspace, patience: int, dense_size: int) -> None:
    """Set `work.step` to a feasible step that lowers the quadratic model of the cost.

    Solves on the free paths, walks towards that solution, fixes the paths that ran dry,
    and solves again. `patience` bounds the work spent on a large problem.
    """
    gradient, move = work.path_scratch[GRADIENT], work.path_scratch[MOVE]
    moving = work.free[MOVING, : choose_paths(paths, work)]
    free = work.free[FREE, : len(moving)]
    for index in range(len(moving)):
        free[index] = moving[index]
    model, walks, unknowns = 0.0, 0, 0
    work.factored[:] = 0
    for solves in range(len(moving)):
        dense = len(free) <= dense_size
        if dense:
            unknowns = solve_by_cholesky(paths, work, free)
        else:
            solve_by_conjugate_gradients(paths, work, free, 0.03, 20 * patience)
        reach = 1.0  # how far along the move the first path runs dry
        for path in free:
            if move[path] < 0.0:
                reach = min(reach, (paths.flow[path] + work.step[path]) / -move[path])
        if reach >= 1.0:
            for path in free:
                work.step[path] += move[path]
            if dense:
                work.factored[0], work.factored[1] = unknowns, len(free)
            return
        model = _walk(paths, work, moving, free, max(reach, 0.0), model)
        walks += model < 0.0
        if walks >= 20 or (not dense and (walks >= patience or solves >= 4 * patience)):
            return
        kept = 0
        for path in free:
            if paths.flow[path] + work.step[path] > 0.0 or move[path] >= 0.0:
                gradient[path] = work.reduced_cost[path] + work.path_scratch[PRODUCT, path]
                free[kept] = path
                kept += 1
        free = free[:kept]


@inner_kernel
def choose_paths(paths: Paths, work: Workspace) -> int:
    """List the paths that are in use or should be, and set their gradient and damping."""
    scratch, count = work.path_scratch, 0
    for path in range(paths.size[0]):
        work.step[path] = 0.0
        demand, excess = paths.demand[paths.commodity[path]], work.reduced_cost[path]
        work.free[MOVING, count] = path  # and is overwritten unless it counts, without a branch
        count += (demand > 0.0) & ((paths.flow[path] > 0.0) | (excess < 0.0))
    for index in range(count):
        path = work.free[MOVING, index]
        demand, excess = paths.demand[paths.commodity[path]], work.reduced_cost[path]
        curvature = 0.0
        for position in range(paths.start[path], paths.start[path + 1]):
            curvature += work.curvature[paths.links[position]]
        # Bounds the move where the cost is linear, and fades as the costs even out.
        damping = 1e-3 * abs(excess) / demand + 1e-12 * curvature + 1e-100
        scratch[GRADIENT, path] = excess
        scratch[DAMPING, path] = damping
        scratch[DIAGONAL, path] = curvature + damping
    return count


@inner_kernel
def _walk(
    paths: Paths, work: Workspace, moving: Indices, free: Indices, reach: float, model: float
) -> float:
    """Add to the step as much of the move, bent at the bounds, as lowers the model.

    Returns the model's new value, and leaves H·step in the PRODUCT row.
    """
    trial, product = work.path_scratch[SEARCH], work.path_scratch[PRODUCT]
    for path in moving:
        trial[path] = work.step[path]
    value = model
    for length in (1.0, 0.3, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 0.0):
        if reach < length < 0.01 and len(free) < _MANY_PATHS:
            continue
        _bend(paths, work, free, max(length, reach), trial)
        value = 0.5 * _hessian_times(paths, work, moving, trial, product)
        for path in moving:
            value += work.reduced_cost[path] * trial[path]
        if value < model or length <= reach:
            break
    for path in free:
        work.step[path] = trial[path]
    return value


@inner_kernel
def _hessian_times(
    paths: Paths, work: Workspace, among: Indices, vector: Floats, product: Floats
) -> float:
    """Set product = H·vector on the paths `among`, and return vector·H·vector."""
    on_link, damping = work.link_scratch, work.path_scratch[DAMPING]
    start, links, curvature = paths.start, paths.links, work.curvature
    on_link[:] = 0.0
    for path in among:
        amount = vector[path]
        for position in range(start[path], start[path + 1]):
            on_link[links[position]] += amount
    energy = 0.0
    for path in among:
        total = damping[path] * vector[path]
        for position in range(start[path], start[path + 1]):
            total += on_link[links[position]] * curvature[links[position]]
        product[path] = total
        energy += total * vector[path]
    return energy


@inner_kernel
def _bend(paths: Paths, work: Workspace, free: Indices, length: float, trial: Floats) -> None:
    """Set trial = step + length·move, with what would go below zero taken from the others."""
    move, diagonal = work.path_scratch[MOVE], work.path_scratch[DIAGONAL]
    debt, weight, held = (
        work.commodity_scratch[0],
        work.commodity_scratch[1],
        work.commodity_scratch[2],
    )
    debt[:] = 0.0
    for path in free:
        trial[path] = work.step[path] + length * move[path]
    for attempt in range(8):
        weight[:] = 0.0
        held[:] = 0.0
        owing = False
        for path in free:
            commodity, flow = paths.commodity[path], paths.flow[path] + trial[path]
            if flow <= -1e-12 * length * move[path] * (move[path] < 0.0):
                debt[commodity] -= flow
                owing |= flow != 0.0
                trial[path] = -paths.flow[path]
            else:
                weight[commodity] += 1.0 / diagonal[path]
                held[commodity] += flow
        if not owing:
            return
        # Flat paths give most. The last pass takes in proportion, which no path can overdraw.
        for path in free:
            commodity, flow = paths.commodity[path], paths.flow[path] + trial[path]
            if flow > 0.0:
                if attempt < 7:
                    trial[path] -= debt[commodity] / (weight[commodity] * diagonal[path])
                else:
                    trial[path] -= debt[commodity] * flow / held[commodity]
        debt[:] = 0.0
