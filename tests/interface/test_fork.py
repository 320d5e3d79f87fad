"""A fork has the present state, and a future of its own that is as likely as the true one."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import ks_2samp

from cec_gym import InputError
from cec_gym.envs.registration import IDS

CHANCES = [
    {"kind": "link_failure", "rate": 0.1, "duration": 8},
    {"kind": "burst", "rate": 0.05, "duration": 6},
    {"kind": "load_change", "rate": 0.1, "factor": 1.02},
    {"kind": "capacity_fluctuation", "every": 3},
]
WAYPOINTS = {"topology_options": {"movement": "random-waypoint", "speed_mps": 5}}
CASES = [
    *((env_id, {}) for env_id in IDS if env_id not in ("CECRouting-v0", "CECPlacement-v0")),
    ("CECRouting-v0", {"topology": "wireless", "events": CHANCES}),
    ("CECMobile-v0", WAYPOINTS),
    (
        "CEC-v0",
        {"feedback_delay": 2, "routing": "sgp", "events": [{"kind": "rewire", "rate": 0.1}]},
    ),
    ("CECOffloading-v0", {"topology": "wireless", "extra_events": CHANCES}),
]


def played(env, steps):
    action = np.zeros(env.action_space.shape, env.action_space.dtype)
    return [env.step(action) for _ in range(steps)]


def seen(env, steps):
    return [(observation.tolist(), reward) for observation, reward, *_ in played(env, steps)]


def started(env_id, arguments, steps, seed=0):
    env = gym.make(env_id, **arguments).unwrapped
    env.reset(seed=seed)
    played(env, steps)
    return env


@pytest.mark.parametrize("steps", [0, 7, 320])
@pytest.mark.parametrize(("env_id", "arguments"), CASES)
def test_forks_follow_their_seed_and_leave_the_original_alone(env_id, arguments, steps):
    env = started(env_id, arguments, steps)
    untouched = copy.deepcopy(env)
    one, again, other = (seen(env.fork(seed), 25) for seed in (0, 0, 1))
    true = seen(env, 25)
    assert one == again and other != one != true and true == seen(untouched, 25)
    assert seen(copy.deepcopy(env.fork(2).fork(3)), 5) == seen(env.fork(2).fork(3), 5)


def test_where_nothing_is_left_to_chance_a_fork_plays_the_true_future():
    events = [
        {"kind": "device_failure", "step": 3, "device": 2, "duration": 9},
        {"kind": "link_failure", "step": 8, "link": [0, 1], "duration": 330},
        {"kind": "burst", "step": 4, "duration": 10},
        {"kind": "load_change", "step": 2, "factor": 0.5},
        {"kind": "load_change", "step": 9, "factor": 1.5},
        {"kind": "daily_cycle", "period": 20},
    ]
    for steps in (0, 5, 9, 319, 320, 321):
        env = started("CEC-v0", {"topology": "geant", "noise": 0, "events": events}, steps)
        assert seen(env.fork(5), 345) == seen(env, 345)


def moved(env):
    return np.array([place for _, place in env.graph.nodes(data="pos")])


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("CEC-v0", {"events": CHANCES, "nodes": 9, "edge_probability": 0.5}),
        ("CECMobile-v0", {"nodes": 9}),
        ("CECMobile-v0", {"nodes": 9, **WAYPOINTS}),
        ("CECOffloading-v0", {"events": CHANCES}),
    ],
)
def test_the_futures_of_forks_are_distributed_as_the_true_ones(env_id, arguments):
    def figures(env):
        before = moved(env) if env.config.topology.wireless else None
        results = played(env, 15)
        infos = [info for *_, info in results]
        noise = sum(reward - info["utility"] for _, reward, *_, info in results)
        own = [
            noise,
            sum(i["events"] for i in infos),
            infos[-1]["allocation"].sum(),
            len(env.links),
        ]
        return own if before is None else [*own, np.abs(moved(env) - before).sum()]

    true, forked = [], []
    for seed in range(200):
        env = started(env_id, arguments | {"instance": 1}, 12, seed)
        forked.append(figures(env.fork(seed)))
        true.append(figures(env))
    for one, other in zip(np.transpose(true), np.transpose(forked), strict=True):
        assert ks_2samp(one.round(6), other.round(6)).pvalue > 0.005


def test_a_fork_keeps_the_queues_and_the_devices_velocities():
    env = started("CECServing-v0", {"load": 2, "step_seconds": 0.002}, 200)
    ours, theirs = (played(one, 1)[0][4] for one in (env.fork(0), env))
    assert ours["in_flight"] == pytest.approx(theirs["in_flight"], rel=0.1) != 0
    env = started("CECMobile-v0", {"topology_options": {"memory_s": 1e9}}, 30)
    fork = env.fork(0)
    for one in (env, fork):
        played(one, 5)
    np.testing.assert_allclose(moved(fork), moved(env), atol=0.01)


def test_a_fork_needs_an_episode_and_a_seed():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make("CEC-v0").unwrapped.fork(0)
    with pytest.raises(InputError, match="seed"):
        started("CEC-v0", {}, 0).fork(-1)


def test_a_fork_does_not_tell_the_originals_seed():
    env = gym.make("CEC-v0")
    env.reset(seed=41)
    assert env.unwrapped.fork(7).np_random_seed != 41
