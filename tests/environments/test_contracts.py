"""What other libraries expect of an environment, tested against those libraries."""

import io
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

import cec_agents
from cec_gym import InputError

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


@pytest.mark.parametrize(("limit", "truncates"), [(None, True), (-1, False)])
def test_make_vec_takes_what_make_takes(limit, truncates):
    envs = gym.make_vec("CEC-v0", 2, max_episode_steps=limit, disable_env_checker=True)
    envs.reset(seed=0)
    assert [envs.step(np.zeros((2, 3)))[3].all() for _ in range(300)][-2:] == [False, truncates]


@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=2)])
def test_np_random_and_its_seed(make):
    env = make("CEC-v0")
    first = env.reset()[0]
    np.testing.assert_array_equal(env.reset(seed=env.np_random_seed)[0], first)
    episodes = []
    for seed in (1, 1, 2):
        env.np_random = np.random.default_rng(seed)
        episodes.append([env.reset()[0].tolist() for _ in range(2)])
    assert episodes[0] == episodes[1] != episodes[2]
    assert episodes[0][0] != episodes[0][1]


def test_instances_share_no_metadata():
    one, other = gym.make("CEC-v0"), gym.make("CEC-v0")
    one.metadata["render_modes"].append("mine")
    gym.make_vec("CEC-v0", 2, "sync")
    assert other.metadata == {"render_modes": ["human", "rgb_array", "ansi"], "render_fps": 10}


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_spec_with_paths_serialises(make, tmp_path):
    (tmp_path / "load.csv").write_text("rate\n30\n40\n")
    trace = {"file": tmp_path / "load.csv", "offset": np.int64(1)}
    env = make("CEC-v0", scenario=ROOT / "examples" / "edge-video.yaml", trace=trace)
    twin = make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_array_equal(env.reset(seed=0)[0], twin.reset(seed=0)[0])


def test_an_unknown_argument_is_a_type_error_too():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        gym.make("CEC-v0", frameskip=1)
    assert isinstance(caught.value, InputError)


def test_torchrl():
    envs = pytest.importorskip("torchrl.envs")
    envs.check_env_specs(envs.GymEnv("CEC-v0"))
    for mode in ("Disabled", "SameStep"):
        many = envs.GymWrapper(gym.make_vec("CEC-v0", 2, autoreset_mode=mode, max_episode_steps=3))
        ends = many.rollout(7, break_when_any_done=False)["next", "truncated"]
        assert ends[0, :, 0].nonzero().flatten().tolist() == [2, 5]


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


@pytest.fixture
def windows_pipe(monkeypatch):
    def redirect():
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n"))
        return sys.stdout

    return redirect


def test_a_comparison_prints_to_a_windows_pipe(windows_pipe):
    pipe = windows_pipe()
    print(cec_agents.compare({"边缘 é": "uniform"}, episodes=1, max_episode_steps=1), flush=True)
    assert "\\u8fb9\\u7f18 é" in pipe.buffer.getvalue().decode("cp1252")


def test_csv_in_a_windows_pipe_equals_the_file(windows_pipe, tmp_path):
    (tmp_path / "links.csv").write_text("source,target\n北京,Łódź\nŁódź,Köln\n", "utf-8")
    words, pipe = ["solve", "--set", f"topology={tmp_path}/links.csv", "--csv"], windows_pipe()
    cec_agents.cli.main(words)
    piped = pipe.buffer.getvalue()
    cec_agents.cli.main([*words, str(tmp_path / "loads.csv")])
    assert piped == (tmp_path / "loads.csv").read_bytes()
    assert "北京".encode() in piped


def test_ray_is_bound_to_loopback_before_a_users_agent_is_imported(tmp_path):
    Path(tmp_path, "mine.py").write_text(
        "import os\nprint(os.environ.get('RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER'), flush=True)\n"
        "os._exit(0)"
    )
    command = [
        sys.executable,
        "-m",
        "cec_agents",
        "benchmark",
        "mine:Agent",
        "--env",
        "CEC-v0",
        "--ray",
        "local",
    ]
    clean = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    assert subprocess.check_output(command, cwd=tmp_path, env=clean, text=True) == "0\n"
