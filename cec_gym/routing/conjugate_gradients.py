"""Newton's equations for many path flows. `cholesky.py` states them, and solves them for few.

The vectors here are by a path's place in an order that keeps each commodity together, so the loops
over them compile to vector instructions.
"""

import math

import numpy as np

from ..support.arrays import Floats, Indices
from ..support.jit import inlined_kernel, inner_kernel
from .paths import Paths, Workspace
from .scratch_rows import (
    BY_COMMODITY,
    DAMPING,
    DIAGONAL,
    GRADIENT,
    INVERSE_PIVOT,
    MOVE,
    OWN_CURVATURE,
    PRODUCT,
    RESIDUAL,
    SEARCH,
    SOLUTION,
)


@inner_kernel
def solve_by_conjugate_gradients(
    paths: Paths, work: Workspace, free: Indices, accuracy: float, most_steps: int
) -> None:
    """Preconditioned by the diagonal, until the residual has shrunk by `accuracy`."""
    order, scratch = work.free[BY_COMMODITY, : len(free)], work.path_scratch
    _sort_by_commodity(paths, free, order, work.commodity_end)
    shared = work.shared_links[: _list_shared_links(paths, work, order)]
    inverse, solution = scratch[INVERSE_PIVOT], scratch[SOLUTION]
    residual, search, product = scratch[RESIDUAL], scratch[SEARCH], scratch[PRODUCT]
    for place, path in enumerate(order):
        inverse[place] = 1.0 / scratch[DIAGONAL, path]
        residual[place] = scratch[GRADIENT, path]
        solution[place] = search[place] = 0.0
    size, last_size = _project(work.commodity_end, residual, inverse), math.inf
    goal = size * accuracy**2
    for _ in range(most_steps):
        if size <= goal:
            break
        for place in range(len(order)):
            search[place] = size / last_size * search[place] - residual[place] * inverse[place]
        energy = _multiply(work, shared, search[: len(order)], product)
        if not energy > 0.0:
            break
        for place in range(len(order)):
            solution[place] += size / energy * search[place]
            residual[place] += size / energy * product[place]
        size, last_size = _project(work.commodity_end, residual, inverse), size
    for place, path in enumerate(order):
        scratch[MOVE, path] = solution[place]


@inner_kernel
def _sort_by_commodity(paths: Paths, free: Indices, order: Indices, end: Indices) -> None:
    """Sort the paths into `order` by counting, and leave in `end` where each commodity ends."""
    end[:] = 0
    for path in free:
        end[paths.commodity[path]] += 1
    filled = 0
    for commodity in range(len(end)):
        end[commodity], filled = filled, filled + end[commodity]
    for path in free:
        order[end[paths.commodity[path]]] = path
        end[paths.commodity[path]] += 1


@inner_kernel
def _list_shared_links(paths: Paths, work: Workspace, order: Indices) -> int:
    """List and count the pairs of a path's place and a link that it shares. Most links have only
    one path, and their curvature goes with the damping into that path's OWN_CURVATURE."""
    users, count = work.link_scratch, 0
    users[:] = 0.0
    for path in order:
        for position in range(paths.start[path], paths.start[path + 1]):
            users[paths.links[position]] += 1.0
    for place, path in enumerate(order):
        own = work.path_scratch[DAMPING, path]
        for position in range(paths.start[path], paths.start[path + 1]):
            link = paths.links[position]
            work.shared_links[count, 0], work.shared_links[count, 1] = place, link
            count += users[link] > 1.0  # or else it is overwritten, which takes no branch
            own += work.curvature[link] * (users[link] == 1.0)
        work.path_scratch[OWN_CURVATURE, place] = own
    return count


@inlined_kernel
def _multiply(work: Workspace, shared: Indices, vector: Floats, product: Floats) -> float:
    """Set product = H·vector, and return vector·H·vector."""
    on_link, own = work.link_scratch, work.path_scratch[OWN_CURVATURE]
    on_link[:] = 0.0
    for pair in range(len(shared)):
        on_link[shared[pair, 1]] += vector[shared[pair, 0]]
    for place in range(len(vector)):
        product[place] = own[place] * vector[place]
    for pair in range(len(shared)):
        product[shared[pair, 0]] += on_link[shared[pair, 1]] * work.curvature[shared[pair, 1]]
    energy = 0.0
    for place in range(len(vector)):
        energy += product[place] * vector[place]
    return energy


@inlined_kernel
def _project(commodity_end: Indices, residual: Floats, inverse: Floats) -> float:
    """Take each commodity's weighted mean out of the residual, so that a move along it leaves
    the demands alone. Returns the residual's squared size."""
    first, size = np.uint32(0), 0.0
    for end in commodity_end:
        total = weight = 0.0
        for place in range(first, end):
            total += residual[place] * inverse[place]
            weight += inverse[place]
        for place in range(first, end):
            residual[place] -= total / weight
            size += residual[place] ** 2 * inverse[place]
        first = end
    return size
