"""A host that batches several models, each from a queue of its own."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

SECONDS = [np.linspace(0.008, 0.015, 8), np.linspace(0.012, 0.033, 8)]  # by model and size
PROFILE = [
    {"model": f"m{n}", "accuracy": 40 + n, "hardware": "gpu", "batch": size}
    | {"milliseconds": 1e3 * SECONDS[n][size - 1], "watts": 100}
    for n in (0, 1)
    for size in (1, 8)
]


def one_host(rate, **arguments):
    devices = {0: {"version": [0, 1], "hardware": "gpu", "max_batch": 8, "rate": rate}}
    site = {"topology": nx.empty_graph(1), "devices": devices, "profile": PROFILE, "jitter": 0}
    return gym.make("CECServing-v0", **site, record_requests=True, **arguments)


def played(env, steps):
    env.reset(seed=0)
    infos = [env.step([0.5, 0.5])[4] for _ in range(steps)]
    return np.sort(np.concatenate([own["requests"] for own in infos]), order="arrival_s"), infos[-1]


def in_turn(arrivals, versions):
    """Return each request's end at a host that serves its two queues in turn."""
    ends, now, turn = np.full(len(arrivals), np.nan), 0.0, 0
    while np.isnan(ends).any():
        now = max(now, arrivals[np.isnan(ends)][0])
        waiting = np.isnan(ends) & (arrivals <= now)
        turn = 1 - turn if (waiting & (versions != turn)).any() else turn
        batch = np.flatnonzero(waiting & (versions == turn))[:8]
        now = ends[batch] = now + SECONDS[turn][len(batch) - 1]
    return ends


@pytest.mark.parametrize("rate, step_seconds", [(60, 1), (310, 1), (250, 0.02)])
def test_every_latency_is_that_of_a_plain_loop(rate, step_seconds):
    env = one_host(rate, deadline_ms=5000, buffer=512, step_seconds=step_seconds)
    requests = played(env.unwrapped, round(6 / step_seconds))[0]
    ends, early = in_turn(requests["arrival_s"], requests["version"]), requests["arrival_s"] < 5
    expected = 1e3 * (ends - requests["arrival_s"])
    np.testing.assert_allclose(requests["latency_ms"][early], expected[early], atol=1e-4)
    size = (ends[:, None] == ends).sum(1)
    took = np.array(SECONDS)[requests["version"], size - 1]
    np.testing.assert_allclose(requests["energy_j"][early], (100 * took / size)[early], rtol=1e-6)


def test_two_models_that_alternate_still_fill_their_batches():
    env = one_host(300, deadline_ms=100, arrivals="periodic", splitting="round-robin")
    info = played(env, 20)[1]
    assert info["late"] == info["dropped"] == 0
    busy = env.unwrapped.unpack(env.step([0.5, 0.5])[0]).busy
    assert busy == pytest.approx(150 * (0.015 + 0.033) / 8, abs=0.03)


@pytest.mark.parametrize("discard_expired", [False, True])
def test_in_overload_it_serves_at_its_capacity_and_recovers_from_a_failure(discard_expired):
    failure = [{"kind": "device_failure", "device": 0, "step": 5, "duration": 1}]
    env = one_host(900, deadline_ms=100, discard_expired=discard_expired, events=failure)
    env.reset(seed=0)
    for step in range(12):
        observation, *_, info = env.step([0.5, 0.5])
        seen = env.unwrapped.unpack(observation)
        assert seen.backlog.sum() <= 64 + 16
        if step != 5:
            assert seen.throughput @ [0.015 / 8, 0.033 / 8] == pytest.approx(1, abs=0.07)
    assert info["arrived"] == sum(info[key] for key in ("on_time", "late", "dropped", "in_flight"))
