"""An independent CVXPY formulation, in link flows, built only from the public graph."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse


def listed(value):
    return [] if value is None else value if isinstance(value, list) else [value]


# Each cost's D(load) in CVXPY. Where it has a knee: that load, and the two derivatives there.
COSTS = {
    "exp": (cp.exp, (10, np.exp(10), np.exp(10))),
    "expm1": (lambda load: cp.exp(load) - 1, (10, np.exp(10), np.exp(10))),
    "mm1": (lambda load: cp.inv_pos(1 - load) - 1, (0.99, 1e4, 2e6)),
    "linear": (lambda load: load, None),
}


def idle_cost(kind):
    return float(COSTS[kind][0](cp.Constant(0.0)).value)


def link_costs(load, kind, overload):
    """Total cost above idle. With `overload`, it is its Taylor polynomial past the knee."""
    function, continuation = COSTS[kind]
    if not (overload and continuation):
        return cp.sum(function(load) - idle_cost(kind)), []
    knee, slope, curvature = continuation
    inside, past = cp.Variable(load.shape), cp.Variable(load.shape, nonneg=True)
    total = cp.sum(function(inside) - idle_cost(kind)) + slope * cp.sum(past)
    return total + curvature / 2 * cp.sum_squares(past), [inside + past == load, inside <= knee]


def flow_model(graph, allocation, kind, overload=False):
    """The cost, and the constraints that carry `allocation`. `kind` may be a pair, of the links'
    cost and the hosts'."""
    index = {node: place for place, node in enumerate(graph)}
    source, sink = len(index), len(index) + 1
    links = [
        (index[u], index[v], own["capacity"] / own.get("cost_coefficient", 1), None)
        for u, v, own in graph.edges(data=True)
    ]
    for node, data in graph.nodes(data=True):
        if "ingress" in data:
            size = data["ingress"] / data.get("ingress_coefficient", 1)
            links.append((source, index[node], size, None))
        for version, c in zip(listed(data["version"]), listed(data.get("capacity")), strict=True):
            links.append((index[node], sink, c, version))
    total, constraints = 0, []
    for version in range(allocation.shape[0]):
        hosts = {tail for tail, _, _, serves in links if serves == version}
        allowed = [
            place
            for place, (tail, _, _, serves) in enumerate(links)
            if serves == version or (serves is None and tail not in hosts)
        ]
        flow, columns = cp.Variable(len(allowed), nonneg=True), np.arange(len(allowed))
        tails, heads = (np.array([links[place][end] for place in allowed]) for end in (0, 1))

        def ones(rows, height, columns=columns):
            return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (height, len(rows)))

        leaving = (ones(tails, sink + 1) - ones(heads, sink + 1)) @ flow
        constraints += [leaving[:source] == 0, leaving[source] == allocation[version]]
        sites = {index[node]: rate for node, rate in graph.nodes(data="rate") if rate is not None}
        for place in np.flatnonzero(tails == source) if sites else ():
            share = sites[heads[place]] / sum(sites.values())
            constraints.append(flow[place] == share * allocation[version])
        total = total + ones(allowed, len(links)) @ flow
    load = cp.multiply(total, 1 / np.array([link[2] for link in links]))
    is_host, cost = np.array([link[3] is not None for link in links]), 0
    kinds = (kind, kind) if isinstance(kind, str) else kind
    for own, places in zip(kinds, map(np.flatnonzero, (~is_host, is_host)), strict=True):
        above_idle, more = link_costs(load[places], own, overload)
        cost, constraints = cost + above_idle + len(places) * idle_cost(own), constraints + more
    return cost, constraints


def solve(problem):
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
    assert problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    return problem.value


def routing_cost(graph, allocation, kind="exp", overload=False):
    cost, constraints = flow_model(graph, np.asarray(allocation), kind, overload)
    return solve(cp.Problem(cp.Minimize(cost), constraints))


def utility_of(spec, rate):
    if callable(spec):
        return spec(rate)
    a, b = spec["a"], spec.get("b")
    if spec["kind"] == "log":
        return a * cp.log(1 + b * rate)
    if spec["kind"] == "sqrt":
        return a * (cp.sqrt(rate + b) - np.sqrt(b))
    return a * rate if spec["kind"] == "linear" else b * rate - a * cp.square(rate)


def joint_optimum(graph, utilities, total_rate, kind="exp", overload=False):
    allocation = cp.Variable(len(utilities), nonneg=True)
    cost, constraints = flow_model(graph, allocation, kind, overload)
    task = sum(utility_of(spec, allocation[w]) for w, spec in enumerate(utilities))
    problem = cp.Problem(cp.Maximize(task - cost), [*constraints, cp.sum(allocation) == total_rate])
    return solve(problem)
