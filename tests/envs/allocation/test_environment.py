import contextlib
import copy
import itertools
import math
import pickle
import warnings

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import play, python, random_actions
from gymnasium.utils.env_checker import check_env, data_equivalence

from cec_gym import CECWarning, InputError
from cec_gym.model.costs import COSTS

IDS = ["CEC-v0", "CECDynamic-v0", "CECGeant-v0", "CECLarge-v0", "CECRouting-v0"]


@pytest.mark.parametrize("env_id", IDS)
def test_gymnasium_checker_gives_no_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)


def test_core_imports_no_heavy_library():
    python(
        "-c",
        "import sys, gymnasium as gym; env = gym.make('cec_gym:CEC-v0'); import cec_agents;"
        "cec_agents.make('ppo', env).act(env.reset()[0]);"
        "assert not {'torch', 'matplotlib', 'pandas', 'networkx'} & set(sys.modules)",
    )


@pytest.mark.parametrize(
    ("action", "shares"),
    [
        ([0.2, 0.3, 0.5], [0.2, 0.3, 0.5]),
        ([0, 0, 0], [1 / 3] * 3),
        ([-1, -1, -1], [1 / 3] * 3),
        ([1, -1, 0], [1, 0, 0]),
        ([0.9, 0.5, -0.2], [0.7, 0.3, 0]),
    ],
)
def test_actions_are_projected_on_the_simplex(action, shares):
    observations, infos = play(gym.make("CEC-v0"), [action])
    assert infos[1]["allocation"] == pytest.approx(60 * np.array(shares))
    assert observations[1][:3] == pytest.approx(shares, abs=1e-7)


def test_rates_as_actions_warn_once():
    with pytest.warns(CECWarning, match="shares") as caught:
        _, infos = play(gym.make("CEC-v0"), [[60, 0, 0], [10, 20, np.inf]])
    assert len(caught) == 1
    assert infos[1]["allocation"].tolist() == [60, 0, 0]


@pytest.mark.parametrize("bad", [[np.nan, 0, 0], [0, 0], [[0, 0, 0]], "abc", None])
def test_a_bad_action_changes_nothing(bad):
    env, twin = gym.make("CECDynamic-v0"), gym.make("CECDynamic-v0")
    for each in (env, twin):
        play(each, random_actions(10))
    with pytest.raises(InputError):
        env.step(bad)
    assert data_equivalence(env.step([0, 0, 0]), twin.step([0, 0, 0]), exact=True)


def test_a_seed_replays_and_unseeded_resets_differ():
    env, actions = gym.make("CECDynamic-v0"), random_actions(300)
    assert data_equivalence(play(env, actions, 5), play(env, actions, 5), exact=True)
    optima = {env.reset()[1]["optimal_utility"] for _ in range(3)}
    optima |= {gym.make("CEC-v0").reset()[1]["optimal_utility"] for _ in range(3)}
    assert len(optima) == 6


def test_two_agents_meet_the_same_world_and_noise():
    runs = []
    for seed, routing in ((1, "optimal"), (2, "omd-rt")):
        env = gym.make("CECDynamic-v0", routing=routing, max_episode_steps=700)
        seen, infos = play(env, random_actions(700, seed=seed) / 20)
        noise = seen[:, 3] - [info["utility"] for info in infos]
        runs.append((noise, seen[:, 4], [info["optimal_utility"] for info in infos]))
    np.testing.assert_allclose(runs[0], runs[1], atol=2e-3)
    assert np.std(runs[0][0]) == pytest.approx(0.5, rel=0.1)
    assert len(np.unique(runs[0][0].round(6))) > 650  # blocks of noise do not repeat


def test_instance_pins_network_and_utilities_but_not_noise():
    env = gym.make("CEC-v0", instance=7)
    (first, one), (second, other) = env.reset(seed=1), env.reset(seed=2)
    assert one["utility"] == other["utility"] == gym.make("CEC-v0").reset(seed=7)[1]["utility"]
    assert first[3] != second[3]


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("rate", [60, 1e12])
def test_corners_stay_in_the_space_under_any_overload(cost, rate):
    env = gym.make(
        "CEC-v0", cost=cost, total_rate=rate, capacity_range=(0, 1e-3), feedback="per_version"
    )
    assert env.reset(seed=0)[0] in env.observation_space
    for corner in itertools.product([-1, 1], repeat=3):
        observation, reward, *_ = env.step(corner)
        assert observation in env.observation_space
        assert np.isfinite(np.float32(reward))


def test_per_version_feedback_adds_up():
    utility = [{"kind": "linear", "a": a} for a in (1, 2, 3)]
    env = gym.make("CEC-v0", feedback="per_version", noise=0, utility=utility)
    seen, infos = play(env, [[0.5, 0.25, 0.25]])
    assert seen[1][3:] == pytest.approx([infos[1]["utility"], 60, 30, 30, 45, infos[1]["cost"]])


def test_info_keeps_its_keys_and_types_and_is_never_changed_later():
    env = gym.make("CECDynamic-v0")
    handed_out = [env.reset(seed=0), env.step([0.1, 0.2, 0.7])]
    before = copy.deepcopy(handed_out)
    play(env, random_actions(30), seed=1)
    assert data_equivalence(handed_out, before, exact=True)
    first, second = ({key: type(value) for key, value in out[-1].items()} for out in handed_out)
    assert first == second


def test_episodes_are_truncated_after_300_steps():
    env = gym.make("CEC-v0")
    env.reset(seed=0)
    ends = [env.step([0, 0, 0])[2:4] for _ in range(300)]
    assert ends == [(False, False)] * 299 + [(False, True)]


@pytest.mark.parametrize("routing", ["optimal", "omd-rt", "sgp"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically(routing, clone):
    env = gym.make("CECDynamic-v0", routing=routing, max_episode_steps=400)
    play(env, random_actions(290))
    twin = clone(env)
    ahead = [env.step(action) for action in random_actions(60)] + [env.reset()]
    del env  # the twin must own its arrays
    assert data_equivalence(ahead, [*map(twin.step, random_actions(60)), twin.reset()], exact=True)


def test_default_instances_follow_the_stated_distribution():
    env, degrees, capacities = gym.make("CEC-v0").unwrapped, [], []
    for seed in range(100):
        env.reset(seed=seed)
        graph = env.graph
        assert len(graph) == 25
        assert nx.is_strongly_connected(graph)
        assert {version for _, version in graph.nodes(data="version")} == {0, 1, 2}
        assert all(("ingress" in data) == (data["version"] == 0) for data in graph.nodes.values())
        assert all(10 <= u["a"] <= 40 and 0.1 <= u["b"] <= 1 for u in env.utilities)
        degrees.append(graph.number_of_edges() / 25)
        capacities += [capacity for *_, capacity in graph.edges(data="capacity")]
    assert np.mean(degrees) == pytest.approx(0.2 * 24, rel=0.04)
    assert np.percentile(capacities, [0, 50, 100]) == pytest.approx([1, 10, 19], abs=0.3)


def test_a_graph_goes_in_unchanged_and_comes_back_the_same():
    graph = nx.path_graph("abcd")
    graph.nodes["a"].update(version=[0, 1], capacity=8, ingress=5)
    graph.nodes["b"]["version"] = None
    graph.edges["a", "b"]["capacity"] = 3
    before = copy.deepcopy(graph)
    env = gym.make("CEC-v0", topology=graph, total_rate=5)
    info = env.reset(seed=0)[1]
    assert nx.utils.graphs_equal(graph, before)
    back = env.unwrapped.graph
    assert back.nodes["a"] == {"version": [0, 1], "capacity": [4, 4], "ingress": 5}
    assert back.edges["a", "b"] == back.edges["b", "a"] == {"capacity": 3}
    again = gym.make("CEC-v0", topology=back, total_rate=5, utility=env.unwrapped.utilities)
    assert again.reset(seed=9)[1]["utility"] == pytest.approx(info["utility"])


def stranded():
    graph = nx.DiGraph([(1, 0)])
    nx.set_node_attributes(graph, {0: 0, 1: 1}, "version")
    return graph


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"totl_rate": 5}, "did you mean 'total_rate'"),
        ({"total_rate": -1}, "total_rate must be positive"),
        ({"total_rate": math.nan}, "total_rate"),
        ({"noise": "loud"}, "noise must be a number"),
        ({"cost": "mm2"}, "did you mean 'mm1'"),
        ({"topology": "abiline"}, "did you mean 'abilene'"),
        ({"topology": nx.Graph([(0, 1, {"capacity": 0})])}, r"capacity of link \(0, 1\)"),
        ({"capacity_range": (0, 0)}, "capacity_range"),
        ({"capacity_range": (5, 1)}, "capacity_range"),
        ({"topology": stranded()}, "version 1 has no reachable host"),
        ({"edge_probability": 0.01}, "too low to connect"),
        ({"edge_probability": 0}, "too low to connect"),
        ({"utility": [math.sqrt, lambda rate: math.nan]}, r"utility\[1\] returned nan"),
        ({"utility": [lambda rate: rate**2]}, "not concave"),
        ({"utility": [{"kind": "log", "a": 1, "bb": 1}]}, "did you mean 'b'"),
        ({"utility": [math.sqrt] * 2, "versions": 3}, "unclear"),
        ({"nodes": 2}, "3 versions need a host"),
        ({"nodes": 10**9}, "limit is 20,000"),
        ({"nodes": 5000}, "limit is 400,000"),
        ({"versions": 65}, "limit is 64"),
        ({"models": ["yolov5q"]}, "did you mean"),
        ({"devices": {0: {"verson": 1}}}, "did you mean 'version'"),
        ({"events": [{"step": 1, "kind": "rewrie"}]}, "did you mean 'rewire'"),
        ({"events": [{"kind": "rewire"}]}, "either 'step'"),
        ({"trace": [1, -1]}, r"trace\[1\]"),
        ({"trace": {"rates": [1], "mean": 2}}, "did you mean 'mean_rate'"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("CEC-v0", **arguments).reset(seed=0)


def test_an_ids_models_give_way_only_to_another_number_of_versions():
    assert len(gym.make("CECGeant-v0", versions=5).unwrapped.config.models) == 5
    with pytest.warns(CECWarning, match="models are dropped"):
        assert gym.make("CECGeant-v0", versions=2).action_space.shape == (2,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"topology": nx.Graph([(0, 1, {"capcity": 5}), (1, 2)])}, "'capacity': 'capcity'"),
        ({"models": ["yolov5n", "resnet50"]}, "families"),
        ({"trace": {"rates": [1], "mean_rate": 2}, "total_rate": 3}, "total_rate is ignored"),
    ],
)
def test_likely_mistakes_warn(arguments, message):
    with pytest.warns(CECWarning, match=message):
        gym.make("CEC-v0", **arguments)


def test_config_is_frozen():
    with pytest.raises(AttributeError):
        gym.make("CEC-v0").unwrapped.config.noise = 0


def test_without_the_optimum_info_has_no_regret():
    env = gym.make("CEC-v0", optimum=False, routing="omd-rt", utility=[lambda rate: rate**2] * 2)
    info = play(env, [[0.5, 0.5]])[1][1]
    assert not {"regret", "optimal_utility", "optimal_allocation"} & set(info)
    assert info["task_utility"] == 1800


def test_models_set_utility_and_capacity():
    graph = nx.path_graph(2)
    nx.set_node_attributes(
        graph, {0: {"version": 0, "capacity": 6}, 1: {"version": 1, "capacity": 6}}
    )
    models = [{"accuracy": 40, "gflops": 1}, {"name": "big", "accuracy": 80, "gflops": 9}]
    env = gym.make("CEC-v0", topology=graph, models=models).unwrapped
    env.reset(seed=0)
    assert [capacity for _, capacity in env.graph.nodes(data="capacity")] == pytest.approx([18, 2])
    assert [utility["a"] for utility in env.utilities] == [20, 40]


def test_a_large_network_is_solved_at_a_light_load_and_warns_far_past_its_capacity():
    large = {"nodes": 3000, "edge_probability": 4 / 2999}
    info = gym.make("CEC-v0", **large).reset(seed=0)[1]
    assert info["duality_gap"] <= 1e-6 * (info["cost"] - info["idle_cost"])
    for cost, rate in (("exp", 100_000), ("mm1", 15_000)):
        with stopping_at_the_warning("entry links are so overloaded.*optimum=False"):
            gym.make("CEC-v0", cost=cost, total_rate=rate, **large).reset(seed=0)
        way_out = {"routing": "omd-rt", "optimum": False}
        assert gym.make("CEC-v0", cost=cost, total_rate=rate, **large | way_out).reset()[1]["cost"]


@contextlib.contextmanager
def stopping_at_the_warning(words):
    with warnings.catch_warnings(), pytest.raises(CECWarning, match=words):
        warnings.simplefilter("error", CECWarning)
        yield


def test_overload_is_found_when_events_bring_it():
    large = {"nodes": 1000, "edge_probability": 0.005, "cost": "mm1"}
    surge = {"kind": "load_change", "step": 5, "factor": 1000}
    with stopping_at_the_warning("entry links"):
        gym.make("CEC-v0", events=[surge], **large).reset(seed=0)
    collapse = {"kind": "capacity_change", "step": 0, "factor": 0.001}
    env = gym.make("CEC-v0", events=[collapse], **large)
    env.reset(seed=0)
    with stopping_at_the_warning("entry links"):
        env.step([0, 0, 0])


def test_a_smaller_overloaded_network_runs_with_a_warning():
    env = gym.make("CEC-v0", nodes=400, edge_probability=0.03, versions=64, total_rate=1000)
    with pytest.warns(CECWarning, match="may take minutes"):
        assert env.reset(seed=0)[1]["regret"] >= 0


@pytest.mark.parametrize("versions", [1, 4])
def test_an_observations_fields_have_names(versions):
    env = gym.make("CEC-v0", versions=versions, noise=0, feedback="per_version", total_rate=40)
    (_, observation), (_, info) = play(env, random_actions(1, versions))
    seen = env.unwrapped.unpack(observation)
    assert 40 * seen.shares == pytest.approx(info["allocation"])
    expected = info["utility"], 40, info["cost"], info["task_utility"]
    assert (seen.utility, seen.next_rate, seen.cost, sum(seen.version_utilities)) == pytest.approx(
        expected, abs=1e-4
    )
    envs = gym.make_vec("CECServing-v0", 2, versions=versions)
    observations = envs.reset(seed=0)[0]
    assert envs.unpack(observations).throughput.tolist() == observations[:, -versions:].tolist()


def test_the_joint_tasks_observation_has_both_halves():
    env = gym.make("CECJoint-v0", topology="abilene")
    seen = env.unwrapped.unpack(env.reset(seed=0)[0])
    assert seen.routing.rate[:, -1] == pytest.approx(
        seen.allocation.next_rate * seen.allocation.shares
    )
