"""The three tasks with queues play as the release did, with their options on and off."""

import json

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT

PINNED = ROOT / "tests" / "stored" / "queue-options-1.json"
FAILURES = [
    {"kind": "link_failure", "rate": 0.2, "duration": 4},
    {"kind": "device_failure", "rate": 0.1, "duration": 4},
    {"kind": "utility_drift", "every": 3},
]
SHARED = {
    "default": {},
    "overloaded": {"load": 1.5, "buffer": 8, "discard_expired": True},
    "exponential": {"service": "exponential", "arrivals": "periodic", "record_requests": True},
    "failures": {"events": FAILURES},
    "rewired": {"events": [{"kind": "rewire", "rate": 0.2}], "channels": {"air": [0, 1, 2, 3, 4]}},
    "moving": {"topology": "wireless", "topology_options": {"speed_mps": 6}},
    "warehouse": {"scenario": ROOT / "examples" / "warehouse.yaml", "channel_access": "ideal"},
}
OWN = {
    "CECServing-v0": {
        "default": {"routing": "shortest-path"},
        "in turn": {"routing": "omd-rt", "splitting": "round-robin", "feedback_delay": 1},
        "aware": {"routing": "queue-aware", "feedback": "total"},
    },
    "CECPlacement-v1": {"default": {}, "near": {"nearest_hosts": 3, "loading_s": 0.4}},
    "CECOffloading-v0": {
        "default": {},
        "fresh": {"report_age": 0, "candidates": 3},
        "dispatcher": {"dispatcher": True},
    },
}
CASES = {
    f"{env_id}, {own}, {shared}": (env_id, SHARED[shared] | OWN[env_id][own])
    for env_id in OWN
    for own in OWN[env_id]
    for shared in SHARED
}
COUNTS = ("arrived", "on_time", "late", "dropped", "earned", "earnable", "latency_mean_ms")


def summary(env_id, arguments):
    """Return sums over an episode, in which any other request or observation would show."""
    env, rng = gym.make(env_id, **arguments), np.random.default_rng(0)
    seen, rewards, logged = [env.reset(seed=1)[0]], 0.0, 0.0
    for step in range(24):
        if step % 6 == 0:
            choices = getattr(env.action_space, "nvec", None)
            shares = rng.dirichlet(np.ones(env.action_space.shape[0]))
            action = shares if choices is None else rng.integers(choices)
        observation, reward, _, _, info = env.step(action)
        seen.append(observation)
        rewards += reward + info["allocation"].sum() + np.sum(info.get("site_rewards", 0))
        if "requests" in info:
            logged += info["requests"]["version"].sum() + info["requests"]["hops"].sum()
    weighted = np.array(seen, float) * rng.random(np.shape(seen))
    return [*(float(info[key]) for key in COUNTS), float(rewards), float(logged), weighted.sum()]


@pytest.mark.filterwarnings("ignore::cec_gym.CECWarning")
@pytest.mark.parametrize("name", CASES)
def test_an_episode_is_as_it_was_pinned(name):
    assert summary(*CASES[name]) == pytest.approx(json.loads(PINNED.read_text())[name], rel=1e-6)
