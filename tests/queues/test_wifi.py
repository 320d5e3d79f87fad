"""A Wi-Fi channel beside stored figures of ns-3, and what plans say of channels."""

import json
import sys

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import ROOT

import cec_gym
from cec_gym import CECWarning, InputError

NS3 = json.loads((ROOT / "tests/queues/wifi-ns3.json").read_text())


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import wifi

    yield wifi
    del sys.modules["wifi"]


@pytest.mark.parametrize("row", NS3, ids=lambda row: f"{row['cameras']} at {row['mhz']} MHz")
def test_the_channel_holds_and_collapses_as_in_ns3(row, benchmark):
    ours = benchmark.figures(lambda load, run: benchmark.in_our_simulator(row, load, run))
    assert ours["highest_load"] == pytest.approx(row["highest_load"], abs=0.1 + 1e-9)
    assert ours["saturated"] == pytest.approx(row["saturated"], rel=0.15)
    if row["cameras"] in benchmark.FITTED:  # it errs low there, to within the step of the loads
        assert ours["highest_load"] < row["highest_load"] + 0.026
        assert ours["saturated"] < 1.02 * row["saturated"]


def cameras(count, load, **arguments):
    graph = nx.DiGraph()
    graph.add_node(0, version=0, capacity=1e5)
    for camera in range(1, count + 1):
        graph.add_node(camera, version=None, rate=300 * load / count)
        graph.add_edge(camera, 0, capacity=300, delay_ms=0)
    site = {"topology": graph, "versions": 1, "channels": {"air": list(graph)}}
    return site | {"deadline_ms": 100, "arrivals": "periodic"} | arguments


def missed(env_id, arguments, steps=10):
    env = gym.make(env_id, **arguments)
    env.reset(seed=0)
    for _ in range(steps):
        info = env.step(np.zeros(env.action_space.shape, env.action_space.dtype))[4]
    return 1 - info["on_time"] / (info["arrived"] - info["in_flight"])


def test_one_sender_gets_its_links_whole_speed():
    assert missed("CECServing-v0", cameras(1, 0.999, channel_access="wifi")) == 0


@pytest.mark.filterwarnings("ignore:loading a model")
@pytest.mark.parametrize(
    "env_id, own", [("CECPlacement-v1", {}), ("CECOffloading-v0", {"step_seconds": 1})]
)
def test_it_holds_in_the_other_tasks(env_id, own):
    ideal, wifi = (
        missed(env_id, cameras(24, 0.9, channel_access=access, **own))
        for access in ("ideal", "wifi")
    )
    assert ideal < 0.01 and wifi > 0.1


def test_a_channel_that_has_fallen_behind_stays_behind():
    burst = [{"kind": "burst", "step": 2, "factor": 2, "duration": 1}]
    site = cameras(24, 0.58, channel_access="wifi")
    assert missed("CECServing-v0", site, 60) == 0
    assert missed("CECServing-v0", site | {"events": burst}, 60) > 0.9
    assert missed("CECServing-v0", site | {"events": burst, "channel_access": "ideal"}, 60) < 0.05


def test_a_plan_says_when_wifi_would_not_carry_its_ideal_channel(recwarn):
    def assumed(load, **arguments):
        plan = cec_gym.solve("CECServing-v0", max_episode_steps=5, **cameras(12, load, **arguments))
        return " ".join(plan["assumes"])

    assert "Wi-Fi" not in assumed(0.55) + assumed(0.55, channel_access="wifi") and not recwarn
    with pytest.warns(CECWarning, match="'air' is taken to be ideal, and is loaded to 80%"):
        assert "its 12 senders" in assumed(0.8)


def test_a_plan_states_every_setting_that_has_an_effect():
    site = cameras(2, 0.2, buffer=9, jitter=0.2, max_episode_steps=5)
    usual, discarding = (
        " ".join(cec_gym.solve("CECServing-v0", **site, discard_expired=flag)["assumes"])
        for flag in (False, True)
    )
    assert "go on serving requests that are already late" in usual
    assert "discard requests that are already late" in discarding
    stated = "buffer=9 jitter=0.2 arrivals=periodic splitting=random channel_access=ideal"
    assert all(setting in usual for setting in [*stated.split(), "deadline_ms=100"])
    assert "link_delay_ms" not in usual  # every link has its own


def test_another_access_is_refused():
    with pytest.raises(InputError, match="channel_access"):
        gym.make("CECServing-v0", **cameras(2, 0.2, channel_access="wlan"))
