"""The options of the tasks with queues, drawn together and with failures."""

import gymnasium as gym
import numpy as np
import pytest

PROFILE = [
    {"model": model, "hardware": "x", "accuracy": accuracy, "batch": size, "milliseconds": ms}
    for model, accuracy, pace in (("small", 40, 1), ("large", 50, 3))
    for size, ms in ((1, 4 * pace), (8, 10 * pace))
]


def drawn_arguments(env_id, rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    nodes = int(rng.integers(4, 9))
    devices = {
        device: {"hardware": "x", "max_batch": pick(1, 8), "rate": pick(0.5, 30, 200)}
        for device in range(nodes)
        if device < 2 or rng.random() < 0.5
    }
    failures = [
        {"kind": "device_failure", "device": 0, "step": pick(0, 3), "duration": pick(None, 4)},
        {"kind": "device_failure", "rate": 0.2, "duration": 3},
        {"kind": "link_failure", "rate": 0.3, "duration": 3},
    ]
    of_task = {
        "CECServing-v0": {
            "routing": pick("optimal", "omd-rt", "queue-aware"),
            "splitting": pick("random", "round-robin"),
        },
        "CECPlacement-v1": {"nearest_hosts": pick("all", 2), "loading_s": pick(0, 2)},
        "CECOffloading-v0": {"report_age": pick(0, 3), "dispatcher": pick(False, True)},
    }
    return of_task[env_id] | {
        **pick({"edge_probability": 0.7}, {"topology": "wireless"}, {"topology": "grid"}),
        "nodes": nodes,
        "profile": PROFILE,
        "devices": devices,
        "extra_events": failures,
        "deadline_ms": pick(20, 150),
        "buffer": pick(16, 64),
        "service": pick("measured", "exponential"),
        "discard_expired": pick(False, True),
        "arrivals": pick("poisson", "periodic"),
        "channels": pick(None, {"wifi": [0, 1, 2]}),
    }


@pytest.mark.filterwarnings("ignore::cec_gym.CECWarning")
@pytest.mark.parametrize("env_id", ["CECServing-v0", "CECPlacement-v1", "CECOffloading-v0"])
def test_observations_lie_in_their_space_and_no_request_is_lost(env_id):
    for seed in range(40):
        env = gym.make(env_id, **drawn_arguments(env_id, np.random.default_rng(seed)))
        env.action_space.seed(seed)
        assert env.reset(seed=seed)[0] in env.observation_space, seed
        for _ in range(15):
            observation, reward, _, _, info = env.step(env.action_space.sample())
            assert observation in env.observation_space and np.isfinite(reward), seed
            settled = info["on_time"] + info["late"] + info["dropped"]
            assert info["arrived"] == settled + info["in_flight"], seed
