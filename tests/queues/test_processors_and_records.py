"""A processor that versions share, measured service times, the records, and plans."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import ROOT

import cec_gym

CAMPUS = ROOT / "examples" / "campus.yaml"


def one_box(times, rate, **arguments):
    """One device at which requests start, with these samples of each version's milliseconds."""
    profile = [
        {"model": f"m{version}", "hardware": "box", "ms": time, "accuracy": 60 + 10 * version}
        for version, samples in enumerate(times)
        for time in samples
    ]
    devices = {0: {"version": list(range(len(times))), "rate": rate}}
    arguments = {"deadline_ms": 1e5, "buffer": 5000, "step_seconds": 100, "jitter": 0} | arguments
    env = gym.make(
        "CECServing-v0",
        topology=nx.empty_graph(1),
        devices=devices,
        profile=profile,
        record_requests=True,
        **arguments,
    )
    env.reset(seed=0)
    return env


def requests(env, shares, steps):
    return np.concatenate([env.step(shares)[4]["requests"] for _ in range(steps)])


def test_an_idle_processor_answers_in_the_measured_time():
    rows = requests(one_box([[4], [20]], 0.1), [0.5, 0.5], 20)
    assert [np.median(rows["latency_ms"][rows["version"] == w]) for w in (0, 1)] == pytest.approx(
        [4, 20]
    )


def test_a_shared_processor_agrees_with_ciw():
    ciw = pytest.importorskip("ciw")
    rows = requests(one_box([[4], [20]], 100), [0.75, 0.25], 15)  # at a load of 0.8
    network = ciw.create_network(
        arrival_distributions={"0": [ciw.dists.Exponential(75)], "1": [ciw.dists.Exponential(25)]},
        service_distributions={
            "0": [ciw.dists.Deterministic(0.004)],
            "1": [ciw.dists.Deterministic(0.02)],
        },
        number_of_servers=[1],
    )
    ciw.seed(0)
    (theirs := ciw.Simulation(network)).simulate_until_max_time(600)
    for version in (0, 1):
        times = [
            1e3 * (r.exit_date - r.arrival_date)
            for r in theirs.get_all_records()
            if r.customer_class == str(version)
        ]
        ours = rows["latency_ms"][rows["version"] == version]
        assert np.quantile(ours, [0.5, 0.9]) == pytest.approx(
            np.quantile(times, [0.5, 0.9]), rel=0.12
        )
        # Pollaczek and Khinchine's mean wait is 28 ms.
        assert ours.mean() == pytest.approx(28 + [4, 20][version], rel=0.06)


def test_service_times_are_drawn_from_the_samples():
    rows = requests(one_box([[5] * 9 + [55]], 0.5), [1], 60)
    assert np.isclose(rows["latency_ms"], 5).mean() == pytest.approx(0.9, abs=0.02)
    assert np.isclose(rows["latency_ms"], 55).mean() == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_with_sites_and_shared_processors_is_a_linear_programmes(seed):
    import cvxpy as cp

    rng = np.random.default_rng(seed)
    devices = {n: {"version": rng.choice(5, 1 + n % 3, replace=False).tolist()} for n in range(7)}
    devices[2]["version"], devices[5]["version"] = [0, 2, 4], [1, 3]
    for site in (0, 1, 4):
        devices[site]["rate"] = rng.uniform(100, 500)
    env = gym.make(
        "CECServing-v0", nodes=7, edge_probability=0.4, devices=devices, link_mbps=(30, 300)
    )
    info = env.reset(seed=seed)[1]
    graph, accuracy = env.unwrapped.graph, [u["a"] for u in env.unwrapped.utilities]
    flow = {edge: cp.Variable(nonneg=True) for edge in graph.edges}
    limits, earned = [flow[edge] <= graph.edges[edge]["capacity"] for edge in flow], 0
    for node, data in graph.nodes(data=True):
        versions, even = np.atleast_1d(data["version"]), np.atleast_1d(data["capacity"])
        served, sent = cp.Variable(len(versions), nonneg=True), cp.Variable(nonneg=True)
        passing = sum(flow[e] for e in graph.in_edges(node)) - sum(
            flow[e] for e in graph.out_edges(node)
        )
        limits += [
            served @ (1 / (even * len(even))) <= 1,
            sent <= data.get("rate", 0),
            sent + passing == cp.sum(served),
        ]
        earned += served @ np.take(accuracy, versions)
    best = cp.Problem(cp.Maximize(earned), limits).solve()
    rate = sum(own.get("rate", 0) for own in devices.values())
    assert info["optimal_utility"] == pytest.approx(best / rate, rel=1e-5)


def test_no_episode_beats_the_bound_when_a_site_pauses():
    env = one_box([[4], [20]], {"rates": [200, 0, 0, 0]}, step_seconds=1, deadline_ms=4000)
    info = [env.step([0.1, 0.9])[4] for _ in range(200)][-1]
    assert 0.97 * info["earnable"] < info["earned"] <= info["earnable"]


@pytest.mark.parametrize(
    "arguments", [{"scenario": CAMPUS}, {"load": 0.7, "discard_expired": True}, {"load": 0.7}]
)
def test_the_records_add_up_through_failures(arguments):
    kinds = ["link_failure", "device_failure"]
    events = [{"kind": kind, "rate": 0.2, "duration": 3} for kind in kinds] + [
        {"kind": "rewire", "step": 30}
    ]
    envs = [
        gym.make("CECServing-v0", events=events, record_requests=on, **arguments)
        for on in (True, False)
    ]
    assert (
        len(envs[0].reset(seed=2)[1]["requests"]) == 0
        and "requests" not in envs[1].reset(seed=2)[1]
    )
    tables, zeros = [], np.zeros(envs[0].action_space.shape)
    for _ in range(60):
        info, plain = (env.step(zeros)[4] for env in envs)
        tables.append(info["requests"])
        rows = np.concatenate(tables)
        for outcome in ("on_time", "late", "dropped"):
            assert (rows["outcome"] == outcome).sum() == info[outcome] == plain[outcome]
    assert info["dropped"] > 0 and rows["earned"].sum() == pytest.approx(info["earned"])
    deadline = envs[0].unwrapped.config.queues.deadline_ms
    assert np.array_equal(rows["latency_ms"] <= deadline, rows["outcome"] == "on_time")


def test_records_go_into_pandas_and_name_their_devices():
    pandas = pytest.importorskip("pandas")
    envs = gym.make_vec("CECServing-v0", 2, scenario=CAMPUS, record_requests=True)
    envs.reset(seed=0)
    frame = pandas.DataFrame(envs.step([[0, 0, 1, 0], [0, 0, 0.1, 0.9]])[4]["requests"][1])
    served = frame[frame.outcome == "on_time"]
    assert set(served.host) == {"south-jetson", "cloud"}
    assert set(served[served.host == "cloud"].hops) == {3}


def test_the_graph_shows_entry_delays_and_makes_the_same_network():
    env = gym.make("CECServing-v0")
    env.reset(seed=0)
    twin = gym.make("CECServing-v0", topology=(graph := env.unwrapped.graph))
    twin.reset(seed=1)
    delays = nx.get_node_attributes(graph, "ingress_delay_ms")
    assert delays and all(1 <= delay <= 5 for delay in delays.values())
    assert nx.get_node_attributes(twin.unwrapped.graph, "ingress_delay_ms") == pytest.approx(delays)


def test_the_campus_plan_runs_up_to_its_margin():
    plan = cec_gym.solve("CECServing-v0", scenario=CAMPUS)
    shares = np.array(plan["optimal_allocation"]) / plan["total_rate"]

    def played(factor):
        env = gym.make("CECServing-v0", scenario=CAMPUS, total_rate=130 * factor)
        env.reset(seed=77)
        info = [env.step(shares)[4] for _ in range(300)][-1]
        return (info["late"] + info["dropped"]) / info["arrived"], info["earned"] / info["arrived"]

    assert played(1)[0] < 0.01 and played(1)[1] == pytest.approx(plan["earned"], rel=0.01)
    assert plan["earned"] > 0.98 * plan["optimal_utility"]
    assert played(0.93 * plan["rate_margin"])[0] < 0.01 < played(1.07 * plan["rate_margin"])[0]


def test_a_plan_leaves_out_a_cloud_that_is_too_far():
    with pytest.warns(cec_gym.CECWarning, match="does not weigh delays"):
        plan = cec_gym.solve("CECServing-v0", scenario=CAMPUS, deadline_ms=70)
    assert plan["optimal_allocation"][3] == 0


def test_a_shared_processor_stays_one_in_the_graph():
    graph = one_box([[4], [20]], 0.1).unwrapped.graph
    profile = one_box([[4], [20]], 0.1).unwrapped.config.arguments["profile"]
    env = gym.make(
        "CECServing-v0",
        topology=graph,
        profile=profile,
        record_requests=True,
        jitter=0,
        step_seconds=100,
    )
    env.reset(seed=0)
    assert np.median(requests(env, [1, 0], 5)["latency_ms"]) == pytest.approx(4)
