"""CECJoint-v0, and the pairs of agents that act in it."""

import math

import gymnasium as gym
import numpy as np
import pytest
import reference
from conftest import play
from gymnasium.utils.env_checker import check_env

import cec_agents
from cec_gym import InputError


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"topology": "abilene", "trace": [50, 60, 70]},
        {"cost": lambda f, c: (f / c) ** 2 + f / c},
    ],
)
def test_omad_in_the_joint_task_matches_omad_on_the_built_in_router(arguments):
    joint, built_in = (
        cec_agents.compare(["omad"], env_id, 2, max_episode_steps=90, **arguments)
        for env_id in ("CECJoint-v0", "CEC-v0")
    )
    np.testing.assert_allclose(
        joint.regrets["omad"], built_in.regrets["omad"], rtol=2e-3, atol=2e-3
    )
    assert joint.reference == "omad"


def test_the_joint_tasks_regret_is_exact():
    env = gym.make("CECJoint-v0", topology="abilene").unwrapped
    check_env(env, skip_render_check=True)
    info = play(env, np.random.default_rng(0).uniform(0, 1, (2, *env.action_space.shape)))[1][-1]
    assert info["cost"] == pytest.approx(sum(math.exp(link["load"]) for link in env.links))
    best = reference.joint_optimum(env.graph, env.utilities, 60)
    assert info["regret"] == pytest.approx(best - info["task_utility"] + info["cost"], abs=1e-3)


def test_any_allocator_pairs_with_any_router(cec):
    devices = cec_agents.DevicePolicies(cec_agents.DeviceOMDRT)
    agents = [
        "omad",
        cec_agents.pair(cec_agents.OMAD, devices),
        "oracle+sgp",
        "apg",
        "sgp",
        "uniform",
    ]
    events = [{"kind": "link_failure", "step": 30}]
    rows = cec_agents.compare(
        agents, "CECJoint-v0", 1, max_episode_steps=25, topology="abilene"
    ).rows
    assert rows[1]["mean_regret"] == pytest.approx(rows[0]["mean_regret"], rel=1e-3)
    assert rows[2]["final_regret"] < 0.05 < rows[4]["final_regret"] < rows[5]["final_regret"]
    changed = cec_agents.compare(
        ["oracle+sgp"], "CECJoint-v0", 1, max_episode_steps=90, events=events
    )
    assert changed.rows[0]["final_regret"] < 0.05
    words = ["--env", "CECJoint-v0", "--episodes", 1, "--max-episode-steps", 3, "--set", "nodes=14"]
    assert "gs-oma+sgp" in cec("benchmark", "gs-oma+sgp", *words, "--workers", 1).out
    assert (
        "ratio to omad"
        in cec(
            "train", *words, "--steps", 64, "--param", "n_envs=2", "--param", "batch_size=64"
        ).out
    )
    with pytest.raises(InputError, match="CECJoint-v0"):
        cec_agents.compare(["gs-oma+sgp"])


def test_each_half_of_a_pair_sees_the_links():
    busiest = []

    class Watching:
        def __init__(self, env):
            self.env, self.size = env, env.action_space.shape

        def act(self, observation):
            busiest.append(self.env.unwrapped.links[0]["load"])
            return np.zeros(self.size)

    cec_agents.compare([cec_agents.pair(Watching, Watching)], "CECJoint-v0", 1, max_episode_steps=2)
    assert busiest[0] == busiest[1] > 0
