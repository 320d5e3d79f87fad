"""What Gymnasium and TorchRL expect of an environment."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT
from gymnasium.envs.registration import EnvSpec

import cec_agents
from cec_agents.registry import AGENTS
from cec_gym import CECWarning, InputError
from cec_gym.envs.registration import IDS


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


@pytest.mark.filterwarnings("error::cec_gym.CECWarning")
def test_copies_that_would_repeat_each_others_episodes_warn_and_exact_copies_do_not():
    env = gym.make("CEC-v0")
    assert (copy.deepcopy(env).reset()[0] != copy.deepcopy(env).reset()[0]).any()
    env.reset(seed=0)
    with pytest.warns(CECWarning, match="same episodes as every other copy"):
        pickle.loads(pickle.dumps(env)).reset()
    copy.deepcopy(env).reset(seed=1)
    twin = copy.deepcopy(env)
    assert twin.step(np.zeros(3))[1] == env.step(np.zeros(3))[1]
    np.testing.assert_array_equal(twin.reset()[0], env.reset()[0])


@pytest.mark.filterwarnings("ignore::cec_gym.CECWarning")
@pytest.mark.parametrize("env_id", IDS)
def test_every_shipped_agent_acts_inside_the_action_space(env_id):
    env, acted = gym.make(env_id), 0
    for name in AGENTS:
        try:
            agent = cec_agents.make(name, env)
        except InputError:  # it is another task's
            continue
        observation, acted = env.reset(seed=0)[0], acted + 1
        agent.reset(seed=0)
        for _ in range(2):
            action = agent.act(observation)
            assert action in env.action_space, name
            observation = env.step(action)[0]
    assert acted >= 2
