"""Agents with a finite set of actions."""

import itertools

import gymnasium as gym
import pytest

import cec_agents


@pytest.mark.parametrize("features", [False, True])
def test_dqn_trains_and_is_compared(features, tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    env = gym.make("CEC-v0", max_episode_steps=9)
    env = cec_agents.DiscreteActions(cec_agents.FeatureWrapper(env) if features else env, parts=4)
    assert sorted(map(tuple, 4 * env.splits)) == [
        s for s in itertools.product(range(5), repeat=3) if sum(s) == 4
    ]
    model = sb3.DQN("MlpPolicy", env, learning_starts=20, buffer_size=99, seed=999).learn(60)
    model.save(tmp_path / "dqn")
    result = cec_agents.compare([model, tmp_path / "dqn.zip"], episodes=1, max_episode_steps=9)
    seen, regrets = env.reset(seed=0)[0], []
    for _ in range(9):
        seen, *_, info = env.step(model.predict(seen, deterministic=True)[0])
        regrets.append(info["regret"])
    assert [regret[0].tolist() for regret in result.regrets.values()] == [
        pytest.approx(regrets)
    ] * 2
