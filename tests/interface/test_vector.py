import math
import multiprocessing
import pickle
import threading
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import cec_agents
from cec_gym.support.threads import shrinking_ranges, sum_over_threads

CASES = [
    ("CEC-v0", {"feedback": "per_version"}),
    ("CEC-v0", {"routing": "sgp", "events": [{"kind": "rewire", "step": 2}]}),
    ("CEC-v0", {"utility": [math.sqrt, math.log1p], "trace": [3, 0, 9]}),
    ("CECDynamic-v0", {"routing": "omd-rt"}),
    ("CECGeant-v0", {}),
    ("CECLarge-v0", {}),
    ("CECDynamic-v0", {"assisted": True, "feedback_delay": 1}),
    ("CEC-v0", {"feedback_delay": 2, "cost": lambda flow, capacity: flow**2 / capacity}),
    ("CECServing-v0", {"events": [{"kind": "device_failure", "rate": 0.5, "duration": 2}]}),
    ("CECServing-v0", {"routing": "omd-rt", "load": 2, "events": [{"kind": "rewire", "step": 2}]}),
    ("CECDynamic-v0", {"devices": {0: {"rate": [9, 20]}, 4: {"rate": 30}}}),
    ("CECPlacement-v1", {"events": [{"kind": "rewire", "step": 2}]}),
]


def assert_same(native, looped):
    if isinstance(looped, dict):
        assert set(native) == set(looped)
        for key, value in looped.items():
            assert_same(native[key], value)
    elif isinstance(looped, tuple) or looped.dtype == object:
        for one, other in zip(native, looped, strict=True):
            assert one is None if other is None else assert_same(one, other) is None
    else:
        np.testing.assert_array_equal(native, looped)


def both(env_id, mode, **arguments):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, threads=2, **arguments)
    looped = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **arguments)
    return native, looped


@pytest.mark.parametrize(("env_id", "arguments"), CASES)
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_equals_single_environments_across_episode_ends(env_id, arguments, mode):
    native, looped = both(env_id, mode, max_episode_steps=11, **arguments)
    assert native.metadata["autoreset_mode"] == mode
    assert_same(native.reset(seed=4), looped.reset(seed=4))
    native.action_space.seed(0)
    for _ in range(25):
        actions = native.action_space.sample() / (1 if "Placement" in env_id else 10)
        result = native.step(actions)
        assert_same(result, looped.step(actions))
        if mode == AutoresetMode.DISABLED and result[3].any():
            assert_same(*(env.reset(options={"reset_mask": result[3]}) for env in (native, looped)))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_vector_features_equal_single_ones(mode):
    native = cec_agents.VectorFeatureWrapper(
        gym.make_vec("CECDynamic-v0", 3, autoreset_mode=mode, max_episode_steps=6)
    )
    looped = gym.make_vec(
        "CECDynamic-v0",
        3,
        "sync",
        {"autoreset_mode": mode},
        [cec_agents.FeatureWrapper],
        max_episode_steps=6,
    )
    assert_same(native.reset(seed=0), looped.reset(seed=0))
    for actions in np.random.default_rng(0).uniform(-1, 1, (15, 3, 3)):
        assert_same(native.step(actions), looped.step(actions))


def test_a_pickle_continues_identically():
    env = gym.make_vec("CECDynamic-v0", 4, threads=2)
    env.reset(seed=0)
    env.step(np.zeros((4, 3)))
    twin = pickle.loads(pickle.dumps(env))
    assert data_equivalence(env.step(np.ones((4, 3))), twin.step(np.ones((4, 3))), exact=True)


def test_stepping_before_reset_raises():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make_vec("CEC-v0", 2).step(np.zeros((2, 3)))
    with pytest.raises(gym.error.ResetNeeded):
        gym.make("CEC-v0").unwrapped.step(np.zeros(3))


def threaded_rewards():
    env = gym.make_vec("cec_gym:CEC-v0", 2, threads=2)
    env.reset(seed=0)
    return env.step(np.zeros((2, 3)))[1]


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_subprocesses_work_after_the_parent_ran_threads(method):
    expected = threaded_rewards()
    env = gym.vector.AsyncVectorEnv([partial(gym.make, "cec_gym:CEC-v0")] * 2, context=method)
    env.reset(seed=0)
    assert env.step(np.zeros((2, 3), np.float32))[1].tolist() == expected.tolist()
    env.close()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_child_can_use_threads_too():
    expected = threaded_rewards()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(threaded_rewards).get(120).tolist() == expected.tolist()


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("count", [1, 5, 256, 1001])
def test_the_threads_ranges_hold_each_instance_once(count, threads):
    ranges = shrinking_ranges(count, threads)
    assert [index for ends in ranges for index in range(*ends)] == list(range(count))


def test_threads_add_up_every_item_and_pass_on_an_error():
    assert sum_over_threads(lambda item: item, range(1000), 3) == 499_500
    taken = threading.Event()

    def fails_on_another_thread(item):
        if threading.current_thread() is threading.main_thread():
            return taken.wait(60)
        taken.set()
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        sum_over_threads(fails_on_another_thread, range(2), 2)
