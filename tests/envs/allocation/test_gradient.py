import copy
import math

import gymnasium as gym
import numpy as np
import pytest
from conftest import play, random_actions
from gymnasium.vector import AutoresetMode

import cec_agents
from cec_gym import InputError
from cec_gym.model.costs import COSTS
from cec_gym.model.utilities import FAMILIES

FUNCTIONS = [lambda x: 9 * math.sqrt(x + 1), math.log1p, {"kind": "linear", "a": 1}]


def utility_at(env, rates):
    """In a new environment with the same hidden instance, so that the total can change too."""
    twin = gym.make(
        "CEC-v0",
        topology=env.graph,
        utility=env.utilities,
        cost=env.config.cost,
        total_rate=rates.sum(),
        optimum=False,
    )
    return play(twin, [rates / rates.sum()])[1][1]["utility"]


def finite_differences(env, rates):
    """One-sided and of second order, so they also hold at a rate of zero."""
    step = 3e-4 * rates.sum()
    here = utility_at(env, rates)
    return [
        (4 * utility_at(env, rates + move) - utility_at(env, rates + 2 * move) - 3 * here)
        / (2 * step)
        for move in step * np.eye(len(rates))
    ]


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("utility", [*FAMILIES, FUNCTIONS])
def test_the_gradient_agrees_with_finite_differences(cost, utility):
    rate = 8 if cost == "mm1" else 60
    env = gym.make("CEC-v0", cost=cost, utility=utility, total_rate=rate, gradient=True).unwrapped
    for info in play(env, [[0.5, 0.2, 0.3], [0.6, 0, 0.4], [1e-9, 0.5, 0.5], [0, 0, 1]], 1)[1]:
        expected = finite_differences(env, info["allocation"])
        assert info["utility_gradient"] == pytest.approx(expected, rel=2e-3, abs=2e-3)


@pytest.mark.parametrize(
    "event",
    [
        {"kind": "rewire", "step": 1},
        {"kind": "link_failure", "rate": 1},
        {"kind": "device_failure", "step": 1},
        {"kind": "capacity_change", "step": 1, "factor": 0.5},
        {"kind": "utility_change", "step": 1, "factor": 3},
        {"kind": "burst", "step": 1},
        {"kind": "capacity_fluctuation", "every": 1, "sigma": 1},
        {"kind": "utility_drift", "every": 1, "sigma": 1},
    ],
    ids=lambda event: event["kind"],
)
def test_the_gradient_follows_events(event):
    env = gym.make("CEC-v0", events=[event], gradient=True).unwrapped
    info = play(env, [[0.5, 0.5, 0]] * 3)[1][-1]
    expected = finite_differences(env, info["allocation"])
    assert info["utility_gradient"] == pytest.approx(expected, rel=2e-3, abs=2e-3)


@pytest.mark.parametrize("routing", ["omd-rt", "sgp"])
def test_on_an_iterative_router_the_fractions_are_held(routing):
    from cec_gym.routing.flows import carry

    env = gym.make("CEC-v0", routing=routing, utility="linear", gradient=True).unwrapped
    info = play(env, [[0.7, 0.3, 0]] * 2)[1][-1]
    world = env._simulation.episode().world
    up, down = (
        np.array(
            [
                carry(world.network, world.forwarding, info["allocation"] + move)
                for move in side * np.eye(3)
            ]
        )
        for side in (1e-5, -1e-5)
    )
    worth = np.array([utility["a"] for utility in env.utilities])
    assert info["utility_gradient"] == pytest.approx(worth - (up - down) / 2e-5, rel=1e-6)


@pytest.mark.parametrize("routing", ["optimal", "omd-rt"])
def test_asking_for_the_gradient_changes_nothing_else(routing):
    without, with_it = (
        play(gym.make("CECDynamic-v0", routing=routing, gradient=asked), random_actions(40))
        for asked in (False, True)
    )
    np.testing.assert_array_equal(without[0], with_it[0])
    assert set(with_it[1][0]) - set(without[1][0]) == {"utility_gradient"}


CUT_OFF = {
    "topology": "abilene",
    "devices": {device: {"version": 2 if device == 5 else device % 2} for device in range(11)},
    "events": [{"kind": "device_failure", "step": 0, "device": 5}],
}


@pytest.mark.parametrize("arguments", [{}, CUT_OFF])
def test_the_torch_wrapper_agrees_with_finite_differences(arguments):
    torch = pytest.importorskip("torch")
    envs = gym.make_vec("CEC-v0", 4, gradient=True, total_rate=30, **arguments)
    wrapped = cec_agents.DifferentiableEnv(envs)
    wrapped.reset(seed=0)
    actions = np.array([[0.2, 0.3, 0.5], [0.1, -0.1, 0], [0.8, -0.9, 0.6], [1.5, 0.7, 0.6]])
    weights = np.array([3.0, -2.0, 5.0, 1.0, 0.0])

    def score(action):
        observations, rewards, *_ = copy.deepcopy(envs).step(action)
        return observations[:, :3] @ weights[:3] + 2 * rewards

    with pytest.warns(UserWarning, match="clipped"):
        expected = [(score(actions + d) - score(actions - d)) / 4e-3 for d in 2e-3 * np.eye(3)]
        tensor = torch.tensor(actions, requires_grad=True)
        observations, rewards, _, _, info = wrapped.step(tensor)
    ((observations @ torch.tensor(weights).float()).sum() + rewards.sum()).backward()
    np.testing.assert_allclose(tensor.grad, np.transpose(expected), rtol=5e-3, atol=2e-2)
    assert info["unreachable"].any() == bool(arguments)
    assert not info["utility_gradient"][info["unreachable"]].any()


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        (AutoresetMode.NEXT_STEP, [(True, True), (True, True), (False, False)]),
        (AutoresetMode.SAME_STEP, [(True, True), (False, True), (True, True)]),
    ],
)
def test_nothing_flows_through_a_reset(mode, expected):
    torch = pytest.importorskip("torch")
    envs = gym.make_vec("CEC-v0", 2, gradient=True, max_episode_steps=2, autoreset_mode=mode)
    wrapped = cec_agents.DifferentiableEnv(envs)
    wrapped.reset(seed=0)
    actions = torch.zeros(2, 3, requires_grad=True)
    for flows in expected:
        outputs = wrapped.step(actions)[:2]
        gradients = [torch.autograd.grad(x.sum(), actions, retain_graph=True)[0] for x in outputs]
        assert tuple(bool(gradient.any()) for gradient in gradients) == flows


def test_the_wrapper_says_what_it_needs():
    pytest.importorskip("torch")
    with pytest.raises(InputError, match="gradient=True"):
        cec_agents.DifferentiableEnv(gym.make_vec("CEC-v0", 2)).reset()
    with pytest.raises(InputError, match="make_vec"):
        cec_agents.DifferentiableEnv(gym.make("CEC-v0", gradient=True))
