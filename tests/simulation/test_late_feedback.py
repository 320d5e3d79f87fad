"""Measurements that arrive some steps late."""

import gymnasium as gym
import numpy as np
import pytest
from conftest import play, random_actions

import cec_agents


@pytest.mark.parametrize(("env_id", "versions"), [("CECDynamic-v0", 3), ("CECServing-v0", 5)])
def test_late_feedback_comes_with_its_shares(env_id, versions):
    actions = random_actions(9, versions)
    (prompt, truth), (late, same) = (
        play(gym.make(env_id, feedback_delay=k), actions) for k in (0, 3)
    )
    expected = prompt[np.maximum(np.arange(10) - 3, 0)]
    expected[:, versions + 1] = prompt[:, versions + 1]
    np.testing.assert_array_equal(late, expected)
    np.testing.assert_equal(truth, same)
    env = gym.make(env_id, feedback_delay=1)
    env.reset(seed=0)
    assert [env.step(action)[1] for action in actions] == pytest.approx(
        prompt[:-1, versions], rel=1e-6
    )


@pytest.mark.parametrize("env_id", ["CEC-v0", "CECDynamic-v0"])
def test_every_agent_copes_with_late_feedback(env_id):
    agents = ["gs-oma", "thompson", "spsa", "gs-oma-decay", "omad", "bayes-probe", "ppo", "apg"]
    prompt, late = (cec_agents.compare(agents, env_id, 8, feedback_delay=k).rows for k in (0, 3))
    for before, after in zip(prompt, late, strict=True):
        # apg waits for each measurement, so it takes four times as many steps to learn.
        assert after["iqm_regret"] < (5 if after["agent"] == "apg" else 3) * before["iqm_regret"]
