"""CECPlacement-v1: loading, dispatch, the bound, the rules and the shared policy."""

import copy
import itertools
import json
import pickle
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import soak
from conftest import ROOT, python
from gymnasium.utils.env_checker import check_env

import cec_agents
import cec_gym
from cec_agents.tasks.placement.threshold import Threshold
from cec_gym import CECWarning, InputError

ID = "CECPlacement-v1"
PROFILE = [
    {"model": name, "hardware": "box", "ms": ms, "accuracy": accuracy, "loading_ms": loading}
    for name, ms, accuracy, loading in [("small", 2, 60, 1500), ("large", 20, 80, 2500)]
]


def line(rate, versions, **arguments):
    """A camera, and then a device for each of these versions."""
    devices = {0: {"version": None, "rate": rate}} | {
        n: {"version": v} for n, v in enumerate(versions, 1)
    }
    graph = nx.path_graph(len(devices))
    env = gym.make(
        ID,
        topology=graph,
        devices=devices,
        profile=PROFILE,
        link_mbps=1e4,
        record_requests=True,
        **arguments,
    )
    env.reset(seed=0)
    return env


def test_both_checkers_pass():
    check_env(gym.make(ID).unwrapped, skip_render_check=True)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(gym.make(ID).unwrapped)


def test_a_device_serves_nothing_while_it_loads_and_still_relays():
    env = line(20, [0, 0])
    steps = [env.step([0, 1, 0]) for _ in range(6)]
    rows = np.concatenate([step[4]["requests"] for step in steps])
    assert set(rows["outcome"]) == {"on_time"}
    assert set(rows["host"][rows["arrival_s"] < 2.5]) == {2}
    assert (rows["version"][rows["arrival_s"] > 2.5] == 1).mean() > 0.9
    left = [5 * env.unwrapped.unpack(step[0]).loading[1] for step in steps[:3]]
    assert left == pytest.approx([1.5, 0.5, 0])
    assert (steps[-1][4]["changes"], steps[-1][4]["placement"].tolist()) == (1, [-1, 1, 0])


def test_what_was_sent_to_a_device_is_finished_before_it_loads():
    env = line(200, [1], deadline_ms=1000)
    before = [env.step([0, 1])[4] for _ in range(3)][-1]
    seen, *_, info = env.step([0, 0])
    assert info["on_time"] - before["on_time"] == before["in_flight"] > 30
    assert 5 * env.unwrapped.unpack(seen).loading[1] == pytest.approx(0.8 + 1.5 - 1, abs=0.05)


def test_the_dispatcher_fills_the_accurate_host_and_drops_only_what_none_can_take():
    for rate, dropped in ((200, 0), (800, 250 / 800)):
        env = line(rate, [0, 1], buffer=200)
        infos = [env.step([0, 0, 1])[4] for _ in range(40)]
        assert np.mean([info["allocation"][1] for info in infos]) == pytest.approx(50, rel=0.02)
        assert infos[-1]["dropped"] / infos[-1]["arrived"] == pytest.approx(dropped, abs=0.01)
        assert infos[-1]["late"] < 0.002 * infos[-1]["arrived"]


def test_the_reward_counts_every_request_alike():
    env = line([10, 90], [0])
    steps = [env.step([0, 0]) for _ in range(20)]
    assert sum(step[1] for step in steps) * 50 == pytest.approx(steps[-1][4]["earned"])


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_a_linear_programmes(seed):
    import cvxpy as cp

    env = gym.make(ID, load=0.3 + 0.3 * seed, link_mbps=(30, 500))
    env.reset(seed=seed)
    info = env.step(np.ones(12, int))[4]
    graph, profile = env.unwrapped.graph, env.unwrapped.config.profile
    flow = {edge: cp.Variable(nonneg=True) for edge in graph.edges}
    limits, earned = [flow[edge] <= graph.edges[edge]["capacity"] for edge in flow], 0
    for node, data in graph.nodes(data=True):
        served, sent = cp.Variable(5, nonneg=True), cp.Variable(nonneg=True)
        passing = sum(flow[e] for e in graph.in_edges(node)) - sum(
            flow[e] for e in graph.out_edges(node)
        )
        times = profile.milliseconds[profile.hardware.index(data["hardware"])]
        limits += [
            served @ times <= 1e3,
            sent <= data.get("rate", 0),
            sent + passing == cp.sum(served),
        ]
        earned += served @ [model.accuracy for model in profile.models]
    rate = sum(nx.get_node_attributes(graph, "rate").values())
    assert info["optimal_utility"] == pytest.approx(
        cp.Problem(cp.Maximize(earned), limits).solve() / rate, rel=1e-5
    )


@pytest.mark.parametrize("arguments", [{}, {"load": 0.02}, {"deadline_ms": 3000, "buffer": 2000}])
def test_no_episode_beats_the_bound_even_with_foresight_and_no_loading(arguments):
    result = cec_agents.compare(
        ["clairvoyant"], ID, 3, loading_s=0, max_episode_steps=80, **arguments
    )
    assert next(iter(result.regrets.values())).mean(1).min() > 0


@pytest.mark.filterwarnings("ignore:.*serves every version")
@pytest.mark.parametrize("seed", range(25))
def test_every_request_is_accounted_for(seed):
    soak.soak_serving(seed, placing=True)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ([1] * 11, "wrong length"),
        ([5] * 12, "from 0 to 4"),
        ([0.5] * 12, "holds 0.5"),
        ([np.nan] * 12, "nan"),
    ],
)
def test_a_wrong_action_changes_nothing(action, cause):
    env, envs = gym.make(ID).unwrapped, gym.make_vec(ID, 2)
    for one, wrong in ((env, action), (envs, [action] * 2)):
        one.reset(seed=0)
        with pytest.raises(InputError, match=cause):
            one.step(wrong)
    assert env.step([1] * 12)[4]["changes"] == 0


def test_copies_and_pickles_go_on_alike():
    env = gym.make(ID, events=[{"kind": "device_failure", "rate": 0.2, "duration": 3}])
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(5, size=(4, 12)).repeat(6, 0)
    env.step(actions[0])
    runs = [
        [one.step(a)[:2] for a in actions]
        for one in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env)
    ]
    np.testing.assert_equal(runs[0], runs[2])
    np.testing.assert_equal(runs[1], runs[2])


def test_the_observation_has_no_future_rate():
    burst = [{"kind": "burst", "step": 5, "factor": 3}]
    envs = [line(20, [0], events=events) for events in ([], burst)]
    alike = [np.array_equal(*(env.step([0, 0])[0] for env in envs)) for _ in range(6)]
    assert alike == [True] * 5 + [False]


def test_assumed_loading_times_are_stated_for_a_users_profile():
    with pytest.warns(CECWarning, match="assumed to take"):
        gym.make(ID, scenario=ROOT / "examples" / "campus.yaml")


def test_the_programme_finds_what_trying_every_placement_finds():
    pytest.importorskip("scipy")
    env = gym.make(ID, nodes=5, load=0.5, link_mbps=1e5)
    observation = env.reset(seed=1)[0]
    seen, agent = env.unwrapped.unpack(observation), cec_agents.make("static", env, headroom=1.0)
    agent.trusted_loading_steps = np.inf  # the programme's own answer, with no change held back

    def earning(placement):
        left, total = 5 * seen.rate[1], 0
        for device in sorted(range(5), key=lambda device: -placement[device]):
            served = min(seen.capacity[device, placement[device]], left)
            left, total = left - served, total + served * agent.accuracy[placement[device]]
        return total

    best = max(map(earning, itertools.product(range(5), repeat=5)))
    assert earning(agent.act(observation)) == pytest.approx(best, rel=1e-3)


UNTUNED = {name: guess for name, (_, guess, _) in Threshold.search.items()}


@pytest.mark.parametrize(
    ("rule", "settings"),
    # As tuned, threshold moves one device in eleven steps, and puts up with 23% missed.
    [("look-ahead", {}), ("threshold", UNTUNED), ("milp", {})],
)
def test_a_rule_follows_the_load_up_and_down(rule, settings):
    pytest.importorskip("scipy")
    env = gym.make(ID, trace={"rates": [150] * 50 + [1500] * 30, "offset": 0}, link_mbps=2000)
    agent, (observation, _) = cec_agents.make(rule, env, **settings), env.reset(seed=0)
    infos = []
    for _ in range(80):
        observation, *_, info = env.step(agent.act(observation))
        infos.append(info)
    assert infos[49]["accuracy"] > 53 > infos[79]["accuracy"] and infos[79]["missed"] < 0.05


def test_the_shipped_policy_needs_no_torch_and_fits_any_fleet():
    code = "import sys, cec_agents; result = cec_agents.compare(['ppo', 'threshold'], "
    code += "'CECPlacement-v1', 2, nodes=30); ppo, rule = result.rows\n"
    code += "print('torch' in sys.modules, ppo['iqm_regret'] < rule['iqm_regret'])"
    assert python("-c", code) == "False True\n"


def test_a_trained_policy_acts_in_numpy_as_in_torch(cec):
    sb3, torch = pytest.importorskip("stable_baselines3"), pytest.importorskip("torch")
    short = ["--param", "n_envs=4", "--param", "batch_size=100", "--param", "evaluations=0"]
    cec(
        "train",
        "--env",
        ID,
        "--max-episode-steps",
        10,
        *short,
        "--steps",
        400,
        "--episodes",
        1,
        "--out",
        "run",
    )
    env = gym.make(ID)
    observation = env.reset(seed=0)[0]
    policy, batch = sb3.PPO.load("run/model.zip").policy, torch.from_numpy(observation[None])
    logits = torch.from_numpy(cec_agents.make("run", env).logits(observation))
    actions, _, chance = policy(batch)
    assert logits.log_softmax(1)[range(12), actions[0]].sum().item() == pytest.approx(
        chance.item(), abs=1e-4
    )
    assert policy.get_distribution(batch).log_prob(actions).item() == pytest.approx(
        chance.item(), abs=1e-4
    )
    assert (
        len(cec_agents.make("run", larger := gym.make(ID, nodes=20)).act(larger.reset(seed=0)[0]))
        == 20
    )


def test_solve_says_which_model_goes_where():
    devices = {0: {"version": None, "rate": 120}, 1: {"version": 0}, 2: {"version": 0}}
    plan = cec_gym.solve(ID, topology=nx.path_graph(3), devices=devices, profile=PROFILE)
    assert sorted(plan["placement"].values()) == [0, 1] and plan["missed"] < 0.01
    assert plan["given"]["earned"] == pytest.approx(60, abs=0.01)
    assert plan["earned"] == pytest.approx(60 + 20 * 50 / 120, rel=0.01)


def test_every_command_takes_it(cec):
    task = ["--env", ID, "--max-episode-steps", 4]
    assert "Which model on which device" in cec("solve", *task, "--plot", "plan.png").out
    cec("watch", *task, "--out", "run.gif")
    cec("tune", "threshold", *task, "--trials", 2, "--episodes", 1, "--out", "tuned.json")
    cec("sweep", "tuned.json", "--vary", "loading_s=0,5", *task, "--episodes", 1, "--workers", 1)
    cec("benchmark", *task, "--episodes", 1, "--workers", 1)
    rows = json.loads(Path("results/benchmark/results.json").read_text())["comparisons"][0][
        "agents"
    ]
    assert {"imitation", "milp", "static"} < {row["agent"] for row in rows}
    assert "changes" in cec("compare", *task, "--episodes", 1).out
    assert "allocates" in cec("compare", "gs-oma", *task, status=2).err


def test_the_text_and_the_picture_show_who_is_loading():
    text, picture = (line(20, [0, 0], render_mode=mode) for mode in ("ansi", "rgb_array"))
    for env in (text, picture):
        env.step([0, 0, 1])
    assert "loading: 2" in text.render() and picture.render().any()
    drawing = picture.unwrapped._viewer._dashboard._drawing
    assert [len(dots.get_offsets()) for dots in (*drawing._versions, drawing._loading)] == [1, 1, 1]


@pytest.mark.parametrize("rule", ["forecast", "look-ahead", "threshold", "milp", "static"])
def test_a_rule_leaves_a_model_that_cannot_meet_the_deadline(rule):
    env = line(10, [0, 1], deadline_ms=22, link_delay_ms=0.1)
    agent, (observation, info) = cec_agents.make(rule, env), env.reset(seed=0)
    assert not env.unwrapped.unpack(observation).capacity[:, 1].any()
    for _ in range(30):
        observation, _, _, _, info = env.step(agent.act(observation))
    assert info["placement"][1] == 0
    assert info["missed"] == 0


def _with_a_small_box(**device):
    small = {"model": "small", "hardware": "tiny", "ms": 3, "accuracy": 60, "loading_ms": 500}
    devices = {0: {"version": 0, "hardware": "tiny", "rate": 10}, 1: {"version": 1, **device}}
    return gym.make(ID, topology=nx.path_graph(2), devices=devices, profile=[*PROFILE, small])


def test_a_device_starts_with_the_users_version_or_is_refused():
    env = _with_a_small_box()
    assert all(env.reset(seed=seed)[1]["placement"][1] == 1 for seed in range(8))
    with pytest.raises(InputError, match="no time for version 1 on the hardware of device"):
        _with_a_small_box(hardware="tiny").reset(seed=0)


def test_loading_times_are_those_of_the_devices_that_can_run_the_version():
    env = _with_a_small_box(hardware="box")
    seen = env.unwrapped.unpack(env.reset(seed=0)[0])
    assert 5 * seen.loading_time == pytest.approx([1.0, 2.5])


def test_a_host_that_also_relays_says_both():
    solution = cec_gym.solve(ID, scenario=ROOT / "examples" / "campus.yaml", loading_s=2)
    served = [
        e["rate"] * (1 - sum(e["to"].values())) for e in solution["forwarding"] if e["serves"]
    ]
    assert sum(served) == pytest.approx(solution["total_rate"], rel=0.05)


def test_inspect_shows_the_versions_that_devices_start_with(cec, tmp_path):
    (tmp_path / "site.yaml").write_text("topology: fog\ndevices: {1: {version: 3}}\n")
    lines = cec("inspect", str(tmp_path / "site.yaml"), "--env", ID).out.splitlines()
    assert ["1", "3"] in [line.split()[:2] for line in lines]
