"""What a researcher's own idea needs: the joint task, own costs, late feedback, sweeps."""

import itertools
import json
import math
from pathlib import Path

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
import reference
import yaml
from conftest import ROOT, above_idle, play, random_actions
from gymnasium.utils.env_checker import check_env

import cec_agents
import cec_gym
from cec_gym import InputError


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"topology": "abilene", "trace": [50, 60, 70]},
        {"cost": lambda f, c: (f / c) ** 2 + f / c},
    ],
)
def test_omad_in_the_joint_task_matches_omad_on_the_built_in_router(arguments):
    joint, built_in = (
        cec_agents.compare(["omad"], env_id, 2, max_episode_steps=90, **arguments)
        for env_id in ("CECJoint-v0", "CEC-v0")
    )
    np.testing.assert_allclose(
        joint.regrets["omad"], built_in.regrets["omad"], rtol=2e-3, atol=2e-3
    )
    assert joint.reference == "omad"


def test_the_joint_tasks_regret_is_exact():
    env = gym.make("CECJoint-v0", topology="abilene").unwrapped
    check_env(env, skip_render_check=True)
    info = play(env, np.random.default_rng(0).uniform(0, 1, (2, *env.action_space.shape)))[1][-1]
    assert info["cost"] == pytest.approx(sum(math.exp(link["load"]) for link in env.links))
    best = reference.joint_optimum(env.graph, env.utilities, 60)
    assert info["regret"] == pytest.approx(best - info["task_utility"] + info["cost"], abs=1e-3)


def test_any_allocator_pairs_with_any_router(cec):
    devices = cec_agents.DevicePolicies(cec_agents.DeviceOMDRT)
    agents = [
        "omad",
        cec_agents.pair(cec_agents.OMAD, devices),
        "oracle+sgp",
        "apg",
        "sgp",
        "uniform",
    ]
    events = [{"kind": "link_failure", "step": 30}]
    rows = cec_agents.compare(
        agents, "CECJoint-v0", 1, max_episode_steps=25, topology="abilene"
    ).rows
    assert rows[1]["mean_regret"] == pytest.approx(rows[0]["mean_regret"], rel=1e-3)
    assert rows[2]["final_regret"] < 0.05 < rows[4]["final_regret"] < rows[5]["final_regret"]
    changed = cec_agents.compare(
        ["oracle+sgp"], "CECJoint-v0", 1, max_episode_steps=90, events=events
    )
    assert changed.rows[0]["final_regret"] < 0.05
    words = ["--env", "CECJoint-v0", "--episodes", 1, "--max-episode-steps", 3, "--set", "nodes=14"]
    assert "gs-oma+sgp" in cec("benchmark", "gs-oma+sgp", *words, "--workers", 1).out
    assert (
        "ratio to omad"
        in cec(
            "train", *words, "--steps", 64, "--param", "n_envs=2", "--param", "batch_size=64"
        ).out
    )
    with pytest.raises(InputError, match="CECJoint-v0"):
        cec_agents.compare(["gs-oma+sgp"])


OWN_COSTS = {
    "polynomial": (
        lambda f, c: 0.5 + f / c + 2 * (f / c) ** 4,
        lambda x: 0.5 + x + 2 * cp.power(x, 4),
    ),
    "square": (lambda f, c: (f / c) ** 2, cp.square),
    "one number at a time": (lambda f, c: math.exp(f / c / 2), lambda x: cp.exp(x / 2)),
}


@pytest.mark.parametrize("name", OWN_COSTS)
def test_an_own_cost_agrees_with_cvxpy(name, monkeypatch):
    function, symbolic = OWN_COSTS[name]
    monkeypatch.setitem(reference.COSTS, name, (lambda load: 3 * symbolic(load), None))
    events = [{"kind": "rewire", "step": 1}, {"kind": "capacity_change", "step": 2, "factor": 0.7}]
    env = gym.make("CEC-v0", cost=function, cost_weight=3, events=events).unwrapped
    env.reset(seed=0)
    for action in random_actions(3):
        info = env.step(action)[4]
        expected = reference.routing_cost(env.graph, info["allocation"], name)
        assert info["cost"] == pytest.approx(expected, abs=1e-5 * above_idle(info))
    best = reference.joint_optimum(env.graph, env.utilities, 60, name)
    assert info["optimal_utility"] == pytest.approx(best, abs=1e-4 * above_idle(info))


@pytest.mark.parametrize("routing", ["optimal", "omd-rt", "sgp"])
def test_a_weight_on_a_built_in_cost_equals_that_function(routing):
    weighted, own = (
        play(
            gym.make("CEC-v0", routing=routing, gradient=True, **arguments),
            np.zeros((20, 3)),
        )[1][-1]
        for arguments in ({"cost_weight": 2.5}, {"cost": lambda f, c: 2.5 * np.exp(f / c)})
    )
    for key in ("cost", "idle_cost", "optimal_utility"):
        assert weighted[key] == pytest.approx(own[key], rel=2e-3)
    assert weighted["utility_gradient"] == pytest.approx(own["utility_gradient"], abs=0.02)


def test_sgps_published_bound_holds_for_an_own_cost():
    env = gym.make("CEC-v0", routing="sgp", sgp_scaling="bound", cost=OWN_COSTS["polynomial"][0])
    assert (np.diff([info["cost"] for info in play(env, np.zeros((20, 3)))[1]]) < 0).all()


def cornered(flow, capacity):
    return max(flow / capacity, 10 * flow / capacity - 6)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (lambda f, c: f**2 / c + 0.01 * f, {}),
        (lambda f, c: np.logaddexp(5 * f / c, 5 * (10 * f / c - 6)) / 5, {}),
        (lambda f, c: max(f - c / 2, 0) ** 2, {"routing": "omd-rt", "optimum": False}),
        (cornered, {"routing": "omd-rt", "optimum": False}),
    ],
)
def test_the_cost_is_the_users_function_of_the_flows(function, arguments):
    env = gym.make("CEC-v0", cost=function, **arguments).unwrapped
    for seed in range(3):
        info = play(env, random_actions(5), seed)[1][-1]
        exact = sum(function(link["flow"], link["capacity"]) for link in env.links)
        assert info["cost"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda f, c: math.sqrt(f / c), r"not convex near flow 0\.0"),
        (lambda f, c: (f - 5) ** 2, r"not increasing near flow 0\.0.* at capacity 10"),
        (lambda f, c: f / (c - f), r"not increasing near flow 10\.\d+ .*mm1"),
        (lambda f, c: 7, "not increasing"),
        (lambda f, c: f / (c - f) if f < c else math.inf, r"inf at flow 10\.\d+ and capacity 10"),
        (lambda f, c: -math.log(c - f), "ValueError.* at flow 10"),
        (cornered, r"corner near flow 6\.\d+ at capacity 10"),
        (lambda f: f, "must take both"),
    ],
)
def test_a_bad_cost_is_refused_with_its_place(function, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("CEC-v0", cost=function)


def test_an_uncertified_optimum_is_never_reported():
    env = gym.make("CEC-v0", cost=lambda f, c: np.maximum(f - c / 2, 0) ** 2)
    with pytest.raises(cec_gym.SolverError, match="straight and then bends"):
        play(env, random_actions(10))


@pytest.mark.parametrize(("env_id", "versions"), [("CECDynamic-v0", 3), ("CECServing-v0", 5)])
def test_late_feedback_comes_with_its_shares(env_id, versions):
    actions = random_actions(9, versions)
    (prompt, truth), (late, same) = (
        play(gym.make(env_id, feedback_delay=k), actions) for k in (0, 3)
    )
    expected = prompt[np.maximum(np.arange(10) - 3, 0)]
    expected[:, versions + 1] = prompt[:, versions + 1]
    np.testing.assert_array_equal(late, expected)
    np.testing.assert_equal(truth, same)
    env = gym.make(env_id, feedback_delay=1)
    env.reset(seed=0)
    assert [env.step(action)[1] for action in actions] == pytest.approx(
        prompt[:-1, versions], rel=1e-6
    )


@pytest.mark.parametrize("env_id", ["CEC-v0", "CECDynamic-v0"])
def test_every_agent_copes_with_late_feedback(env_id):
    agents = ["gs-oma", "thompson", "spsa", "gs-oma-decay", "omad", "bayes-probe", "ppo", "apg"]
    prompt, late = (cec_agents.compare(agents, env_id, 8, feedback_delay=k).rows for k in (0, 3))
    for before, after in zip(prompt, late, strict=True):
        # apg waits for each measurement, so it takes four times as many steps to learn.
        assert after["iqm_regret"] < (5 if after["agent"] == "apg" else 3) * before["iqm_regret"]


def test_solve_is_the_commands_and_links_are_the_latest_steps(cec):
    solution = cec_gym.solve("CECGeant-v0", seed=2, total_rate=20)
    words = ["--env", "CECGeant-v0", "--seed", 2, "--set", "total_rate=20", "--json"]
    assert solution == json.loads(cec("solve", *words).out)
    env = gym.make("CECDynamic-v0").unwrapped
    info = play(env, [[0.2, 0.3, 0.5]])[1][1]
    env.next_optimal_allocation()  # this solves again, and must leave them alone
    served = [sum(link["flow"] for link in env.links if link["version"] == w) for w in range(3)]
    assert served == pytest.approx(info["allocation"])
    assert env.links[0]["load"] == pytest.approx(info["max_load"])


@pytest.mark.parametrize("features", [False, True])
def test_dqn_trains_and_is_compared(features, tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    env = gym.make("CEC-v0", max_episode_steps=9)
    env = cec_agents.DiscreteActions(cec_agents.FeatureWrapper(env) if features else env, parts=4)
    assert sorted(map(tuple, 4 * env.splits)) == [
        s for s in itertools.product(range(5), repeat=3) if sum(s) == 4
    ]
    model = sb3.DQN("MlpPolicy", env, learning_starts=20, buffer_size=99, seed=999).learn(60)
    model.save(tmp_path / "dqn")
    result = cec_agents.compare([model, tmp_path / "dqn.zip"], episodes=1, max_episode_steps=9)
    seen, regrets = env.reset(seed=0)[0], []
    for _ in range(9):
        seen, *_, info = env.step(model.predict(seen, deterministic=True)[0])
        regrets.append(info["regret"])
    assert [regret[0].tolist() for regret in result.regrets.values()] == [
        pytest.approx(regrets)
    ] * 2


def test_a_sweep_is_a_comparison_at_each_value_and_resumes(cec):
    brief = {"episodes": 3, "max_episode_steps": 8}
    result = cec_agents.sweep({"paper": "gs-oma", "even": "uniform"}, "noise", [2, 0], **brief)
    own = cec_agents.sweep([cec_agents.GSOMA], "noise", np.array([2, 0]), **brief)
    expected = [
        cec_agents.compare(["gs-oma"], noise=n, **brief).rows[0]["iqm_regret"] for n in (2, 0)
    ]
    assert (
        [row["iqm_regret"] for row in result.rows[::2]]
        == expected
        == [r["iqm_regret"] for r in own.rows]
    )
    assert (result.rows[0]["noise"], result.rows[0]["ratio"]) == (2, 1)
    assert len(result.plot().axes[0].containers) == 2
    words = ["sweep", "gs-oma", "--episodes", 3, "--max-episode-steps", 8, "--out", "out", "--vary"]
    cec(*words, "noise=2", "--workers", 1)
    (first,) = Path("out/cells").iterdir()
    made = first.stat().st_mtime_ns
    assert f"{expected[1]:.2f}" in cec(*words, "noise=2,0", "--workers", 2).out
    assert (first.stat().st_mtime_ns, Path("out/sweep.png").exists()) == (made, True)
    assert "did you mean 'noise'" in cec(*words, "nois=1,2", status=2).err


def test_tables_and_plots_show_in_a_notebook_without_colliding_labels():
    for agents in (["gs-oma", "omad", "uniform"], ["gs-oma", "spsa"], ["oracle", "random"]):
        result = cec_agents.compare({f"<b>{name}": name for name in agents}, episodes=3)
        assert "<td>&lt;b&gt;" in result._repr_html_()
        figure = result.plot()
        assert figure._repr_png_().startswith(b"\x89PNG")
        figure.draw_without_rendering()
        axis = figure.axes[1].xaxis
        low, high = axis.get_view_interval()
        labels = [
            t
            for t in axis.get_ticklabels(which="both")
            if t.get_text() and low <= t.get_position()[0] <= high
        ]
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) >= 2
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_the_citation_names_this_version():
    assert (
        yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == cec_gym.__version__
    )


def test_each_half_of_a_pair_sees_the_links():
    busiest = []

    class Watching:
        def __init__(self, env):
            self.env, self.size = env, env.action_space.shape

        def act(self, observation):
            busiest.append(self.env.unwrapped.links[0]["load"])
            return np.zeros(self.size)

    cec_agents.compare([cec_agents.pair(Watching, Watching)], "CECJoint-v0", 1, max_episode_steps=2)
    assert busiest[0] == busiest[1] > 0


def test_a_sweep_names_functions_and_refuses_a_value_that_is_also_set():
    def square(flow, capacity):
        return (flow / capacity) ** 2

    result = cec_agents.sweep(["uniform"], "cost", ["exp", square], episodes=1, max_episode_steps=1)
    assert "\nsquare " in str(result)
    with pytest.raises(InputError, match="both swept and set"):
        cec_agents.sweep(["uniform"], "noise", [0, 1], noise=3)
    with pytest.raises(InputError, match="did you mean 'total_rate'"):
        cec_agents.sweep(["uniform"], "rate", [1, 2])
