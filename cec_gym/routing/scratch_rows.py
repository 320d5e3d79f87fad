"""The rows of `Workspace.path_scratch`."""

# By path: Newton's equations, and their answer.
GRADIENT, DAMPING, DIAGONAL, MOVE = range(4)
# In an order that each routine chooses for itself.
SOLUTION, RESIDUAL, SEARCH, PRODUCT, INVERSE_PIVOT, OWN_CURVATURE = range(4, 10)
ROWS = 10
