import math

import cvxpy as cp
import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import reference
from conftest import above_idle, play, random_actions

from cec_gym import SolverError
from cec_gym.model.costs import COSTS
from cec_gym.simulation import episode

RATES = dict.fromkeys(COSTS, 60) | {"mm1": 8}


@pytest.mark.parametrize("cost", RATES)
@pytest.mark.parametrize("utility", ["log", "linear", "sqrt", "quadratic"])
def test_cost_and_optimum_agree_with_cvxpy(cost, utility):
    env = gym.make("CEC-v0", cost=cost, utility=utility, total_rate=RATES[cost]).unwrapped
    for seed in range(3):
        _, infos = play(env, random_actions(2, seed=seed), seed)
        for info in infos:
            expected = reference.routing_cost(env.graph, info["allocation"], cost)
            assert info["cost"] == pytest.approx(expected, abs=1e-5 * above_idle(info))
            assert info["duality_gap"] <= 1e-6 * above_idle(info) + 1e-7
        best = reference.joint_optimum(env.graph, env.utilities, RATES[cost], cost)
        assert infos[0]["optimal_utility"] == pytest.approx(best, abs=1e-4 * above_idle(infos[0]))


def test_a_network_large_enough_for_conjugate_gradients_agrees_with_cvxpy():
    env = gym.make("CEC-v0", nodes=150, edge_probability=0.027, total_rate=360).unwrapped
    info = play(env, [[0.3, 0.3, 0.4]])[1][1]
    expected = reference.routing_cost(env.graph, info["allocation"])
    assert info["cost"] == pytest.approx(expected, abs=1e-5 * above_idle(info))
    best = reference.joint_optimum(env.graph, env.utilities, 360)
    assert info["optimal_utility"] == pytest.approx(best, abs=1e-4 * above_idle(info))


def test_overload_agrees_with_cvxpy():
    env = gym.make("CEC-v0", cost="mm1", total_rate=100, topology="abilene").unwrapped
    info = env.reset(seed=0)[1]
    assert info["max_load"] > 1
    expected = reference.routing_cost(env.graph, info["allocation"], "mm1", overload=True)
    assert info["cost"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("cost", "load", "each"),
    [
        ("exp", 1e-3, math.exp(1e-3)),
        ("exp", 9.9, math.exp(9.9)),
        ("exp", 12, math.exp(10) * (1 + 2 + 2)),
        ("mm1", 0.5, 1),
        ("mm1", 1.99, 99 + 1e4 + 1e6),
        ("linear", 3, 3),
    ],
)
def test_costs_in_closed_form(cost, load, each):
    graph = nx.Graph()
    graph.add_node(0, version=0, capacity=2, ingress=2)
    info = gym.make("CEC-v0", topology=graph, cost=cost, total_rate=2 * load).reset(seed=0)[1]
    assert info["cost"] == pytest.approx(2 * each, rel=1e-12)
    assert info["max_load"] == pytest.approx(load)


@pytest.mark.parametrize(
    ("function", "symbolic"),
    [
        (lambda x: 25 * math.log(1 + 0.4 * x), lambda x: 25 * cp.log(1 + 0.4 * x)),
        (lambda x: 9 * math.sqrt(x), lambda x: 9 * cp.sqrt(x)),
        (lambda x: 4 * min(x, 11.3), lambda x: 4 * cp.minimum(x, 11.3)),
        (lambda x: -x, lambda x: -x),
    ],
)
def test_callables_reach_the_optimum_of_cvxpy(function, symbolic):
    others = [{"kind": "log", "a": 20, "b": 0.5}, {"kind": "linear", "a": 1}]
    env = gym.make("CEC-v0", utility=[function, *others]).unwrapped
    info = env.reset(seed=3)[1]
    best = reference.joint_optimum(env.graph, [symbolic, *others], 60)
    assert info["optimal_utility"] == pytest.approx(best, abs=1e-4 * above_idle(info))
    assert env.step(info["optimal_allocation"] / 60)[4]["regret"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_warm_start_has_the_flows_derivative_by_the_demands(seed):
    env = gym.make("CEC-v0").unwrapped
    env.reset(seed=seed)
    before = env.step([0.5, 0.2, 0.3])[4]["allocation"]
    state = env._simulation.episode()
    paths, capacity = state.world.routed, state.world.network.capacity
    flows, derivative = state.loads() * capacity, np.zeros((len(capacity), 3))
    for place, path in enumerate(paths.sensitive[: paths.sensitive_count[0]]):
        links = paths.links[paths.start[path] : paths.start[path + 1]]
        derivative[links] += paths.sensitivity[place]
    after = env.step([0.502, 0.199, 0.299])[4]["allocation"]
    change = state.loads() * capacity - flows
    assert derivative @ (after - before) == pytest.approx(change, abs=0.03 * abs(change).max())


def test_a_solver_that_stalls_says_so(monkeypatch):
    draw = episode.draw_network

    def poisoned(*arguments):
        network, hardware = draw(*arguments)
        network.capacity[network.tail == network.source] = 1e-200  # marginal costs overflow
        return network, hardware

    monkeypatch.setattr(episode, "draw_network", poisoned)
    with pytest.raises(SolverError, match="did not converge"):
        gym.make("CEC-v0").reset(seed=0)
