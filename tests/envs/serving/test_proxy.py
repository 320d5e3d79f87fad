"""A proxy in the simulator, beside closed forms."""

import copy
import math

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from cec_gym import CECWarning, InputError

PROFILE = [
    {"model": name, "hardware": "box", "ms": ms, "accuracy": accuracy}
    for name, ms, accuracy in (("small", 10, 40), ("large", 20, 50))
]


def site(rate, proxy=None, **arguments):
    graph = nx.star_graph(["hub", "camera", "quick", "good"])
    nx.set_edge_attributes(graph, 1e7, "capacity")
    nx.set_edge_attributes(graph, 0, "delay_ms")
    devices = {"hub": {"version": "relay"}, "camera": {"version": "relay", "rate": rate}}
    devices |= {name: {"version": n, "hardware": "box"} for n, name in enumerate(["quick", "good"])}
    own = {"topology": graph, "devices": devices, "profile": PROFILE, "record_requests": True}
    return own | {"proxy": {"device": "hub", **(proxy or {})}} | arguments


def requests_of(arguments, steps):
    env = gym.make("CECServing-v0", **arguments)
    env.reset(seed=0)
    return np.concatenate([env.step(np.zeros(2))[4]["requests"] for _ in range(steps)])


def test_a_limit_refuses_as_many_as_a_finite_queue_does():
    arguments = site(45, {"limits": {"good": 3}}, service="exponential", deadline_ms=1e4)
    load = 45 / 50
    refused = (1 - load) * load**3 / (1 - load**4)  # of an M/M/1/3 queue
    outcomes = requests_of(arguments | {"step_seconds": 10}, 200)["outcome"]
    assert np.mean(outcomes == "dropped") == pytest.approx(refused, rel=0.03)


def test_by_room_the_most_accurate_host_fills_first_and_overload_is_refused_not_late():
    light, heavy, over = (
        requests_of(site(rate, deadline_ms=100, arrivals="periodic"), 20) for rate in (40, 120, 300)
    )
    assert set(light["host"]) == {"good"} and set(heavy["outcome"]) == {"on_time"}
    assert np.mean(heavy["host"] == "good") == pytest.approx(50 / 120, abs=0.01)
    assert np.mean(over["outcome"] == "on_time") == pytest.approx(0.5, abs=0.01)
    assert "late" not in over["outcome"] and set(light["hops"]) == {2}


def test_the_order_is_that_of_the_limits():
    requests = requests_of(site(40, {"limits": {"quick": 2, "good": 2}}, arrivals="periodic"), 5)
    assert set(requests["host"]) == {"quick"}


def test_least_connections_follows_the_capacities_and_queues_without_a_limit():
    busy, over = (requests_of(site(r, {"dispatch": "least-connections"}), 60) for r in (140, 200))
    assert np.mean(busy["host"] == "quick") == pytest.approx(2 / 3, abs=0.02)
    assert np.mean(over["outcome"] == "on_time") < 0.05


@pytest.mark.parametrize("check_ms", [200, 1500])
def test_health_checks_take_time_both_ways(check_ms):
    failure = [{"kind": "device_failure", "device": "good", "step": 2, "duration": 5}]
    requests = requests_of(
        site(40, {"check_ms": check_ms}, arrivals="periodic", events=failure), 12
    )
    noticed, lost = 2 * check_ms / 1e3, requests["arrival_s"][requests["outcome"] == "dropped"]
    assert [lost.min(), lost.max()] == pytest.approx([2, 2 + noticed], abs=0.03)
    spare = requests["arrival_s"][requests["host"] == "quick"]
    assert [spare.min(), spare.max()] == pytest.approx([2 + noticed, 7 + noticed], abs=0.03)


def test_a_request_passes_the_proxy_even_from_beside_its_host():
    arguments = site(10, {"limits": {"good": 5}})
    arguments["topology"].add_edge("camera", "good", capacity=1e7, delay_ms=0)
    arguments["topology"].edges["camera", "hub"]["delay_ms"] = 7
    assert set(requests_of(arguments, 3)["hops"]) == {3}  # by way of its host, and back


@pytest.mark.parametrize("topology", ["er", "wireless"])
@pytest.mark.parametrize("dispatch", ["room", "least-connections"])
def test_under_change_it_awaits_just_the_requests_that_it_has_sent(topology, dispatch):
    events = [{"kind": k, "rate": 0.2, "duration": 3} for k in ("link_failure", "device_failure")]
    events += [{"kind": "rewire", "rate": 0.1}] * (topology == "er")
    arguments = {"topology": topology, "nodes": 9, "events": events, "load": 0.9, "buffer": 9}
    proxy = {"device": 2, "dispatch": dispatch}
    env = gym.make("CECServing-v0", proxy=proxy, discard_expired=True, **arguments).unwrapped
    env.reset(seed=1)
    for _ in range(40):
        twin = copy.deepcopy(env)
        observation, *_, info = env.step(np.zeros(5))
        assert observation in env.observation_space
        assert np.array_equal(observation, twin.step(np.zeros(5))[0])
        queues, count = env._simulation.episode().queues, env._simulation.records[0].in_network
        hosts = queues.requests["host"][queues.agenda["slot"][1 : count + 1]]
        assert np.array_equal(queues.unanswered, np.bincount(hosts[hosts >= 0], minlength=9))
    assert 0 < info["earned"] <= info["earnable"]


def test_an_action_and_the_arguments_of_weights_are_said_to_be_ignored():
    with pytest.warns(CECWarning, match="splitting is ignored: the proxy chooses"):
        env = gym.make("CECServing-v0", **site(10, splitting="round-robin"))
    env.reset(seed=0)
    with pytest.warns(CECWarning, match="the action is ignored"):
        env.step([1, 0])


@pytest.mark.parametrize(
    "address",
    [
        *("nano", "nano:0", "nano:65536", "nano:８０", ":80", "::1:80", "10.0.0.256:80", 8000),
        *("a b:80", "a:80 backup", "a:80\n  bind :1", "unix@/run/x:80", "$HOME:80", "0.0.0.0:80"),
        math.nan,
    ],
)
def test_a_bad_address_is_refused(address):
    arguments = site(10)
    arguments["devices"]["good"]["address"] = address
    with pytest.raises(InputError, match="the address of device 'good' must be like"):
        gym.make("CECServing-v0", **arguments)


@pytest.mark.parametrize(
    "proxy, message",
    [
        ({"device": "hob"}, "hub"),
        ({"limits": {"camera": 1}}, "is a relay"),
        ({"limits": {"good": 0}}, "the limit of 'good'"),
        ({"dispatch": "first"}, "proxy.dispatch"),
        ({"address": "8080"}, "proxy.address"),
    ],
)
def test_a_bad_proxy_is_refused(proxy, message):
    with pytest.raises(InputError, match=message):
        gym.make("CECServing-v0", **site(10, proxy))
