"""The rows of the exact router's scratch arrays."""

# In `Workspace.path_scratch`, by path: Newton's equations, and their answer.
GRADIENT, DAMPING, DIAGONAL, MOVE = range(4)
# The solvers' own, each in its own order. Two outlast the routine that writes them: the walk's
# PRODUCT gives the next gradient, and Cholesky's INVERSE_PIVOT gives the sensitivity.
SOLUTION, RESIDUAL, SEARCH, PRODUCT, INVERSE_PIVOT, OWN_CURVATURE = range(4, 10)
ROWS = 10
# In `Workspace.free`: the paths that a Newton step moves, those of them that have not run dry, and
# the latter sorted.
MOVING, FREE, BY_COMMODITY = range(3)
