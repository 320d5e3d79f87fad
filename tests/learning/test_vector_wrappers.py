"""SB3's view of our vector environments, and our wrappers on Gymnasium's."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import cec_agents

MODES = ["vector_entry_point", "sync", "async"]


def vector(kind, autoreset=AutoresetMode.NEXT_STEP, wrappers=None, **arguments):
    options = {"autoreset_mode": autoreset}
    if kind == "vector_entry_point":
        return gym.make_vec("CEC-v0", 2, **options, **arguments)
    return gym.make_vec("cec_gym:CEC-v0", 2, kind, options, wrappers, **arguments)


class OwnKeys(gym.Wrapper):
    def step(self, action):
        *rest, info = self.env.step(action)
        sometimes = (
            {"final_word": "up", "nested": {"a": 1.0, "b": {"c": 2}}} if action[0] > 0 else {}
        )
        return *rest, info | sometimes


def side_by_side(ours, theirs):
    for env in (ours, theirs):
        env.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (6, 2, 3)).astype(np.float32):
        results = [env.step(actions) for env in (ours, theirs)]
        for info in results[0][3] + results[1][3]:
            info.get("episode", {}).pop("t", None)  # the wall-clock time
        np.testing.assert_equal(*results)
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
    assert results[0][3][0]["episode"]["l"] == 3


@pytest.mark.parametrize("kind", ["sync", "async"])
@pytest.mark.parametrize("autoreset", list(AutoresetMode))
def test_to_sb3_equals_dummy_vec_env_with_nested_and_masked_infos(kind, autoreset):
    sb3 = pytest.importorskip("stable_baselines3").common
    wrappers = [OwnKeys, sb3.monitor.Monitor]
    ours = cec_agents.to_sb3(vector(kind, autoreset, wrappers, max_episode_steps=3))
    single = lambda: wrappers[1](OwnKeys(gym.make("CEC-v0", max_episode_steps=3)))  # noqa: E731
    side_by_side(ours, sb3.vec_env.DummyVecEnv([single] * 2))
    assert ours.env_is_wrapped(wrappers[1]) == [True, True]
    assert ours.env_method("get_episode_lengths") == [[3, 3]] * 2
    ours.close()


@pytest.mark.parametrize("autoreset", list(AutoresetMode))
def test_to_sb3_equals_dummy_vec_env_under_vector_wrappers(autoreset):
    sb3 = pytest.importorskip("stable_baselines3").common
    if autoreset == AutoresetMode.SAME_STEP and gym.__version__ == "1.2.2":
        pytest.skip("its vector RecordEpisodeStatistics drops a later episode's first step")
    envs = cec_agents.VectorRegretReward(vector(MODES[0], autoreset, max_episode_steps=3))
    ours = cec_agents.to_sb3(gym.wrappers.vector.RecordEpisodeStatistics(envs))

    def single():
        env = cec_agents.RegretReward(gym.make("CEC-v0", max_episode_steps=3))
        return gym.wrappers.RecordEpisodeStatistics(env)

    side_by_side(ours, sb3.vec_env.DummyVecEnv([single] * 2))


@pytest.mark.parametrize("kind", MODES)
def test_to_sb3_has_attributes_methods_and_pictures(kind):
    sb3 = pytest.importorskip("stable_baselines3").common
    ours = cec_agents.to_sb3(vector(kind, render_mode="rgb_array", nodes=8, edge_probability=0.5))
    single = partial(gym.make, "CEC-v0", render_mode="rgb_array", nodes=8, edge_probability=0.5)
    theirs = sb3.vec_env.DummyVecEnv([single] * 2)
    for env in (ours, theirs):
        env.seed(5)
        env.reset()
        env.step(np.zeros((2, 3), np.float32))
        env.set_attr("note", 3)
        assert not env.has_attr("nothing")
    for name in ("utilities", "np_random_seed", "action_space", "render_mode", "note"):
        assert ours.get_attr(name, 1) == theirs.get_attr(name, 1)
    np.testing.assert_array_equal(
        *(e.env_method("next_optimal_allocation") for e in (ours, theirs))
    )
    np.testing.assert_array_equal(ours.render(), theirs.render())
    ours.close()


def test_features_on_an_async_environment_know_its_settings():
    envs = [cec_agents.VectorFeatureWrapper(vector(kind, noise=3)) for kind in MODES]
    np.testing.assert_array_equal(*[env.reset(seed=0)[0] for env in envs][::2])
    np.testing.assert_array_equal(*[env.step(np.full((2, 3), [1, 0, 0]))[0] for env in envs][::2])
    routing = gym.make_vec("cec_gym:CECRouting-v0", 2, "async", topology="abilene")
    assert cec_agents.VectorFeatureWrapper(routing).reset(seed=0)[0].shape == (2, 48)
    for env in (*envs, routing):
        env.close()


def test_fixed_seeds_rank_agents_that_returns_cannot():
    sb3 = pytest.importorskip("stable_baselines3").common
    env = cec_agents.FixedSeeds(gym.make("CEC-v0", max_episode_steps=5), 3)
    scored = sb3.monitor.Monitor(cec_agents.RegretReward(env))
    uniform, again, oracle = (
        sb3.evaluation.evaluate_policy(
            cec_agents.make(name, env), scored, 3, return_episode_rewards=True
        )[0]
        for name in ("uniform", "uniform", "oracle")
    )
    assert uniform == again
    assert len(set(uniform)) == 3
    assert max(uniform) < -0.1 < min(oracle)
