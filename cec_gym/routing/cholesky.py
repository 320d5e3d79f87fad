"""Newton's equations for few path flows.

They ask for the `move` of the `free` paths that minimises gradient·move + ½·move·H·move and leaves
each commodity's sum alone. H is the Hessian of the cost in path flows, plus `damping`.
"""

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Indices
from ..support.jit import LANES, add_scaled, inner_kernel
from .paths import Paths, Workspace
from .scratch_rows import DAMPING, DIAGONAL, GRADIENT, INVERSE_PIVOT, MOVE, SOLUTION


@inner_kernel
def solve_by_cholesky(paths: Paths, work: Workspace, free: Indices) -> int:
    """Each commodity's flattest path absorbs the moves of the others, which are then the unknowns.
    Returns their number."""
    gradient, diagonal = work.path_scratch[GRADIENT], work.path_scratch[DIAGONAL]
    move, solution = work.path_scratch[MOVE], work.path_scratch[SOLUTION]
    absorber = work.commodity_scratch[0]
    absorber[:] = -1.0
    for path in free:
        held = int(absorber[paths.commodity[path]])
        if held < 0 or diagonal[path] < diagonal[held]:
            absorber[paths.commodity[path]] = path
    size = int(np.int64(0))  # with a plain 0, Numba compiles the calls below for that value too
    for index in range(len(free)):  # `free` is reordered: the unknowns first, the absorbers last
        path = free[index]
        move[path] = 0.0
        partner = int(absorber[paths.commodity[path]])
        if path != partner:
            free[index], free[size] = free[size], path
            solution[size] = gradient[partner] - gradient[path]
            size += 1
    _fill_hessian(paths, work, free, size)
    _cholesky_solve(work.hessian, solution, work.path_scratch[INVERSE_PIVOT], size)
    for row in range(size):
        move[free[row]] = solution[row]
        move[int(absorber[paths.commodity[free[row]]])] -= solution[row]
    return size


@inner_kernel
def _fill_hessian(paths: Paths, work: Workspace, free: Indices, size: int) -> None:
    """Write the upper triangle of Zᵀ·curvature·Z and the damping, in blocks of LANES × LANES."""
    hessian, start, links = work.hessian, paths.start, paths.links
    damping, absorber = work.path_scratch[DAMPING], work.commodity_scratch[0]
    for left in range(0, size, LANES):
        columns = work.incidence[0]
        for top in range(left, -1, -LANES):
            rows, block = work.incidence[np.int64(top < left)], free[top : min(top + LANES, size)]
            _set_incidence(paths, work, block, rows)  # on the diagonal, these are the columns
            for lane in range(len(block)):
                path, place = block[lane], (top + lane, left)
                commodity = paths.commodity[path]
                partner = np.uint32(absorber[commodity])
                for column in range(LANES):
                    hessian[np.uint64(top + lane), np.uint64(left + column)] = 0.0
                for one in (path, partner):
                    for position in range(start[one], start[one + 1]):
                        link = links[position]
                        factor = rows[link, lane] * work.curvature[link]
                        add_scaled(hessian, place, factor, columns, (link, 0))
                add_scaled(
                    hessian, place, damping[partner], columns, (len(work.curvature) + commodity, 0)
                )
    for row in range(size):
        hessian[row, row] += damping[free[row]]


@inner_kernel
def _set_incidence(paths: Paths, work: Workspace, block: Indices, z: NDArray[np.int8]) -> None:
    """A column of Z has 1 on a path's links and −1 on its absorber's, so links that the two share
    cancel exactly, however large their curvature. Its commodity's row is for the damping.
    """
    for link in range(len(z)):
        for lane in range(LANES):
            z[link, lane] = 0
    for lane in range(len(block)):
        path = block[lane]
        partner = np.uint32(work.commodity_scratch[0, paths.commodity[path]])
        z[len(work.curvature) + paths.commodity[path], lane] = 1
        for position in range(paths.start[path], paths.start[path + 1]):
            z[paths.links[position], lane] = 1
        for position in range(paths.start[partner], paths.start[partner + 1]):
            z[paths.links[position], lane] -= 1


@inner_kernel
def _cholesky_solve(matrix: Floats, vector: Floats, inverse_pivot: Floats, size: int) -> None:
    """Solve in place from the upper triangle, in the form without square roots (UᵀDU)."""
    for row in range(size):
        # Paths can be linearly dependent, which leaves only rounding error in the pivot.
        inverse_pivot[row] = max(1e-13 * matrix[row, row], 1e-200)
    for pivot in range(size):
        inverse = inverse_pivot[pivot] = 1.0 / max(matrix[pivot, pivot], inverse_pivot[pivot])
        for row in range(np.uint64(pivot + 1), np.uint64(size)):  # unsigned, for quick indexing
            factor = -matrix[pivot, row] * inverse
            vector[row] += factor * vector[pivot]
            for first in range(np.int64(row) & -LANES, size, LANES):
                add_scaled(matrix, (row, first), factor, matrix, (pivot, first))
    for countdown in range(size - 1, -1, -1):
        column = np.uint64(countdown)
        solved = vector[column] = vector[column] * inverse_pivot[column]
        for row in range(column):
            vector[row] -= matrix[row, column] * solved
