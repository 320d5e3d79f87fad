"""Periodic cameras, round robin, radio channels, batches and energy."""

import copy
import pickle

import cvxpy as cp
import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from site_model import Site

import cec_agents
from cec_gym import CECWarning, InputError

SERVING, PLACEMENT = "CECServing-v0", "CECPlacement-v1"
CAMERAS = {"a": 40, "b": 50, "c": 30}
WIFI = ["ap", "a", "b", "board"]
# Odd speeds, so that no request arrives just as a batch begins.
LINKS = {("a", "ap"): 307, ("b", "ap"): 199, ("c", "ap"): 503, ("ap", "board"): 401}
LINKS |= {("ap", "server"): 2003}
PROFILE = [
    {"model": m, "accuracy": a, "hardware": h, "batch": b, "milliseconds": ms, "watts": watts}
    for m, a, h, b, ms, watts in [
        ("small", 40, "board", 1, 15, 10),
        ("large", 50, "gpu", 1, 10, 100),
        ("large", 50, "gpu", 2, 13, 120),
        ("large", 50, "gpu", 4, 25, 200),
    ]
]
BATCH_SECONDS = [0.010, 0.013, 0.019, 0.025]


def site(max_batch=None, cameras=CAMERAS, own=None, **arguments):
    graph = nx.DiGraph()
    for ends, capacity in LINKS.items():
        graph.add_edge(*ends, capacity=capacity, delay_ms=1.0)
    devices = {name: {"version": "relay", "rate": rate} for name, rate in cameras.items()}
    devices |= {name: devices[name] | settings for name, settings in (own or {}).items()}
    devices |= {"ap": {"version": "relay"}, "board": {"version": "small", "hardware": "board"}}
    devices["server"] = {"version": "large", "hardware": "gpu", "max_batch": max_batch}
    usual = {"deadline_ms": 5000, "jitter": 0, "buffer": 512, "record_requests": True}
    return {"topology": graph, "devices": devices, "profile": PROFILE, **usual, **arguments}


def requests_of(arguments, steps=20, action=(0.3, 0.7), env_id=SERVING, seed=0):
    env = gym.make(env_id, **arguments)
    env.reset(seed=seed)
    requests = np.concatenate([env.step(np.array(action))[4]["requests"] for _ in range(steps)])
    return np.sort(requests, order="arrival_s")


def gaps(requests, camera):
    return np.diff(requests["arrival_s"][requests["origin"] == camera])[:-10]


@pytest.mark.parametrize(
    "options",
    [
        {"arrivals": "periodic"},
        {"splitting": "round-robin"},
        {"channels": {"wifi": WIFI}},
        {"max_batch": 4},
        {"max_batch": 3, "step_seconds": 0.01},
        {
            "arrivals": "periodic",
            "splitting": "round-robin",
            "channels": {"wifi": WIFI},
            "max_batch": 4,
        },
    ],
)
def test_every_latency_is_that_of_a_simpy_model(options):
    requests = requests_of(site(**options), steps=round(20 / options.get("step_seconds", 1)))
    hosts = {"board": [0.015], "server": BATCH_SECONDS[: options.get("max_batch", 1)]}
    links = {ends: (1 / capacity, 0.001) for ends, capacity in LINKS.items()}
    model = Site(links, hosts, WIFI if "channels" in options else ())
    for number, row in enumerate(requests):
        route = {row["origin"]: "ap", "ap": ["board", "server"][row["version"]]}
        model.request(number, row["arrival_s"], row["origin"], route.get)
    model.clock.run()
    whole = np.flatnonzero(requests["arrival_s"] < 18)  # later ones meet requests still in flight
    assert len(whole) > 2000
    expected = [1e3 * model.latencies[number] for number in whole]
    np.testing.assert_allclose(requests["latency_ms"][whole], expected, atol=1e-5)


def test_periodic_sites_keep_their_period_and_the_others_are_poisson():
    requests = requests_of(site(arrivals="periodic", own={"c": {"arrivals": "poisson"}}), 100)
    for camera in "ab":
        np.testing.assert_allclose(gaps(requests, camera), 1 / CAMERAS[camera])
    assert gaps(requests, "c").mean() == pytest.approx(1 / 30, rel=0.06)
    assert gaps(requests, "c").std() == pytest.approx(1 / 30, rel=0.08)


def test_each_camera_has_a_phase_of_its_own_in_each_episode():
    arguments = site(
        cameras=dict.fromkeys("abc", 10), own={c: {"arrivals": "periodic"} for c in "abc"}
    )
    firsts = [requests_of(arguments, 1, seed=seed)["arrival_s"][:3] for seed in range(60)]
    assert len(np.unique(firsts)) == 180 and np.max(firsts) < 0.1
    assert np.mean(firsts) == pytest.approx(0.05, abs=0.007)


def test_a_periodic_site_follows_a_rate_that_changes():
    rates = [7.5, 0, 0.25, 0.25, 12, 0, 0, 30.0]
    arguments = site(arrivals="periodic", cameras={"a": 1, "b": 0, "c": 0})
    env = gym.make(SERVING, **arguments, trace={"rates": rates, "offset": 0})
    env.reset(seed=0)
    arrived = [env.step(np.zeros(2))[4]["arrived"] for _ in rates * 3]
    assert np.abs(arrived - np.cumsum(rates * 3)).max() < 1


def test_round_robin_keeps_versions_and_next_hops_within_a_request_of_their_weights():
    arguments = site(splitting="round-robin", cameras={"a": 20, "b": 20, "c": 20})
    arguments["topology"].add_edge("ap", "twin", capacity=2003, delay_ms=1.0)
    arguments["devices"]["twin"] = {"version": "large", "hardware": "gpu"}
    requests = requests_of(arguments)[:1000]
    assert np.abs(np.cumsum(requests["version"] - 0.7)).max() < 1
    hosts = requests["host"][requests["version"] == 1]
    assert np.abs(np.cumsum((hosts == "twin") - 0.5)).max() <= 1.5  # the uplinks reorder a few


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_with_a_channel_is_no_less_than_the_linear_programmes(seed):
    rates = np.random.default_rng(seed).uniform(20, 200, 3)
    cameras = dict(zip("abc", rates.tolist(), strict=True))

    def bound(channel, speed_of_b):
        arguments = site(4, cameras, channels={"wifi": channel}, deadline_ms=100)
        arguments["topology"].edges["b", "ap"]["capacity"] = speed_of_b
        arguments["topology"].edges["a", "ap"]["capacity"] = 100
        ours = gym.make(SERVING, **arguments).reset(seed=0)[1]["optimal_utility"] * rates.sum()
        sent, served = cp.Variable(3, nonneg=True), cp.Variable(2, nonneg=True)
        airtime = sent[0] / 100 + sent[1] / speed_of_b + ("board" in channel) * served[0] / 401
        limits = [sent <= rates, served <= [1 / 0.015, 4 / 0.025], airtime <= 1]
        programme = cp.Problem(
            cp.Maximize(served @ [40, 50]), [*limits, served.sum() == sent.sum()]
        )
        return ours, programme.solve()

    ours, exact = bound(["ap", "a", "b"], 100)
    assert ours == pytest.approx(exact, rel=1e-6)
    ours, exact = bound(WIFI, 60)
    assert ours >= exact * (1 - 1e-6)


def test_a_channels_links_show_its_whole_load():
    env = gym.make(SERVING, **site(arrivals="periodic", channels={"wifi": ["ap", "a", "b"]}))
    env.reset(seed=0)
    info = env.step(np.array([0.5, 0.5]))[4]
    loads = {row["from"]: row["load"] for row in env.unwrapped.links if row["to"] == "ap"}
    assert loads == pytest.approx(
        {"a": 40 / 307 + 50 / 199, "b": 40 / 307 + 50 / 199, "c": 30 / 503}
    )
    assert info["max_load"] == pytest.approx(0.9, abs=0.15)


@pytest.mark.parametrize("agent", ["headroom", "marginal"])
def test_the_rules_do_not_starve_a_host_that_batches(agent):
    env = gym.make(SERVING, **site(4, deadline_ms=150))
    rule, (observation, _) = cec_agents.make(agent, env), env.reset(seed=0)
    for _ in range(40):
        observation, *_, info = env.step(rule.act(observation))
    assert rule.capacity[1] == pytest.approx(160, rel=0.05)
    assert info["allocation"][1] > 110  # without batches it serves 100


def test_energy_is_the_power_times_the_time_and_a_batch_shares_it():
    requests = requests_of(site(4))
    on_board = requests["host"] == "board"
    np.testing.assert_allclose(requests["energy_j"][on_board], 0.15)
    ends = (requests["arrival_s"] + requests["latency_ms"] / 1e3)[~on_board].round(8)
    _, batch, sizes = np.unique(ends, return_inverse=True, return_counts=True)
    joules = np.array(BATCH_SECONDS) * [100, 120, 160, 200] / [1, 2, 3, 4]
    assert set(sizes) == {1, 2, 3, 4}
    np.testing.assert_allclose(requests["energy_j"][~on_board], joules[sizes[batch] - 1])
    without = [{key: row[key] for key in row if key != "watts"} for row in PROFILE]
    assert "energy_j" not in requests_of(site(profile=without), 1).dtype.names


def test_a_dropped_request_takes_no_energy():
    requests = requests_of(site(buffer=2), action=(1, 0))
    dropped = requests["outcome"] == "dropped"
    assert dropped.any() and not requests["energy_j"][dropped].any()


@pytest.mark.parametrize(
    "env_id, arguments, action",
    [
        (PLACEMENT, {"loading_s": 1}, [0, 0, 0, 0, 0, 1]),
        (SERVING, {"routing": "queue-aware"}, [0, 1]),
    ],
)
def test_routers_that_know_the_queues_fill_the_batches(env_id, arguments, action):
    cameras = {"a": 45, "b": 50, "c": 50}  # half as much again as it serves one by one
    options = {"arrivals": "periodic", "channels": {"wifi": WIFI}, "deadline_ms": 100}
    requests = requests_of(site(4, cameras, **options, **arguments), 20, action, env_id)
    assert (requests["outcome"] == "on_time").mean() > 0.99
    assert (requests["host"] == "server").mean() > 0.95


def test_the_dispatcher_sends_no_more_than_a_channel_carries():
    cameras = {"a": 150, "b": 150, "c": 0}
    arguments = site(4, cameras, channels={"wifi": WIFI}, deadline_ms=100, loading_s=1)
    requests = requests_of(arguments, 20, [0, 0, 0, 0, 0, 1], PLACEMENT)
    assert (requests["outcome"] == "late").mean() < 0.02
    assert (requests["outcome"] == "on_time").sum() > 20 * 150


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("env_id", [SERVING, PLACEMENT])
@pytest.mark.parametrize("topology", ["er", "wireless"])
def test_all_together_under_change_no_request_is_lost_and_copies_go_on_alike(env_id, topology):
    events = [
        {"kind": kind, "rate": 0.2, "duration": 3} for kind in ("link_failure", "device_failure")
    ]
    events += [{"kind": "rewire", "rate": 0.1}] * (topology == "er")
    devices = {n: {"hardware": "gpu", "version": 1, "max_batch": 4} for n in (0, 1)}
    devices |= {n: {"rate": 60} for n in (2, 3, 4)}
    arguments = {"topology": topology, "nodes": 9, "devices": devices, "profile": PROFILE}
    arguments |= {"channels": {"one": [0, 2, 3, 5], "two": [5, 1, 4, 6]}, "events": events}
    arguments |= {"arrivals": "periodic", "splitting": "round-robin", "discard_expired": True}
    env, batch = gym.make(env_id, **arguments), gym.make_vec(env_id, 2, **arguments)
    env.reset(seed=1), batch.reset(seed=[0, 1]), env.action_space.seed(0)
    for step in range(60):
        twin = pickle.loads(pickle.dumps(env)) if step % 20 == 0 else copy.deepcopy(env)
        action = env.action_space.sample()
        observation, *_, info = env.step(action)
        assert np.array_equal(observation, twin.step(action)[0])
        assert np.array_equal(observation, batch.step(np.array([action] * 2))[0][1])
        settled = info["on_time"] + info["late"] + info["dropped"]
        assert info["arrived"] == settled + info["in_flight"]
    assert 0 < info["earned"] <= info["earnable"]


def test_a_fluid_environment_says_what_it_ignores():
    arguments = site(4, own={"a": {"arrivals": "periodic"}}, channels={"wifi": WIFI})
    with pytest.warns(CECWarning) as caught:
        gym.make("CEC-v0", **arguments, splitting="round-robin")
    said = " ".join(str(warning.message) for warning in caught)
    for name in ("max_batch", "arrivals", "channels", "splitting"):
        assert f"{name} is ignored" in said


@pytest.mark.parametrize(
    "arguments, message",
    [
        (site(8), "no batch over 4 for large on gpu"),
        (
            site(4, profile=PROFILE[:1] + PROFILE[2:], profile_options={"batch": "batch"}),
            "no batch under 2",
        ),
        (site(channels={"wifi": ["a", "b"]}), "lack its access point"),
        (site(4, buffer=5), "may not fill"),
    ],
)
def test_guesses_are_said(arguments, message):
    with pytest.warns(CECWarning, match=message):
        gym.make(SERVING, **arguments)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (site(0), "max_batch of device 'server'"),
        ({"devices": {0: {"max_batch": 4}}}, "needs a profile with rows by batch size"),
        (site(arrivals="steady"), "arrivals"),
        (site(own={"a": {"arrivals": "steady"}}), "arrivals of device 'a'"),
        (site(splitting="turns"), "splitting"),
        (site(channels=WIFI), "must map names to lists"),
        (site(channels={"wifi": ["a", "router"]}), "unknown device 'router'"),
        (site(channels={"x": WIFI, "y": ["a", "ap"]}), "two devices in common"),
        (site(shares=[1]), "a number for each of 2"),
        (site(shares={"medium": 1}), "'medium'"),
        (site(shares=[0, 0]), "the sum of shares"),
        (site(own={"a": {"version": "medium"}}), "version of device 'a'"),
    ],
)
def test_bad_settings_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(SERVING, **arguments)


def test_times_for_each_image_are_not_taken_for_a_whole_batchs():
    each = [row | {"milliseconds": row["milliseconds"] / row["batch"]} for row in PROFILE]
    with pytest.raises(InputError, match="whole batch"):
        gym.make(SERVING, **site(4, profile=each))
    named = [{key.replace("milliseconds", "ms_per_image"): row[key] for key in row} for row in each]
    options = {"profile_options": {"milliseconds": "ms_per_image"}}
    ours, usual = requests_of(site(4, profile=named, **options)), requests_of(site(4))
    np.testing.assert_allclose(ours["latency_ms"], usual["latency_ms"])


def test_a_power_may_have_its_unit_or_be_unknown_and_a_width_is_none():
    profile = [PROFILE[0] | {"watts": "10 W"}, PROFILE[1] | {"watts": "n/a"}]
    with pytest.warns(CECWarning, match="unknown where it is 'n/a'"):
        requests = requests_of(site(profile=profile), 1)
    np.testing.assert_allclose(requests["energy_j"], np.where(requests["version"], np.nan, 0.15))
    wide = [{key.replace("watts", "W"): row[key] for key in row} for row in PROFILE[:2]]
    assert "energy_j" not in requests_of(site(profile=wide), 1).dtype.names
