"""Devices with rates of their own, in both simulations."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import reference
from conftest import ROOT

from cec_gym import CECWarning, InputError
from cec_gym.routing.routers import ROUTERS

CAMPUS = ROOT / "examples" / "campus.yaml"
CAMERAS = {"gate": 60, "square": 30, "library": 15, "canteen": 15, "lab": 5, "garage": 5}
SITES = {0: {"rate": 20}, 3: {"rate": 7, "ingress": 9}, 8: {"rate": 3}}


def entry_flows(env):
    return {row["to"]: row["flow"] for row in env.unwrapped.links if row["kind"] == "entry"}


@pytest.mark.parametrize("cost", ["exp", "mm1", "linear"])
@pytest.mark.parametrize("utility", ["log", "linear"])
def test_the_routing_and_the_optimum_agree_with_cvxpy(cost, utility):
    env = gym.make(
        "CEC-v0",
        nodes=12,
        edge_probability=0.4,
        devices=SITES,
        cost=cost,
        utility=utility,
        capacity_range=(8, 30),
    )
    for seed in range(2):
        env.reset(seed=seed)
        info = env.step([0.5, 0.2, 0.3])[4]
        graph, utilities = env.unwrapped.graph, env.unwrapped.utilities
        assert info["cost"] == pytest.approx(
            reference.routing_cost(graph, info["allocation"], cost, True), rel=1e-5
        )
        best = reference.joint_optimum(graph, utilities, 30, cost, True)
        assert info["optimal_utility"] == pytest.approx(best, abs=1e-4)
        assert info["duality_gap"] < 1e-4
        assert env.step(info["optimal_allocation"] / 30)[4]["regret"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("routing", [name for name in ROUTERS if name != "queue-aware"])
def test_each_fluid_router_carries_each_sites_own_rate(routing):
    devices = SITES | {3: {"rate": {"rates": [7, 0, 14], "offset": 0}}}
    events = [{"kind": "load_change", "step": 4, "factor": 2, "device": 8}]
    env = gym.make("CEC-v0", devices=devices, events=events, routing=routing)
    env.reset(seed=0)
    for step in range(9):
        info = env.step([0.2, 0.3, 0.5])[4]
        rates = {"0": 20, "3": [7, 0, 14][step % 3], "8": 3 if step < 4 else 6}
        assert entry_flows(env) == pytest.approx(rates)
        assert info["regret"] > -1e-4


@pytest.mark.parametrize("env_id", ["CECRouting-v0", "CECJoint-v0"])
def test_no_agent_chooses_where_requests_start(env_id):
    env = gym.make(env_id, devices=SITES)
    env.reset(seed=0)
    env.action_space.seed(0)
    assert env.step(env.action_space.sample())[4]["regret"] > 0
    assert entry_flows(env) == pytest.approx({"0": 20, "3": 7, "8": 3})


def test_the_regret_stays_exact_through_failures():
    events = [
        {"kind": "device_failure", "rate": 0.2, "duration": 4},
        {"kind": "link_failure", "rate": 0.3, "duration": 4},
        {"kind": "burst", "rate": 0.1, "per_site": True},
    ]
    env = gym.make(
        "CEC-v0", nodes=10, edge_probability=0.3, devices=SITES, events=events, cost="linear"
    )
    env.reset(seed=1)
    lost, rng = 0, np.random.default_rng(0)
    for step in range(120):
        best = env.unwrapped.next_optimal_allocation()
        action = best / (best.sum() or 1) if step % 2 else rng.dirichlet([1, 1, 1])
        info = env.step(action)[4]
        assert -1e-4 < info["regret"] < (1e-4 if step % 2 else np.inf)
        lost += info["allocation"].sum() < 29
    assert lost > 5


def test_the_gradient_is_that_of_finite_differences():
    env = gym.make("CEC-v0", devices=SITES, gradient=True)
    env.reset(seed=0)
    shares, move = np.array([0.3, 0.3, 0.4]), np.array([1e-3, 0, -1e-3])
    low, middle, high = (env.step(shares + side * move)[4] for side in (-1, 0, 1))
    expected = (high["utility"] - low["utility"]) / 2
    assert middle["utility_gradient"] @ (30 * move) == pytest.approx(expected, rel=0.01)


def test_a_total_scales_the_sites_and_a_file_can_hold_their_rates(tmp_path):
    graph = nx.cycle_graph("abcd")
    graph.nodes["a"]["rate"], graph.nodes["c"]["rate"] = 4, "day.csv"
    nx.write_gml(graph, tmp_path / "net.gml")
    (tmp_path / "day.csv").write_text("t,requests\n0,12\n1,12\n")
    for total, expected in ((None, {"a": 4, "c": 12}), (8, {"a": 2, "c": 6})):
        env = gym.make("CEC-v0", topology=tmp_path / "net.gml", total_rate=total)
        env.reset(seed=0)
        assert entry_flows(env) == pytest.approx(expected)


@pytest.mark.parametrize("routing", ROUTERS)
def test_each_camera_sends_its_own_rate(routing):
    env = gym.make("CECServing-v0", scenario=CAMPUS, routing=routing, record_requests=True)
    env.reset(seed=0)
    rows = np.concatenate([env.step([0, 0.4, 0.2, 0.4])[4]["requests"] for _ in range(200)])
    for name, rate in CAMERAS.items():
        assert (
            abs((rows["origin"] == f"{name}-camera").sum() - 200 * rate) < 4 * (200 * rate) ** 0.5
        )
    assert (rows["outcome"] == "on_time").mean() > 0.99
    assert rows["latency_ms"][rows["host"] == "cloud"].min() > 40 + 12


def test_the_queue_aware_router_reaches_a_host_beside_another_site():
    graph = nx.path_graph(["busy", "near", "switch", "far", "quiet"])
    nx.add_path(graph, ["busy", "switch"])
    devices = {name: {"version": None} for name in graph}
    devices |= {name: {"version": 0, "capacity": 50} for name in ("near", "far")}
    devices["busy"]["rate"], devices["quiet"]["rate"] = 70, 1
    env = gym.make(
        "CECServing-v0", topology=graph, devices=devices, routing="queue-aware", deadline_ms=400
    )
    env.reset(seed=0)
    info = [env.step([1])[4] for _ in range(50)][-1]
    assert info["on_time"] > 0.98 * info["arrived"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"devices": {0: {"rate": -1}}}, "rate of device 0"),
        ({"devices": {0: {"rate": "fast"}}}, "neither a number nor a trace"),
        ({"devices": {0: {"rate": 0}}}, "no requests"),
        ({"events": [{"kind": "burst", "step": 1, "device": 2}]}, "is no site"),
    ],
)
def test_bad_rates(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("CEC-v0", **arguments)


def test_a_table_of_places_becomes_a_connected_network(tmp_path):
    # Two towns, one degree of latitude apart, which is 111 km.
    rows = [f"{100 + n},{-37 - n // 5},{144 + n % 5 / 1e3},Mast {n},{n}" for n in range(10)]
    (tmp_path / "sites.csv").write_text("\n".join(["SITE_ID,LATITUDE,LONGITUDE,NAME,rate", *rows]))
    with pytest.warns(CECWarning, match="linked to its 3 nearest"):
        env = gym.make("CECServing-v0", topology=tmp_path / "sites.csv")
    env.reset(seed=0)
    graph = env.unwrapped.graph
    assert nx.is_strongly_connected(graph) and min(dict(graph.out_degree).values()) >= 3
    far = [delay for u, v, delay in graph.edges(data="delay_ms") if u < 105 <= v]
    assert far == [pytest.approx(0.5 + 111.2 * 0.0075, rel=1e-3)]
    assert graph.nodes[107]["rate"] == pytest.approx(7)


def test_a_rate_that_is_no_number_and_no_file_is_left_alone():
    graph = nx.cycle_graph(6)
    graph.nodes[0]["rate"] = "10G"
    with pytest.warns(CECWarning, match="'rate' could be"):
        assert not gym.make("CEC-v0", topology=graph).unwrapped.config.sites
