"""The routing task as a padded graph."""

import runpy

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT
from gymnasium.utils.env_checker import check_env

import cec_agents
from cec_agents import GraphWrapper
from cec_gym import InputError

ID = "CECRouting-v0"


def test_the_checkers_accept_it():
    check_env(GraphWrapper(gym.make(ID, topology="abilene")), skip_render_check=True)
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    checker.check_env(GraphWrapper(gym.make(ID), max_edges=200), warn=False)


def test_its_edges_are_the_networks_with_their_loads():
    env = GraphWrapper(gym.make(ID, topology="wireless"), max_nodes=30, max_edges=300)
    env.reset(seed=0)
    graph = env.step(env.action_space.sample())[0]
    real, links = graph["mask"] > 0, {(r["from"], r["to"]): r for r in env.unwrapped.links}
    assert 100 < real.sum() < 300 and not graph["edges"][~real].any()
    assert graph["nodes"][:, -1].tolist() == [0] * 25 + [1] + [0] * 4
    for (tail, head), edge in zip(graph["edge_index"].T[real], graph["edges"][real], strict=True):
        link = links[None if tail == 25 else str(tail), str(head)]
        assert np.expm1(edge[-2:]) == pytest.approx([link["load"], link["capacity"]], rel=1e-4)


def test_zeros_change_nothing_and_nudging_by_the_marginal_costs_converges():
    env = GraphWrapper(gym.make(ID))
    graph, first = env.reset(seed=0)
    assert env.step(np.zeros(env.action_space.shape))[4]["cost"] == pytest.approx(
        first["cost"], 1e-4
    )
    for _ in range(99):
        graph, *_, info = env.step(-0.5 * graph["edges"][:, 3:6])
    assert info["regret"] < 1e-3 * first["regret"]


def test_plain_weights_are_those_of_the_task():
    plain, env = gym.make(ID), GraphWrapper(gym.make(ID), relative=False)
    plain.reset(seed=0)
    graph, action = (
        env.reset(seed=0)[0],
        np.random.default_rng(0).uniform(0, 1, env.action_space.shape),
    )
    slots, weights = plain.unwrapped.slots, np.zeros((3, 625))
    for edge, (tail, head) in enumerate(graph["edge_index"].T[graph["mask"] > 0]):
        weights[:, (slots.tail == tail) & (slots.head == head)] = action[edge, :, None]
    assert env.step(action)[1] == pytest.approx(plain.step(weights.ravel())[1], rel=1e-5)


def test_what_does_not_fit_says_so():
    with pytest.raises(InputError, match="edges, but max_edges is 10"):
        GraphWrapper(gym.make(ID), max_edges=10).reset(seed=0)
    with pytest.raises(InputError, match="not the allocation task"):
        GraphWrapper(gym.make("CEC-v0"))
    with pytest.raises(InputError, match="max_nodes must be at least 26"):
        cec_agents.GraphWrapper(gym.make(ID), max_nodes=5)


def test_the_recipe_learns_on_one_size_what_serves_another():
    pytest.importorskip("stable_baselines3")
    names = runpy.run_path(ROOT / "examples/libraries/graph_policy.py")
    rows = cec_agents.compare(names["agents"], ID, 12, max_episode_steps=10).rows
    assert rows[0]["iqm_regret"] < 0.4 * rows[2]["iqm_regret"]
