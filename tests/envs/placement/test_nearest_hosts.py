"""Which hosts a site may use, and what sets CECPlacement-v1 apart from CECPlacement-v0."""

import warnings

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import play

import cec_agents
import cec_gym
from cec_gym import CECWarning, InputError
from cec_gym.planning.deployment import deploy
from cec_gym.planning.solution import question_for

ID = "CECPlacement-v1"
PROFILE = [
    {"model": name, "hardware": "box", "ms": ms, "accuracy": accuracy, "loading_ms": 0}
    for name, ms, accuracy in [("small", 2, 60), ("large", 10, 80)]
]
pytestmark = pytest.mark.filterwarnings("ignore:.*out of date")


def seconds(tail, head, link):
    return 1 / link["capacity"] + link["delay_ms"] / 1e3


def nearest_hosts(graph, site, count):
    """Return the time to each of a site's nearest hosts, by networkx."""
    times = nx.single_source_dijkstra_path_length(graph, site, weight=seconds)
    hosts = [device for device in times if graph.nodes[device]["version"] is not None]
    return {host: times[host] for host in sorted(hosts, key=times.get)[:count]}


def sites_of(graph):
    return [device for device, own in graph.nodes(data=True) if own.get("rate")]


def requests_of(env, steps, seed=0):
    placement = np.maximum(env.reset(seed=seed)[1]["placement"], 0)
    return np.concatenate([env.step(placement)[4]["requests"] for _ in range(steps)])


def star(versions, **arguments):
    """A camera, and a host of each of these versions, each further from it than the last."""
    graph = nx.star_graph(len(versions))
    for host in range(1, len(graph)):
        graph.edges[0, host].update(capacity=1e4, delay_ms=host)
    devices = {host: {"version": version} for host, version in enumerate(versions, 1)}
    devices[0] = {"version": "relay", "rate": 40}
    settings = {"profile": PROFILE, "record_requests": True} | arguments
    return gym.make(ID, topology=graph, devices=devices, **settings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("count", [1, 4, 9])
def test_a_lone_request_goes_to_the_most_accurate_of_the_nearest_hosts(count, seed):
    rng = np.random.default_rng(seed)
    versions = rng.choice(np.array([0, 1, "relay"], object), 40, p=[0.6, 0.1, 0.3])
    devices = {device: {"version": version} for device, version in enumerate(versions)}
    env = gym.make(
        ID,
        nodes=40,
        devices=devices,
        profile=PROFILE,
        nearest_hosts=count,
        total_rate=0.01,
        step_seconds=1e4,
        jitter=0,
        record_requests=True,
    )
    requests, graph = requests_of(env, 1, seed), env.unwrapped.graph
    requests = requests[np.diff(requests["arrival_s"], prepend=-1) > 0.15]
    assert len(requests) > 50
    for request in requests:
        near = nearest_hosts(graph, request["origin"], count)
        best = min(near, key=lambda host: (-versions[host], near[host]))
        assert request["host"] == best
        expected = 1e3 * near[best] + PROFILE[versions[best]]["ms"]
        assert request["latency_ms"] == pytest.approx(expected, abs=1e-4)


def test_an_overloaded_site_uses_all_of_its_nearest_hosts_and_no_other():
    env = gym.make(ID, nodes=60, nearest_hosts=5, load=1.5, link_mbps=1e4, record_requests=True)
    requests, graph = requests_of(env, 2), env.unwrapped.graph
    served = requests[requests["host"] >= 0]
    for site in sites_of(graph):
        used = set(served["host"][served["origin"] == site])
        assert len(used) >= 3 and used <= set(nearest_hosts(graph, site, 5))


def test_sites_spread_over_hosts_that_are_equally_near():
    lan = {"nodes": 100, "edge_probability": 1, "link_mbps": 1000, "link_delay_ms": 1}
    env = gym.make(ID, record_requests=True, **lan)
    assert env.unwrapped.unpack(env.reset(seed=0)[0]).capacity.any(1).all()
    assert np.mean(requests_of(env, 3)["outcome"] == "on_time") > 0.99


def test_the_next_host_stands_in_while_a_nearer_one_is_down():
    events = [{"kind": "device_failure", "device": 1, "step": 2, "duration": 2}]
    requests = requests_of(star([0, 0, 1], nearest_hosts=2, events=events), 6)
    steps, served = requests["arrival_s"].astype(int), requests["outcome"] == "on_time"
    used = [3 in requests["host"][(steps == step) & served] for step in range(6)]
    assert used == [False, False, True, True, False, False]
    assert served.mean() > 0.98


def test_a_request_keeps_its_host_when_a_change_moves_that_to_another_place():
    graph = nx.Graph([(0, 1), (0, 2), (2, 3), (0, 4)])
    nx.set_edge_attributes(graph, 1e4, "capacity")
    nx.set_edge_attributes(graph, {(0, 1): 1, (0, 2): 50, (2, 3): 1, (0, 4): 60}, "delay_ms")
    devices = {n: {"version": v} for n, v in enumerate(["relay", 0, "relay", 1, 0])}
    devices[0]["rate"] = 50
    env = gym.make(
        ID,
        topology=graph,
        devices=devices,
        profile=PROFILE,
        nearest_hosts=2,
        arrivals="periodic",
        events=[{"kind": "device_failure", "device": 1, "step": 1}],
        record_requests=True,
    )
    requests = requests_of(env, 2)
    assert (abs(requests["arrival_s"] - 0.975) < 0.025).any()  # it was on its way at the failure
    assert set(requests["host"]) == {3} and set(requests["outcome"]) == {"on_time"}


def test_the_observation_relates_a_device_to_the_sites_that_may_use_it():
    env = gym.make(ID, nodes=60, nearest_hosts=6)
    seen, graph = env.unwrapped.unpack(env.reset(seed=1)[0]), env.unwrapped.graph
    times = np.full((60, 60), np.nan)
    for site in sites_of(graph):
        near = nearest_hosts(graph, site, 6)
        times[site, list(near)] = list(near.values())
    is_used, rates = ~np.isnan(times).all(0), seen.site_rate[:, 2:] * ~np.isnan(times)
    assert 0 < is_used.sum() < 60 and np.array_equal(seen.capacity.any(1), is_used)
    mean = np.nansum(rates * times, 0)[is_used] / rates.sum(0)[is_used]
    np.testing.assert_allclose(seen.distance[is_used], mean / 0.03, rtol=1e-4, atol=1e-6)
    assert set(seen.distance[~is_used]) == {10} and not seen.nearby_rate[~is_used].any()
    assert seen.nearby_rate.sum() == pytest.approx(seen.site_rate[:, 0].sum(), rel=1e-5)


@pytest.mark.parametrize(
    ("nodes", "arguments", "alike"),
    [(32, {}, True), (50, {"nearest_hosts": "all"}, True), (50, {}, False)],
)
def test_the_two_versions_differ_only_where_a_host_is_left_out(nodes, arguments, alike):
    actions = np.random.default_rng(0).integers(5, size=(1, nodes)).repeat(8, 0)
    old = play(gym.make("CECPlacement-v0", nodes=nodes), actions)[0]
    assert np.array_equal(old, play(gym.make(ID, nodes=nodes, **arguments), actions)[0]) == alike


def test_the_shipped_agents_are_at_home_in_both_versions():
    for env_id in (ID, "CECPlacement-v0"):
        result = cec_agents.compare(["forecast", "ppo"], env_id, 1, max_episode_steps=2)
        assert "other values" not in str(result)
    result = cec_agents.compare(["ppo"], ID, 1, max_episode_steps=2, nearest_hosts=4)
    assert "other values of 'nearest_hosts'" in str(result)


def test_a_scenario_without_an_id_keeps_the_first_version(cec, tmp_path):
    (tmp_path / "site.yaml").write_text("loading_s: 2\n")
    brief = "--episodes", 1, "--max-episode-steps", 2
    with warnings.catch_warnings(action="always", category=DeprecationWarning):
        result = cec("compare", "unchanged", "--scenario", tmp_path / "site.yaml", *brief)
    assert "out of date" not in result.err
    assert "for CECPlacement-v0" in cec("inspect", tmp_path / "site.yaml").out
    with pytest.warns(CECWarning, match=f"loading_s is ignored: it applies to .*-v0 and {ID} only"):
        gym.make("CEC-v0", scenario=tmp_path / "site.yaml")


def test_a_plan_for_fixed_weights_may_use_every_host():
    env = star([0, 0, 1], nearest_hosts=1, max_episode_steps=5)
    scenario = deploy(env, question_for(env, 0)).scenario
    assert "nearest_hosts" not in scenario
    held = [own["version"] for own in scenario["devices"].values()]
    assert [env.unwrapped.config.version_names[1]] in held


def test_a_users_own_network_keeps_its_far_server():
    requests = requests_of(star([0] * 40 + [1]), 3)
    assert (requests["host"] == 41).mean() > 0.9
    assert 41 not in requests_of(star([0] * 40 + [1], nearest_hosts=32), 3)["host"]


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        ({"nodes": 40}, 32),
        ({"nodes": 40, "topology": "wireless"}, 32),
        ({"nodes": 40, "devices": {0: {"rate": 50}}}, "all"),
        ({"topology": nx.path_graph(40)}, "all"),
    ],
)
def test_the_default_limit_is_for_drawn_networks_alone(arguments, limit):
    assert gym.make(ID, **arguments).unwrapped.config.arguments["nearest_hosts"] == limit


def test_a_plan_states_the_limit_that_it_assumes():
    small = {"nodes": 3, "total_rate": 5, "events": [], "profile": PROFILE}
    assert "the 2 nearest" in cec_gym.solve(ID, nearest_hosts=2, **small)["assumes"][0]
    assert "nearest" not in cec_gym.solve(ID, **small)["assumes"][0]


def test_a_device_near_an_idle_site_is_not_far():
    devices = {n: {"version": 0} for n in range(4)}
    devices[0]["rate"], devices[3]["rate"] = 50, 1e-6
    arguments = {"devices": devices, "profile": PROFILE, "link_delay_ms": 3, "link_mbps": 1e7}
    env = gym.make(ID, topology=nx.path_graph(4), nearest_hosts=2, **arguments)
    seen = env.unwrapped.unpack(env.reset(seed=0)[0])
    assert seen.distance == pytest.approx([0, 0.1, 0.1, 0], abs=1e-4)


@pytest.mark.parametrize("count", [0, -1, 2.5, "every", "8"])
def test_a_wrong_number_of_hosts_is_refused(count):
    with pytest.raises(InputError, match="nearest_hosts must be"):
        gym.make(ID, nearest_hosts=count)
