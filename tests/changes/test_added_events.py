"""`apply_event` does what the same event would have done as an argument."""

import gymnasium as gym
import numpy as np
import pytest
from conftest import play

from cec_gym import InputError

EVEN = np.zeros(3)
SCRIPTED = [
    {"kind": "device_failure", "device": 3},
    {"kind": "device_failure", "device": 3, "duration": 4},
    {"kind": "link_failure", "link": [0, 1], "duration": 400},
    {"kind": "capacity_change", "factor": 0.7},
    {"kind": "utility_change", "version": 1, "factor": 1.5},
    {"kind": "load_change", "factor": 1.2},
    {"kind": "burst", "factor": 1.3, "duration": 330},
]


def figures(env, steps, added=(), at=5):
    env.reset(seed=2)
    rows = []
    for step in range(steps):
        for event in added if step == at else ():
            env.unwrapped.apply_event(event)
        info = env.step(np.zeros(env.action_space.shape))[4]
        rows.append([info["regret"], info["events"], info["allocation"].sum(), info["max_load"]])
    return np.array(rows)


@pytest.mark.parametrize("event", SCRIPTED, ids=str)
@pytest.mark.parametrize(
    "env_id, arguments, steps, at",
    [
        ("CEC-v0", {"topology": "grid"}, 420, 5),
        ("CECMobile-v0", {"topology_options": {"area_m": 40}, "nodes": 8}, 330, 320),
        ("CECJoint-v0", {"topology": "grid"}, 12, 0),
        ("CECServing-v0", {"topology": "grid", "load": 0.05}, 12, 5),
    ],
)
def test_it_equals_the_scripted_event(event, env_id, arguments, steps, at):
    def make(events):
        return gym.make(env_id, events=events, max_episode_steps=steps, **arguments)

    added, scripted = (
        figures(make([]), steps, [event], at),
        figures(make([event | {"step": at}]), steps),
    )
    assert added == pytest.approx(scripted, rel=1e-4, abs=1e-4)
    assert added[at, 1] == 1


def test_it_shifts_nothing_that_was_drawn_and_ends_with_the_episode():
    env = gym.make("CECDynamic-v0", max_episode_steps=400)
    plain = figures(env, 400)
    nothing = {"kind": "capacity_change", "factor": 1, "rate": 0.3}
    assert np.allclose(figures(env, 400, [nothing] * 2, 57)[:, [0, 2]], plain[:, [0, 2]], atol=1e-4)
    figures(env, 20, SCRIPTED[:1])
    assert np.array_equal(figures(env, 400), plain)


@pytest.mark.parametrize(
    "kind", ["rewire", "capacity_fluctuation", "utility_drift", "daily_cycle", "link_failure"]
)
def test_drawn_kinds_change_the_world_from_the_next_step(kind):
    env = gym.make("CECDynamic-v0")
    event = {"kind": kind} | ({"every": 1} if kind.endswith(("tion", "drift")) else {})
    plain, changed = figures(env, 40), figures(env, 40, [event] * 20)
    assert np.array_equal(plain[:5], changed[:5]) and plain[5, 0] != changed[5, 0]
    assert changed[:, 0].min() > -1e-4


def test_a_recovery_ends_a_scripted_failure_and_one_instance_of_a_batch_takes_an_event():
    events = [{"kind": "device_failure", "device": 3, "step": 1, "duration": 50}]
    envs = gym.make_vec("CEC-v0", 2, events=events, instance=0)
    envs.reset(seed=0)
    for step in range(4):
        if step == 3:
            envs.unwrapped.instances[1].apply_event({"kind": "device_recovery"})
        envs.step(np.zeros((2, 3)))
    assert [graph.degree(3) > 0 for graph in envs.get_attr("graph")] == [False, True]


@pytest.mark.parametrize(
    "event, cause",
    [
        ({"kind": "device_failure", "device": 99}, "unknown device"),
        ({"kind": "device_failure", "step": 1}, "but 2 steps have been taken"),
        ({"kind": "link_failure", "link": [0, 24]}, "there is no link"),
        ({"kind": "rewire"}, "slots for this topology's links only"),
        ("rewire", "must be a mapping"),
    ],
)
def test_a_bad_event_is_refused_and_changes_nothing(event, cause):
    env = gym.make("CECRouting-v0", topology="grid")
    still = np.zeros(env.action_space.shape)
    before = play(env, [still] * 2)[1][-1]["cost"]
    with pytest.raises(InputError, match=cause):
        env.unwrapped.apply_event(event)
    assert env.step(still)[4]["cost"] == before
