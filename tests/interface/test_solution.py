"""What `cec_gym.solve` gives."""

import json

import gymnasium as gym
import pytest
from conftest import play

import cec_gym


def test_solve_is_the_commands_and_links_are_the_latest_steps(cec):
    solution = cec_gym.solve("CECGeant-v0", seed=2, total_rate=20)
    words = ["--env", "CECGeant-v0", "--seed", 2, "--set", "total_rate=20", "--json"]
    assert solution == json.loads(cec("solve", *words).out)
    env = gym.make("CECDynamic-v0").unwrapped
    info = play(env, [[0.2, 0.3, 0.5]])[1][1]
    env.next_optimal_allocation()  # this solves again, and must leave them alone
    served = [sum(link["flow"] for link in env.links if link["version"] == w) for w in range(3)]
    assert served == pytest.approx(info["allocation"])
    assert env.links[0]["load"] == pytest.approx(info["max_load"])
