"""`congestion-price` and `learned-price` where sites are alike, and where hosts are overloaded."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT

import cec_agents
from cec_agents.tasks.offloading.congestion_price import CongestionPrice

ID, LEADERS = "CECOffloading-v0", ["congestion-price", "learned-price"]


def gaps(without, **arguments):
    agents = [*LEADERS, functools.partial(CongestionPrice, **without)]
    return [row["mean_regret"] for row in cec_agents.compare(agents, ID, 3, **arguments).rows]


def test_chance_keeps_sites_that_are_alike_apart():
    warehouse = {"scenario": ROOT / "examples/warehouse.yaml", "channel_access": "ideal"}
    *ours, as_one = gaps({"chance": 0, "taste": 0}, **warehouse)
    assert max(ours) < 5 and as_one > 20


def test_giving_up_lets_the_other_hosts_drain():
    *ours, persistent = gaps({"give_up": 1e5}, load=0.95)
    assert max(ours) < 0.6 * persistent


@pytest.mark.parametrize("name", LEADERS)
def test_a_batch_plays_as_single_episodes_do(name):
    arguments = {"scenario": ROOT / "examples/warehouse.yaml", "max_episode_steps": 30}
    together = cec_agents.compare([name], ID, 12, **arguments).regrets[name]
    alone = cec_agents.compare([name], ID, 1, seed=11, **arguments).regrets[name]
    assert alone[0] == pytest.approx(together[11])


@pytest.mark.parametrize("name", LEADERS)
def test_a_site_chooses_from_its_own_row_alone(name):
    env = gym.make(ID)
    agent, misled = (cec_agents.make(name, env) for _ in range(2))
    agent.reset(seed=0), misled.reset(seed=0)
    observation, rng, others_differ = env.reset(seed=0)[0], np.random.default_rng(0), False
    for _ in range(40):
        rows = observation.reshape(len(env.action_space), -1).copy()
        rows[1:] = rng.permutation(rows[1:])
        action, other = agent.act(observation), misled.act(rows.ravel())
        assert action[0] == other[0]
        others_differ |= (action != other).any()
        observation = env.step(action)[0]
    assert others_differ


def test_the_policy_has_a_note_outside_what_it_trained_on():
    usual, other = (
        cec_agents.compare(["learned-price"], ID, 1, max_episode_steps=1, **own).rows[0]["note"]
        for own in ({}, {"candidates": 3, "load": 2})
    )
    assert "trained on" not in (usual or "") and "5 candidates or a load under" in other
