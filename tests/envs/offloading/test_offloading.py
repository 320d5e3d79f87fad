"""CECOffloading-v0: its faces, its queues, its candidates and its reports."""

import copy
import importlib.util
import itertools
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import ROOT
from gymnasium.utils.env_checker import check_env

import cec_agents
import cec_gym
from cec_gym import InputError

ID = "CECOffloading-v0"
BEST = "congestion-price"
WAREHOUSE = ROOT / "examples/warehouse.yaml"


def played(env, steps, seed=0):
    """Return the observations, the actions and the infos of random play."""
    rng, space = np.random.default_rng(seed), env.action_space
    observations, actions, infos = [env.reset(seed=seed)[0]], [], []
    for _ in range(steps):
        actions.append(rng.integers(space.nvec))
        observation, reward, _, _, info = env.step(actions[-1])
        observations.append(observation)
        infos.append(info | {"reward": reward})
    return np.array(observations), np.array(actions), infos


def nearest(graph, site, count):
    """Return the quickest routes to the nearest hosts, by networkx."""

    def seconds(tail, head, link):
        return 1 / link["capacity"] + link["delay_ms"] / 1e3

    times, routes = nx.single_source_dijkstra(graph, site, weight=seconds)
    hosts = [device for device in times if graph.nodes[device]["version"] is not None]
    return [(times[host], routes[host]) for host in sorted(hosts, key=times.get)[:count]]


def test_the_checkers_pass():
    check_env(gym.make(ID).unwrapped, skip_render_check=True)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(gym.make(ID).unwrapped)
    checkers = pytest.importorskip("pettingzoo.test")
    checkers.parallel_api_test(cec_gym.parallel_env(ID), num_cycles=320)
    checkers.parallel_seed_test(lambda: cec_gym.parallel_env(ID, reward="own"))


@pytest.mark.parametrize("reward", ["shared", "own"])
def test_the_two_faces_and_the_batch_give_the_same_episode(reward):
    pytest.importorskip("pettingzoo")
    observations, actions, infos = played(gym.make(ID), 40, seed=5)
    sites, batch = (
        cec_gym.parallel_env(ID, reward=reward, max_episode_steps=40),
        gym.make_vec(ID, 2),
    )
    sites.reset(seed=5), batch.reset(seed=4)
    for observation, action, info in zip(observations[1:], actions, infos, strict=True):
        rows, rewards, *_ = sites.step(dict(zip(sites.agents, action, strict=True)))
        assert np.array_equal(np.concatenate(list(rows.values())), observation)
        assert np.array_equal(batch.step(np.array([action] * 2))[0][1], observation)
        total = np.mean if reward == "shared" else np.sum
        assert total(list(rewards.values())) == pytest.approx(info["reward"])
    assert not sites.agents


def test_parallel_env_keeps_its_meaning_and_names_what_it_lacks():
    pytest.importorskip("pettingzoo")
    assert "source" in cec_gym.parallel_env(nodes=5).possible_agents
    with pytest.raises(InputError, match="takes CECOffloading-v0 or CECRouting-v0"):
        cec_gym.parallel_env("CECJoint-v0")


@pytest.mark.parametrize("seed", range(3))
def test_candidates_latencies_misses_and_own_rewards_are_those_of_a_simpy_model(seed):
    found = importlib.util.spec_from_file_location("model", ROOT / "tests/queues/site_model.py")
    found.loader.exec_module(model := importlib.util.module_from_spec(found))
    env = gym.make(
        ID,
        jitter=0,
        buffer=4096,
        record_requests=True,
        load=0.25,
        devices={3: {"version": "relay"}},
    )
    observations, actions, infos = played(env, 200, seed)
    graph, seen = env.unwrapped.graph, env.unwrapped.unpack(observations[0])
    candidates = [nearest(graph, site, 5) for site in graph]
    service = {d: 1 / own["capacity"] for d, own in graph.nodes.items() if "capacity" in own}
    idle = [[time + service[route[-1]] for time, route in own] for own in candidates]
    np.testing.assert_allclose(0.15 * seen.idle_time, idle, rtol=1e-5)
    links = {e: (1 / link["capacity"], link["delay_ms"] / 1e3) for e, link in graph.edges.items()}
    site = model.Site(links, {device: [seconds] for device, seconds in service.items()})
    requests = np.concatenate([info["requests"] for info in infos])
    for number, row in enumerate(requests):
        route = candidates[row["origin"]][actions[int(row["arrival_s"] / 0.05), row["origin"]]][1]
        site.request(number, row["arrival_s"], route[0], dict(itertools.pairwise(route)).get)
    site.clock.run()
    early = np.flatnonzero(requests["arrival_s"] < 9.5)  # all that they met have been settled
    expected, ours = np.array([1e3 * site.latencies[n] for n in early]), requests[early]
    assert np.array_equal(ours["outcome"] == "on_time", expected <= 150)
    assert 0.01 < (expected > 150).mean() < 0.6
    done = np.isfinite(ours["latency_ms"])
    np.testing.assert_allclose(ours["latency_ms"][done], expected[done], atol=1e-5)
    earned, rewards = (
        np.bincount(requests["origin"], requests["earned"]),
        sum(i["site_rewards"] for i in infos),
    )
    np.testing.assert_allclose(rewards / rewards.sum(), earned / earned.sum())


@pytest.mark.parametrize("age", [0, 1, 4])
def test_a_report_is_the_hosts_own_backlog_of_so_many_slots_ago(age):
    env = gym.make(ID, report_age=age, record_requests=True, load=0.1)
    observations, actions, infos = played(env, 60)
    seen, graph = env.unwrapped.unpack(observations), env.unwrapped.graph
    hosts = np.array([[route[-1] for _, route in nearest(graph, site, 5)] for site in graph])
    past = np.concatenate([np.zeros((age, 12)), seen.own_backlog])[:61]
    assert seen.own_backlog.max() > 0.1 and seen.is_own[0].tolist() == [[1, 0, 0, 0, 0]] * 12
    np.testing.assert_array_equal(seen.backlog[:, :, 1:], past[:, hosts[:, 1:]])
    np.testing.assert_array_equal(seen.backlog[:, :, 0], seen.own_backlog)
    requests = np.concatenate([info["requests"] for info in infos])
    slots = (requests["arrival_s"] / 0.05).astype(int)
    recent, sent = (slots < 40) & (slots >= 40 - age), np.zeros((12, 5))
    origins = requests["origin"][recent]
    np.add.at(sent, (origins, actions[slots[recent], origins]), 1)
    np.testing.assert_allclose(seen.sent[40, :, 1:], (sent * seen.service[40])[:, 1:], rtol=1e-5)


def test_masks_show_which_candidates_exist_and_any_other_counts_as_the_first():
    arguments = {"topology": nx.path_graph(3), "versions": 2, "total_rate": 90}
    env = gym.make(ID, **arguments, record_requests=True)
    env.reset(seed=0)
    masks = [True, True, True, False, False] * 3
    assert env.get_wrapper_attr("action_masks")().tolist() == masks
    requests = np.concatenate([env.step([4, 4, 4])[4]["requests"] for _ in range(20)])
    assert len(requests) > 40 and (requests["host"] == requests["origin"]).all()
    batch = gym.make_vec(ID, 2, **arguments)
    batch.reset(seed=0)
    assert [own.tolist() for own in batch.call("action_masks")] == [masks] * 2


def test_a_choice_means_the_host_that_was_shown_though_a_failure_moves_the_others_up():
    graph = nx.star_graph(3)
    nx.set_edge_attributes(graph, {(0, n): {"capacity": 1e4, "delay_ms": n} for n in (1, 2, 3)})
    devices = {0: {"version": "relay", "rate": 100}} | {n: {"version": 0} for n in (1, 2, 3)}
    events = [{"kind": "device_failure", "device": 1, "step": 1}]
    env = gym.make(
        ID,
        topology=graph,
        devices=devices,
        events=events,
        record_requests=True,
        arrivals="periodic",
    )
    env.reset(seed=0)
    requests = np.concatenate([env.step([1])[4]["requests"] for _ in range(6)])
    slots = (requests["arrival_s"] / 0.05).astype(int)
    assert [set(requests["host"][slots == slot]) for slot in range(3)] == [{2}, {2}, {3}]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "arguments",
    [
        {"topology": "wireless", "topology_options": {"speed_mps": 30}},
        {
            "events": [
                {"kind": kind, "rate": 0.1} for kind in ("rewire", "link_failure", "device_failure")
            ]
        },
        {"events": [{"kind": "utility_change", "rate": 0.2, "factor": 0.9}], "dispatcher": True},
        {"scenario": WAREHOUSE},
        {"nodes": 1, "versions": 1, "candidates": 1},
    ],
)
def test_no_request_is_lost_and_copies_go_on_alike(arguments):
    env = gym.make(ID, **arguments)
    observations, actions, infos = played(env, 80)
    assert all(env.observation_space.contains(observation) for observation in observations)
    for info in infos:
        assert info["arrived"] == sum(
            info[key] for key in ("on_time", "late", "dropped", "in_flight")
        )
    assert 0 < infos[-1]["earned"] <= infos[-1]["earnable"]
    twins = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    for action in actions[:10]:
        first, *others = (twin.step(action) for twin in twins)
        for other in others:
            assert np.array_equal(first[0], other[0])
            assert np.array_equal(first[4]["site_rewards"], other[4]["site_rewards"])


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"candidates": 0}, "candidates"),
        ({"report_age": -1}, "report_age"),
        ({"deadline_ms": 0}, "deadline_ms"),
    ],
)
def test_bad_settings_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(ID, **arguments)


def gaps(agents, **arguments):
    return {
        row["agent"]: row["iqm_regret"]
        for row in cec_agents.compare(agents, ID, 12, **arguments).rows
    }


def test_the_rules_differ_clearly_and_stale_reports_cost():
    gap = gaps(["dispatcher", BEST, "ppo", "two-choices", "local", "random"])
    assert gap["dispatcher"] < 0.6 * gap[BEST] < 0.4 * gap["two-choices"] < 0.25 * gap["local"]
    assert gap["ppo"] < 1.15 * gap[BEST]
    assert gaps([BEST], report_age=0)[BEST] < gaps([BEST], report_age=8)[BEST]


@pytest.mark.parametrize("name", ["ppo", BEST, "least-wait", "two-choices"])
def test_a_site_acts_on_its_own_row_alone(name):
    env = gym.make(ID)
    observations, others = played(env, 30)[0], played(env, 30, seed=1)[0]
    others[:, :33] = observations[:, :33]

    def choices(rows):
        agent = cec_agents.make(name, env)
        agent.reset(seed=0)
        return np.array([agent.act(row) for row in rows])

    ours, theirs = choices(observations), choices(others)
    assert np.array_equal(ours[:, 0], theirs[:, 0]) and not np.array_equal(ours, theirs)


def test_training_learns_a_policy_that_fits_other_sizes(cec):
    pytest.importorskip("stable_baselines3")
    flags = "--steps", 24_000, "--episodes", 0, "--param", "evaluations=0", "--param", "n_steps=16"
    cec("train", "--env", ID, *flags, "--out", "run")
    gap = gaps(["run/policy.npz", "random"], nodes=20, candidates=4)
    assert gap["run/policy.npz"] < 0.6 * gap["random"]


def test_a_maskable_model_is_scored_with_the_masks():
    contrib = pytest.importorskip("sb3_contrib")
    few_hosts = {"topology": nx.path_graph(3), "versions": 2, "total_rate": 200}
    model = contrib.MaskablePPO("MlpPolicy", cec_agents.to_sb3(gym.make_vec(ID, 2, **few_hosts)))
    # It likes the fifth candidate best, which no site has, and then the second.
    model.policy.action_net.bias.data[:] = pytest.importorskip("torch").tensor([0, 9, 0, 0, 99] * 3)
    agents = {"mine": model, "second": cec_agents.Policy(lambda _: [1, 1, 1]), "first": "local"}
    regrets = cec_agents.compare(agents, ID, 1, max_episode_steps=20, **few_hosts).regrets
    assert regrets["mine"].tolist() == regrets["second"].tolist() != regrets["first"].tolist()


@pytest.mark.filterwarnings("error::cec_gym.CECWarning")
@pytest.mark.parametrize("deadline_ms", [150, 100])
def test_a_trace_keeps_its_pace(deadline_ms, tmp_path):
    (tmp_path / "t.csv").write_text("time_s,requests_per_second\n0,40\n1,200\n2,100\n3,100\n")
    trace = {"file": tmp_path / "t.csv", "offset": 1}
    env = gym.make(
        ID, trace=trace, nodes=1, versions=1, arrivals="periodic", deadline_ms=deadline_ms
    )
    slots = 3000 // deadline_ms
    arrived = np.array([0, *(info["arrived"] for info in played(env, 2 * slots)[2])])
    assert np.abs(np.diff(arrived) - np.repeat([200, 100], slots) / slots).max() <= 1


def test_a_lone_sites_row_unpacks_as_any_other():
    pytest.importorskip("pettingzoo")
    env = cec_gym.parallel_env(ID, nodes=1, versions=1)
    assert env.unpack(env.reset(seed=0)[0]["site_0"]).backlog.shape == (5,)


def test_the_final_gap_leaves_out_the_requests_in_flight_at_the_end():
    short, long = (
        cec_agents.compare([BEST], ID, 4, max_episode_steps=steps) for steps in (100, 110)
    )
    # In the longer episodes the same steps are not the last, so nothing is charged to them.
    same_steps = long._outcomes[BEST].mean_regret(np.array([90]), np.array([100]))[:, 0]
    assert short.rows[0]["final_regret"] == pytest.approx(np.sort(same_steps)[1:3].mean())
    assert short.regrets[BEST][:, -1].mean() > 5 * short.rows[0]["final_regret"]


def shared_model(algorithm="PPO", policy="MlpPolicy", normalise=False):
    """Return a model of one site's row, as SuperSuit's users train it."""
    supersuit, sb3 = pytest.importorskip("supersuit"), pytest.importorskip("stable_baselines3")
    sites = supersuit.pettingzoo_env_to_vec_env_v1(cec_gym.parallel_env(ID))
    copies = supersuit.concat_vec_envs_v1(sites, 1, base_class="stable_baselines3")
    copies = sb3.common.vec_env.VecNormalize(copies) if normalise else copies
    library = pytest.importorskip("sb3_contrib") if algorithm == "RecurrentPPO" else sb3
    return getattr(library, algorithm)(policy, copies, n_steps=8, batch_size=96).learn(96)


@pytest.mark.parametrize(
    "kind", [(), ("PPO", "MlpPolicy", True), ("RecurrentPPO", "MlpLstmPolicy")]
)
def test_a_model_of_one_sites_row_is_scored_as_it_plays_by_hand(kind):
    model, env, state = shared_model(*kind), gym.make(ID), None
    observation, normaliser = env.reset(seed=0)[0], model.get_vec_normalize_env()
    for _ in range(20):
        rows = observation.reshape(12, -1)
        rows = normaliser.normalize_obs(rows) if normaliser else rows
        action, state = model.predict(rows, state, deterministic=True)
        observation, _, _, _, info = env.step(action)
    row = cec_agents.compare([cec_agents.DevicePolicies(model)], ID, 1, max_episode_steps=20).rows[
        0
    ]
    assert row["mean_regret"] == pytest.approx(
        (info["earnable"] - info["earned"]) / info["arrived"]
    )
    assert "every site" not in (row["note"] or "")
    with pytest.raises(InputError, match="does not fit a device's observation"):
        cec_agents.compare([cec_agents.DevicePolicies(model)], ID, 1, candidates=3)


def test_a_model_that_does_not_fit_is_told_why_and_one_that_sees_all_sites_is_noted():
    with pytest.raises(InputError, match=r"DevicePolicies\(model\)") as refusal:
        cec_agents.compare([cec_agents.Policy(shared_model())], ID, 1)
    assert "versions" not in str(refusal.value)
    whole = pytest.importorskip("stable_baselines3").PPO("MlpPolicy", gym.make(ID))
    for other in ({"nodes": 9}, {"candidates": 3}):
        with pytest.raises(InputError, match="the number of sites and `candidates`"):
            cec_agents.compare([whole], ID, 1, **other)
    rows = cec_agents.compare([whole, "ppo", "random"], ID, 1, max_episode_steps=3).rows
    assert ["every site" in (row["note"] or "") for row in rows] == [True, False, False]
