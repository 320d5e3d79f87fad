"""The queues against queueing theory and Ciw, and what else CECServing-v0 promises."""

import copy
import json
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import soak
from conftest import ROOT, play, python, random_actions
from gymnasium.utils.env_checker import check_env, data_equivalence
from scipy import stats

import cec_agents
import cec_gym
from cec_gym import CECWarning, InputError
from cec_gym.routing.routers import ROUTERS

INSTANT = 1e11  # requests per second of a link that should not matter


def network(edges, hosts, ingress=INSTANT):
    """Device 0 is the entry. `hosts` maps devices to (version, capacity)."""
    graph = nx.DiGraph()
    graph.add_node(0, ingress=ingress)
    graph.add_weighted_edges_from(edges, "capacity")
    nx.set_node_attributes(graph, None, "version")
    nx.set_node_attributes(graph, {d: {"version": v, "capacity": c} for d, (v, c) in hosts.items()})
    return graph


def run(graph, rate, steps, action=(0,), **arguments):
    quiet = {
        "events": [],
        "link_delay_ms": 0,
        "deadline_ms": 1e9,
        "buffer": 5000,
        "step_seconds": 200,
    }
    env = gym.make("CECServing-v0", topology=graph, total_rate=rate, **quiet | arguments).unwrapped
    return env, play(env, [action] * steps)[1][1:]


def assert_within_sampling_error(samples, expected):
    """Long steps are batches with nearly independent means."""
    assert abs(np.mean(samples) - expected) < 4 * stats.sem(samples) < 0.05 * expected


@pytest.mark.parametrize("load", [0.3, 0.8])
def test_the_mean_wait_of_m_d_1(load):
    infos = run(network([], {0: (0, 100)}), 100 * load, 60, jitter=0)[1]
    waits = [info["latency_mean_ms"] - 10 for info in infos]
    assert_within_sampling_error(waits, 10 * load / (2 * (1 - load)))


@pytest.mark.parametrize(("load", "places"), [(0.9, 5), (1.5, 1), (1.1, 20)])
def test_the_losses_of_m_m_1_k(load, places):
    infos = run(network([], {0: (0, 100)}), 100 * load, 40, service="exponential", buffer=places)[1]
    loss = (1 - load) * load**places / (1 - load ** (places + 1))
    assert_within_sampling_error([info["missed"] for info in infos], loss)


DIAMOND = [(0, 1, 90), (0, 2, 70), (1, 3, 60), (2, 3, 80), (1, 4, 50), (2, 1, 40)]
HOSTS = {3: (0, 110), 4: (1, 45)}


@pytest.mark.parametrize("routing", ["optimal", "shortest-path"])
def test_a_jackson_networks_population_is_the_fluid_mm1_cost(routing):
    graph, shares = network(DIAMOND, HOSTS, 150), [0.7, 0.3]
    infos = run(graph, 80, 60, shares, service="exponential", routing=routing)[1]
    fluid = gym.make("CEC-v0", topology=graph, total_rate=80, cost="mm1", routing=routing)
    population = [80 * info["latency_mean_ms"] / 1e3 for info in infos]  # Little's law
    assert_within_sampling_error(population, play(fluid, [shares])[1][1]["cost"])


def in_ciw(rate, places, delay, seconds):
    """The diamond with version 0 alone, split evenly at device 0. Latencies, and the part lost."""
    import ciw

    links = {"entry": 150, "01": 60, "02": 45, "13": 50, "23": 80, "host": 95}
    onward = {
        "entry": {"01": 0.5, "02": 0.5},
        "01": {"13": 1},
        "02": {"23": 1},
        "13": {"host": 1},
        "23": {"host": 1},
    }
    wires = {f"{link} wire": following for link, following in onward.items()}
    following = {link: {f"{link} wire": 1} for link in onward} | wires
    nodes = [*links, *wires]

    # Ciw's finite queues block the one before. A request that baulks is lost instead, but only
    # from outside, so each hop is sent to the exit when the next queue is full.
    class Onward(ciw.routing.NodeRouting):
        def next_node(self, request):
            choices = following.get(nodes[self.node.id_number - 1])
            if not choices:
                return self.simulation.nodes[-1]
            name = ciw.random_choice(list(choices), [float(p) for p in choices.values()])
            node = self.simulation.nodes[nodes.index(name) + 1]
            return (
                self.simulation.nodes[-1]
                if name in links and node.number_of_individuals >= places
                else node
            )

    model = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate)] + [None] * (len(nodes) - 1),
        service_distributions=[
            ciw.dists.Deterministic(1 / links[n] if n in links else delay) for n in nodes
        ],
        number_of_servers=[1 if name in links else float("inf") for name in nodes],
        queue_capacities=[places - 1] + [float("inf")] * (len(nodes) - 1),
        routing=ciw.routing.NetworkRouting([Onward() for _ in nodes]),
    )
    ciw.seed(0)
    simulation = ciw.Simulation(model)
    simulation.simulate_until_max_time(seconds)
    journeys = [request.data_records for request in simulation.nodes[-1].all_individuals]
    served = [
        j[-1].exit_date - j[0].arrival_date for j in journeys if nodes[j[-1].node - 1] == "host"
    ]
    return np.array(served), 1 - len(served) / len(journeys)


def test_latencies_and_drops_agree_with_ciw():
    pytest.importorskip("ciw")
    theirs, lost = in_ciw(rate=95, places=4, delay=0.003, seconds=150)
    graph = network([(0, 1, 60), (0, 2, 45), (1, 3, 50), (2, 3, 80)], {3: (0, 95)}, 150)
    settings = {"buffer": 4, "link_delay_ms": 3, "jitter": 0, "routing": "shortest-path"}
    env, (info,) = run(graph, 95, 1, step_seconds=5000, **settings)
    ours = env._simulation.episode().queues.latencies[: info["on_time"]]
    assert info["missed"] == pytest.approx(lost, abs=0.012)
    assert lost > 0.08
    assert stats.ks_2samp(ours.round(6), theirs.round(6)).statistic < 0.025
    quantiles = 1e3 * np.quantile(ours, [0.5, 0.99], method="inverted_cdf")
    assert [info["latency_median_ms"], info["latency_p99_ms"]] == pytest.approx(quantiles)


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.filterwarnings("ignore::cec_gym.CECWarning")
def test_every_request_is_accounted_for(seed):
    soak.soak_serving(seed)


def test_overload_leaves_a_backlog_unless_expired_requests_are_discarded():
    drop = [{"step": 3, "kind": "load_change", "factor": 0.1}]
    settings = {"events": drop, "step_seconds": 1, "deadline_ms": 150, "buffer": 64}
    kept, discarded = (
        run(network([], {0: (0, 30)}), 100, 9, discard_expired=choice, **settings)[1]
        for choice in (False, True)
    )
    assert (kept[3]["utility"], kept[-1]["missed"]) == (0, 0)
    assert kept[3]["latency_median_ms"] > 1000 > 190 > discarded[2]["latency_p99_ms"]
    assert discarded[3]["missed"] < 0.8


def test_a_failure_drops_the_requests_in_flight():
    failure = [{"step": 2, "kind": "link_failure", "link": [0, 1]}]
    infos = run(network([(0, 1, 10)], {1: (0, INSTANT)}), 30, 3, events=failure, step_seconds=1)[1]
    assert infos[1]["in_flight"] > 20
    assert (infos[1]["dropped"], infos[2]["in_flight"]) == (0, 0)
    assert infos[2]["dropped"] == infos[2]["arrived"] - infos[1]["on_time"]


def test_memory_stays_bounded_under_lasting_overload():
    env = gym.make("CECServing-v0", load=5, events=[], routing="omd-rt", step_seconds=0.1).unwrapped
    play(env, random_actions(300, 5))
    queues = env._simulation.episode().queues
    assert len(queues.requests) <= 2 * queues.departures.size


def test_the_bound_is_the_linear_programmes():
    import cvxpy as cp

    env = gym.make(
        "CECServing-v0", load=0.8, events=[{"kind": "device_failure", "rate": 1}]
    ).unwrapped
    info = play(env, [np.zeros(5)] * 4, seed=2)[1][-1]
    graph, rate = env.graph, info["allocation"].sum()
    flow = {
        link: cp.Variable(bounds=[0, c])
        for *link, c in graph.edges(data="capacity")
        for link in [tuple(link)]
    }
    entering, served = (
        {d: cp.Variable(bounds=[0, data.get(key, 0)]) for d, data in graph.nodes(data=True)}
        for key in ("ingress", "capacity")
    )
    balance = [
        entering[d] + sum(flow[link] for link in graph.in_edges(d))
        == served[d] + sum(flow[link] for link in graph.out_edges(d))
        for d in graph
    ]
    accuracy = [39.5, 47.0, 51.5, 53.4, 54.7]
    earned = sum(accuracy[v] * served[d] for d, v in graph.nodes(data="version") if v is not None)
    best = cp.Problem(cp.Maximize(earned / rate), [*balance, sum(served.values()) <= rate]).solve()
    assert info["optimal_utility"] == pytest.approx(best, rel=1e-6)
    assert info["regret"] == info["optimal_utility"] - info["utility"]


def test_telemetry_reveals_the_capacities():
    env = gym.make("CECServing-v0", load=0.1, events=[], step_seconds=30).unwrapped
    seen, infos = play(env, [np.zeros(5)])
    busy, missed, _, throughput = seen[1, 7:].reshape(4, 5)
    capacity = np.bincount(
        *zip(*((d["version"], d["capacity"]) for d in env.graph.nodes.values()), strict=True)
    )
    assert throughput / busy == pytest.approx(capacity, rel=0.02)
    assert seen[1, 5] == pytest.approx(infos[1]["accuracy"] * (1 - infos[1]["missed"]))
    assert missed.max() < 0.2


@pytest.mark.parametrize("routing", ROUTERS)
def test_two_agents_meet_the_same_arrivals(routing):
    events = [{"kind": "link_failure", "rate": 0.3}, {"kind": "burst", "rate": 0.2}]
    one, other = (
        [
            info["arrived"]
            for info in play(gym.make("CECServing-v0", events=events, routing=r), actions)[1]
        ]
        for r, actions in (("optimal", np.zeros((20, 5))), (routing, random_actions(20, 5)))
    )
    assert one == other
    assert one[0] == 0 < one[1]


def test_gymnasiums_checker_copies_and_pickles():
    env = gym.make("CECServing-v0")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped, skip_render_check=True)
    play(env, random_actions(5, 5))
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for action in random_actions(5, 5, seed=1):
        result = env.step(action)
        assert all(data_equivalence(result, twin.step(action), exact=True) for twin in twins)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"total_rate": 1e9}, "the limit is 2,000,000"),
        ({"trace": [1, 1e7]}, "the limit is 2,000,000"),
        (
            {"total_rate": 1e5, "events": [{"kind": "load_change", "step": 9, "factor": 99}]},
            "limit",
        ),
        ({"step_seconds": 1e5}, "the limit is 2,000,000"),
        ({"buffer": 10**5, "nodes": 60}, "lower the buffer"),
        ({"load": 0.3, "total_rate": 9}, "not both"),
        ({"profile": "jetson-gpus"}, "did you mean 'jetson-gpu'"),
        ({"devices": {0: {"hardware": "orin-n"}}}, "did you mean 'orin-nx'"),
        ({"gradient": True}, "no gradient"),
        ({"versions": 6}, "the profile has 5"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("CECServing-v0", **arguments).reset(seed=0)


@pytest.mark.parametrize("env_id", ["CECServing-v0", "CEC-v0"])
def test_a_users_profile_and_link_speeds(env_id, tmp_path):
    (tmp_path / "times.csv").write_text(
        "Model;Hardware;Latency (ms);mAP\nsmall;pi;50;30,5\nsmall;gpu;2,5;30,5\nlarge;gpu;10;44\n"
    )
    (tmp_path / "links.csv").write_text(
        "source,target,Mbit/s,delay_ms\ncam,box,8,2\nbox,rack,80,7\n"
    )
    devices = {
        "cam": {"version": 0, "hardware": "pi"},
        "box": {"version": None},
        "rack": {"version": [0, 1]},
    }
    scenario = {
        "profile": "times.csv",
        "topology": "links.csv",
        "request_bits": 8e4,
        "devices": devices,
    }
    (tmp_path / "site.json").write_text(json.dumps(scenario))
    env = gym.make(env_id, scenario=tmp_path / "site.json").unwrapped
    env.reset(seed=0)
    assert dict(env.graph.nodes(data="capacity")) == {"cam": 20, "box": None, "rack": [200, 50]}
    delay = {"delay_ms": pytest.approx(7)} if env_id == "CECServing-v0" else {}
    assert env.graph.edges["rack", "box"] == {"capacity": 1000, **delay}


def test_what_only_the_other_simulation_takes_gives_a_warning():
    for env_id, arguments in (("CEC-v0", {"deadline_ms": 9}), ("CECServing-v0", {"noise": 1})):
        with pytest.warns(CECWarning, match="is ignored"):
            gym.make(env_id, **arguments)


def test_the_default_instances_are_fair_and_the_network_matters():
    fixed = ["best-fixed", "fastest", "most-accurate", "uniform"]
    result = cec_agents.compare(
        ["ppo", "headroom", *fixed], "CECServing-v0", 6, max_episode_steps=150
    )
    rows = {row["agent"]: row for row in result.rows}
    assert rows["headroom"]["worst_decile_regret"] < 4
    assert max(rows[name]["iqm_regret"] for name in ("ppo", "headroom")) < 0.5 * min(
        rows[n]["iqm_regret"] for n in fixed
    )
    assert [row["sees"] for row in result.rows] == ["telemetry"] * 2 + ["utility"] * 4
    assert rows["fastest"]["accuracy"] == pytest.approx(39.5)
    assert "not to a reachable optimum" in str(result)
    shortest = cec_agents.compare(
        ["headroom"], "CECServing-v0", 6, max_episode_steps=150, routing="shortest-path"
    )
    assert shortest.rows[0]["iqm_regret"] > 1.5 * rows["headroom"]["iqm_regret"]


def test_the_shipped_policy_acts_without_torch():
    code = "import sys, cec_agents; cec_agents.compare(['ppo'], 'CECServing-v0', 1)"
    assert python("-c", code + "; print('torch' in sys.modules)") == "False\n"


def test_every_command_takes_it(cec):
    task = ["--env", "CECServing-v0", "--max-episode-steps", 3]
    assert "fluid bound" in cec("solve", *task, "--plot", "plan.png").out
    cec("watch", "headroom", *task, "--out", "run.gif")
    cec("tune", "headroom", *task, "--trials", 1, "--episodes", 1, "--out", "tuned.json")
    for _ in range(2):  # the second reads the cells
        printed = cec(
            "benchmark", "tuned.json", "apg", "omad", *task, "--episodes", 2, "--workers", 1
        ).out
        assert all(word in printed for word in ("telemetry", "missed", "p99 ms"))
    assert "not to a reachable optimum" in Path("results/benchmark/report.html").read_text("utf-8")


def test_solve_says_when_a_plan_cannot_run_and_the_example_can(cec):
    site = ["--scenario", ROOT / "examples" / "edge-video.yaml"]
    assert "exceeds" in cec("solve", *site, "--set", "total_rate=150").err
    printed = cec("solve", *site, "--json")
    solution = json.loads(printed.out)
    assert (printed.err, solution["exceeds_capacity"]) == ("", False)
    env = gym.make("CECServing-v0", scenario=site[1], events=[], deadline_ms=1000)
    info = play(env, [np.array(solution["optimal_allocation"]) / solution["total_rate"]] * 100)[1][
        -1
    ]
    assert info["on_time"] > 0.97 * info["arrived"]


def test_named_hardware_gets_a_version_that_it_can_run(tmp_path):
    (tmp_path / "p.csv").write_text(
        "model,hardware,milliseconds,accuracy,std_ms\ns,pi,50,60%,1\ns,gpu,5,60%,1\nl,gpu,9,70%,1\n"
    )
    env = gym.make(
        "CECServing-v0",
        topology="abilene",
        profile=tmp_path / "p.csv",
        devices={0: {"hardware": "pi"}},
    )
    for seed in range(8):
        env.reset(seed=seed)
        device = env.unwrapped.graph.nodes[0]
        assert (device["version"], device["capacity"]) == (0, 20)


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ({"link_delay_ms": 60}, "does not weigh delays"),
        (
            {"topology": nx.Graph([(n, n + 1, {"delay": 9}) for n in range(5)])},
            "'delay_ms': 'delay'",
        ),
        ({"models": "resnet", "devices": {0: {"hardware": "orin-nx"}}}, "hardware is ignored"),
        ({"profile": "jetson-cpu"}, "missed .* of the deadlines"),
        (
            {"profile": [{"model": "m", "hardware": "h", "milliseconds": 5, "accuracy": 0.5}]},
            "read as 100 times",
        ),
    ],
)
def test_what_would_mislead_gives_a_warning(arguments, warning):
    with pytest.warns(CECWarning, match=warning):
        cec_gym.solve("CECServing-v0", max_episode_steps=2, **arguments)


def test_link_speeds_and_a_direct_rate_serve_both_simulations(tmp_path):
    (tmp_path / "s.yaml").write_text("load: 0.3\nlink_mbps: 8\nrequest_bits: 1e5")
    for env_id in ("CEC-v0", "CECServing-v0"):
        config = gym.make(env_id, scenario=tmp_path / "s.yaml", total_rate=9).unwrapped.config
        assert (config.total_rate, config.capacity_range) == (9, (80, 80))


def test_arrivals_drawn_again_are_those_of_the_simulation(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from arrivals import arrivals_of_step

    env, shares = gym.make("CECServing-v0", load=0.05), np.array([0.3, 0.7, 0, 0, 0])
    env.reset(seed=5)
    arrived, first_version, completed = 0, 0, 0.0
    for step in range(5):
        times, draws = arrivals_of_step(env.unwrapped._simulation.episode(), step)
        seen, *_, info = env.step(shares)
        arrived, first_version = arrived + len(times), first_version + np.sum(draws <= 0.3)
        completed += seen[22]
        assert step <= times[0] < times[-1] < step + 1
        assert info["arrived"] == arrived
        assert completed + seen[17] == first_version  # with its backlog
