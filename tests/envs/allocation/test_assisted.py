"""The assisted environments pose the plain problem, and show only what the noisy feedback tells."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from conftest import play, random_actions
from gymnasium.utils.env_checker import check_env

import cec_gym
from cec_gym.envs.allocation import assistant
from cec_gym.envs.allocation.assisted_observation import FORGETTING, AssistedLayout

SETTINGS = [
    ("CEC-v0", {}),
    ("CECDynamic-v0", {}),
    ("CECGeant-v0", {}),
    ("CEC-v0", {"versions": 1}),
    ("CEC-v0", {"feedback_delay": 3, "feedback": "per_version", "routing": "omd-rt"}),
    ("CEC-v0", {"utility": [np.log1p, np.sqrt], "total_rate": 20}),
]
ONE = np.ones(1, bool)


def observed(measurements, versions=3, delay=0):
    """The assistant's memory and last observation, after these plain observations."""
    memory, layout = assistant.new_memory(1, versions, delay), AssistedLayout(versions)
    seen = np.zeros((1, layout.size), np.float32)
    for row in measurements:
        assistant.observe(memory, ONE, np.array([row], np.float32), seen)
    return memory, seen[0]


@pytest.mark.parametrize("env_id", ["CECAssisted-v0", "CECDynamic-v0", "CECGeant-v0"])
def test_the_checkers_give_no_warning(env_id):
    sb3_check = pytest.importorskip("stable_baselines3.common.env_checker").check_env
    env = gym.make(env_id, assisted=True)
    with warnings.catch_warnings(action="error"):
        check_env(env.unwrapped, skip_render_check=True)
        sb3_check(env)


@pytest.mark.parametrize(("env_id", "arguments"), SETTINGS)
def test_the_plain_environment_gives_the_same_regrets_and_observations_follow_from_it(
    env_id, arguments
):
    env, plain = (gym.make(env_id, assisted=way, **arguments) for way in (True, False))
    versions = plain.action_space.shape[0]
    seen, infos = play(env, random_actions(40, versions + 1), seed=5)
    splits = [info["allocation"] / info["allocation"].sum() for info in infos[1:]]
    measurements, plain_infos = play(plain, splits, seed=5)
    for key in ("regret", "optimal_utility", "events"):
        np.testing.assert_allclose(
            *([i[key] for i in own] for own in (infos, plain_infos)), atol=1e-4
        )
    again = observed(measurements, versions, arguments.get("feedback_delay", 0))[1]
    for name in ("slope", "change", "surprise", "age"):
        np.testing.assert_allclose(
            *(getattr(env.unwrapped.unpack(row), name) for row in (again, seen[-1])), atol=2e-3
        )
    assert all(row in env.observation_space for row in seen)


def test_the_reward_is_the_stated_function_of_the_regret():
    env = gym.make("CECAssisted-v0", feedback_delay=2)
    env.reset(seed=0)
    for action in random_actions(10, 4):
        _, reward, _, _, info = env.step(action)
        assert reward == pytest.approx(-0.2 * np.log(1 + info["regret"] / 0.3))


def test_actions_move_the_centre_and_size_the_probe():
    env = gym.make("CECAssisted-v0")

    def shares(*actions):
        return np.array([info["allocation"] / 60 for info in play(env, actions)[1][1:]])

    for size, length in ((-1, 0.016), (0, 0.032), (1, 0.064)):
        probes = shares(*[[0.7, 0.7, 0.7, size]] * 6) - 1 / 3
        np.testing.assert_allclose(np.linalg.norm(probes, axis=1), length)
        np.testing.assert_allclose(probes[::2], -probes[1::2], atol=1e-12)
        assert probes[::2].argmax(1).tolist() == [0, 1, 2]
    env.reset(seed=0)
    centre = env.unwrapped.unpack(env.step([1, -1, 0, 0])[0]).centre
    np.testing.assert_allclose(centre - 1 / 3, [0.036, -0.036, 0], atol=1e-7)
    assert shares(*[[-1, 1, -1, -1]] * 200)[-1, 1] > 0.97


@pytest.mark.parametrize("delay", [0, 4])
def test_the_slopes_are_a_ridge_regressions_and_allow_for_the_rate(delay):
    rng = np.random.default_rng(0)
    shares, rates = rng.dirichlet([300] * 3, 60), 60 * np.exp(rng.normal(0, 0.01, 61))
    rates[1] = rates[0]  # the reset measures at the first step's rate
    utility = shares @ [0.1, 0, -0.1] + 0.2 * np.log(rates[:-1])  # too even for any outlier
    due = np.maximum(np.arange(60) - delay, 0)
    slopes = observed(np.c_[shares[due], utility[due], rates[1:]], delay=delay)[0].slope[0]
    x, y = np.diff(np.c_[shares, np.log(rates[:-1])][due], axis=0), np.diff(utility[due])
    for slope, forgetting in zip(slopes, FORGETTING, strict=True):
        weighted = x.T * forgetting ** np.arange(59)[::-1]
        expected = np.linalg.solve(weighted @ x + np.diag([1e-3] * 3 + [1e-5]), weighted @ y)
        np.testing.assert_allclose(slope, expected, atol=1e-4)
    np.testing.assert_allclose(slopes[-1], [0.1, 0, -0.1, 0.2], atol=0.01)


def test_a_jump_of_the_utility_hardly_moves_the_slopes():
    rng = np.random.default_rng(0)
    shares = rng.dirichlet([100] * 3, 50)
    utility = shares @ [20, 0, -20] + rng.normal(0, 0.3, 50)
    calm, jumped = (
        observed(np.c_[shares, utility + jump * (np.arange(50) > 47), np.full(50, 60)])[0].slope
        for jump in (0, 100)
    )
    assert np.abs(jumped - calm).max() < 2


@pytest.mark.parametrize("rate", [1e-9, 1e12])
def test_observations_and_rewards_stay_finite_at_any_load(rate):
    outage = [{"kind": "load_change", "step": 10, "factor": 1e-9}] * 3
    env = gym.make("CECAssisted-v0", total_rate=rate, events=outage, noise=0)
    env.reset(seed=0)
    for action in random_actions(30, 4):
        observation, reward, *_ = env.step(action)
        assert observation in env.observation_space and np.isfinite(reward)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically_and_a_bad_action_changes_nothing(clone):
    env = gym.make("CECAssisted-v0")
    play(env, random_actions(5, 4))
    twin = clone(env)
    for bad in ([np.nan, 0, 0, 0], [0, 0, 0]):
        with pytest.raises(cec_gym.InputError):
            env.step(bad)
    for action in random_actions(5, 4):
        np.testing.assert_array_equal(env.step(action)[0], twin.step(action)[0])


@pytest.mark.parametrize(
    ("env_id", "arguments", "cause"),
    [
        *(
            (f"CEC{name}-v0", {}, name.lower())
            for name in ("Serving", "Placement", "Routing", "Joint")
        ),
        ("CEC-v0", {"optimum": False}, "optimum=True"),
    ],
)
def test_assistance_is_refused_where_it_cannot_apply(env_id, arguments, cause):
    with pytest.raises(cec_gym.InputError, match=cause):
        gym.make(env_id, assisted=True, **arguments)


def test_solving_ignores_the_assistance():
    assert cec_gym.solve("CECAssisted-v0", 3) == cec_gym.solve("CEC-v0", 3)
