"""A user's own link cost, in every router."""

import math

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
import reference
from conftest import above_idle, play, random_actions

import cec_gym
from cec_gym import InputError

OWN_COSTS = {
    "polynomial": (
        lambda f, c: 0.5 + f / c + 2 * (f / c) ** 4,
        lambda x: 0.5 + x + 2 * cp.power(x, 4),
    ),
    "square": (lambda f, c: (f / c) ** 2, cp.square),
    "one number at a time": (lambda f, c: math.exp(f / c / 2), lambda x: cp.exp(x / 2)),
}


@pytest.mark.parametrize("name", OWN_COSTS)
def test_an_own_cost_agrees_with_cvxpy(name, monkeypatch):
    function, symbolic = OWN_COSTS[name]
    monkeypatch.setitem(reference.COSTS, name, (lambda load: 3 * symbolic(load), None))
    events = [{"kind": "rewire", "step": 1}, {"kind": "capacity_change", "step": 2, "factor": 0.7}]
    env = gym.make("CEC-v0", cost=function, cost_weight=3, events=events).unwrapped
    env.reset(seed=0)
    for action in random_actions(3):
        info = env.step(action)[4]
        expected = reference.routing_cost(env.graph, info["allocation"], name)
        assert info["cost"] == pytest.approx(expected, abs=1e-5 * above_idle(info))
    best = reference.joint_optimum(env.graph, env.utilities, 60, name)
    assert info["optimal_utility"] == pytest.approx(best, abs=1e-4 * above_idle(info))


@pytest.mark.parametrize("routing", ["optimal", "omd-rt", "sgp"])
def test_a_weight_on_a_built_in_cost_equals_that_function(routing):
    weighted, own = (
        play(
            gym.make("CEC-v0", routing=routing, gradient=True, **arguments),
            np.zeros((20, 3)),
        )[1][-1]
        for arguments in ({"cost_weight": 2.5}, {"cost": lambda f, c: 2.5 * np.exp(f / c)})
    )
    for key in ("cost", "idle_cost", "optimal_utility"):
        assert weighted[key] == pytest.approx(own[key], rel=2e-3)
    assert weighted["utility_gradient"] == pytest.approx(own["utility_gradient"], abs=0.02)


def test_sgps_published_bound_holds_for_an_own_cost():
    env = gym.make("CEC-v0", routing="sgp", sgp_scaling="bound", cost=OWN_COSTS["polynomial"][0])
    assert (np.diff([info["cost"] for info in play(env, np.zeros((20, 3)))[1]]) < 0).all()


def cornered(flow, capacity):
    return max(flow / capacity, 10 * flow / capacity - 6)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (lambda f, c: f**2 / c + 0.01 * f, {}),
        (lambda f, c: np.logaddexp(5 * f / c, 5 * (10 * f / c - 6)) / 5, {}),
        (lambda f, c: max(f - c / 2, 0) ** 2, {"routing": "omd-rt", "optimum": False}),
        (cornered, {"routing": "omd-rt", "optimum": False}),
    ],
)
def test_the_cost_is_the_users_function_of_the_flows(function, arguments):
    env = gym.make("CEC-v0", cost=function, **arguments).unwrapped
    for seed in range(3):
        info = play(env, random_actions(5), seed)[1][-1]
        exact = sum(function(link["flow"], link["capacity"]) for link in env.links)
        assert info["cost"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda f, c: math.sqrt(f / c), r"not convex near flow 0\.0"),
        (lambda f, c: (f - 5) ** 2, r"not increasing near flow 0\.0.* at capacity 10"),
        (lambda f, c: f / (c - f), r"not increasing near flow 10\.\d+ .*mm1"),
        (lambda f, c: 7, "not increasing"),
        (lambda f, c: f / (c - f) if f < c else math.inf, r"inf at flow 10\.\d+ and capacity 10"),
        (lambda f, c: -math.log(c - f), "ValueError.* at flow 10"),
        (cornered, r"corner near flow 6\.\d+ at capacity 10"),
        (lambda f: f, "must take both"),
    ],
)
def test_a_bad_cost_is_refused_with_its_place(function, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("CEC-v0", cost=function)


def test_an_uncertified_optimum_is_never_reported():
    env = gym.make("CEC-v0", cost=lambda f, c: np.maximum(f - c / 2, 0) ** 2)
    with pytest.raises(cec_gym.SolverError, match="straight and then bends"):
        play(env, random_actions(10))
