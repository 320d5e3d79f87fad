"""A wrapper changes the reward, and the studies rank by it when they are asked to."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT

import cec_agents
from cec_agents.core.task import Task
from cec_agents.studies import fingerprints
from cec_gym import CECWarning, InputError

CAMPUS = ROOT / "examples" / "campus.yaml"


class Thrifty(gym.Wrapper):
    """Only the requests for the smallest version count."""

    def step(self, action):
        observation, _, terminated, truncated, info = self.env.step(action)
        return (
            observation,
            info["allocation"][0] / info["allocation"].sum(),
            terminated,
            truncated,
            info,
        )


gym.register(
    "Thrifty-v0", lambda **own: Thrifty(gym.make("CECServing-v0", **own)), max_episode_steps=8
)


def test_compare_ranks_by_the_reward_and_otherwise_warns(tmp_path):
    agents = ["fastest", "uniform"]
    with pytest.warns(CECWarning, match='wrapper changes.*metric="reward"'):
        cec_agents.compare(agents, "Thrifty-v0", 2)
    result = cec_agents.compare(agents, "Thrifty-v0", 12, reference="uniform", metric="reward")
    best, even = result.rows
    assert (best["iqm_reward"], even["mean_reward"], best["difference"]) == pytest.approx(
        (1, 0.2, 0.8)
    )
    assert best["win_rate"] == 1 and "iqm_regret" not in best and not result.regrets
    assert "IQM reward" in str(result) and result.rewards["uniform"].shape == (12, 8)
    for suffix in (".html", ".json", ".tex"):
        result.save(tmp_path / f"result{suffix}")


def test_the_reward_needs_no_optimum_and_is_what_step_returns():
    result = cec_agents.compare(["uniform"], episodes=1, optimum=False, metric="reward")
    env = gym.make("CEC-v0")
    env.reset(seed=0)
    assert result.rewards["uniform"][0] == pytest.approx(
        [env.step(np.zeros(3))[1] for _ in range(300)]
    )
    with pytest.raises(InputError, match="did you mean 'reward'"):
        cec_agents.compare(["uniform"], metric="rewards")


def test_a_sweep_and_tuning_take_the_metric(cec):
    result = cec_agents.sweep(["uniform"], "versions", [2, 4], "Thrifty-v0", 2, metric="reward")
    assert [row["iqm_reward"] for row in result.rows] == pytest.approx([0.5, 0.25])
    result.save("sweep.png")
    words = ["--env", "Thrifty-v0", "--metric", "reward", "--episodes", 1]
    cec("tune", "best-fixed", *words, "--trials", 15, "--out", "tuned.json")
    assert json.loads(Path("tuned.json").read_text())["settings"]["shares"][0] > 0.4
    assert "higher is better" in cec("compare", "tuned.json", *words).out


def test_training_learns_the_wrappers_reward(cec):
    pytest.importorskip("stable_baselines3")
    task = [
        "--env",
        "Thrifty-v0",
        "--metric",
        "reward",
        "--set",
        "load=0.01",
        "--set",
        "nodes=8",
        "--set",
        "edge_probability=0.5",
    ]
    short = ["--param", "n_envs=4", "--param", "n_steps=64", "--param", "evaluations=1"]
    cec("train", *task, *short, "--steps", 2500, "--episodes", 2, "--out", "run")
    assert json.loads(Path("run/comparison.json").read_text())["agents"][0]["iqm_reward"] > 0.35


def test_the_latency_curves_end_at_what_was_completed(cec):
    result = cec_agents.compare(["marginal", "most-accurate"], "CECServing-v0", 2, scenario=CAMPUS)
    for line, row in zip(result.plot_latencies().axes[0].lines, result.rows, strict=False):
        assert np.interp(200, *line.get_data()) == pytest.approx(1 - row["missed"], abs=0.01)
    cec("compare", "uniform", "--scenario", CAMPUS, "--episodes", 1, "--latencies", "cdf.png")
    assert Path("cdf.png").stat().st_size > 5000
    assert "CECServing-v0" in cec("compare", "--latencies", "cdf.png", status=2).err


def test_a_fitted_agent_is_tested_on_the_end_of_a_sites_trace():
    class Fitted(cec_agents.Agent):
        fitted = True

        def act(self, observation):
            seen.append(self.unpack(observation).next_rate)
            return np.zeros(3)

    seen, devices = [], {0: {"rate": [5] * 7 + [9] * 3}}
    cec_agents.compare([Fitted], episodes=1, devices=devices, max_episode_steps=20)
    assert set(seen) == {9}


def test_inspect_reads_a_scenario_for_its_own_environment(cec):
    shown = cec("inspect", CAMPUS).out
    assert "for CECServing-v0" in shown and "is ignored" not in shown and "gate-camera" in shown
    assert "deadline_ms is ignored" in cec("inspect", CAMPUS, "--env", "CEC-v0").out


def test_an_id_with_its_own_scenario_keeps_it_in_sweeps_training_and_plans(cec):
    campus = {"scenario": CAMPUS, "record_requests": True}
    gym.register(
        "Site-v0", lambda **own: gym.make("CECServing-v0", **campus | own), max_episode_steps=9
    )
    task = Task.of("Site-v0", {}).with_values([("devices.gate-camera.rate", 10)])
    assert task.kind().config.total_rate == 80
    envs = task.make_vec(2, gym.vector.AutoresetMode.DISABLED)
    envs.reset(seed=0)
    assert envs.step(np.zeros((2, 4)))[4]["arrived"].min() > 40
    plan = cec("solve", "--env", "Site-v0", "--set", "routing=sgp", "--json").out
    assert json.loads(plan)["routing"] == "sgp"


class Battery(gym.Wrapper):
    """Pays 1 for each step, and lasts 12 steps on the first version or 4 on the others."""

    def reset(self, **options):
        self.charge = 12.0
        return self.env.reset(**options)

    def step(self, action):
        observation, _, _, truncated, info = self.env.step(action)
        self.charge -= 3 - 2 * observation[0]
        return observation, 1.0, bool(self.charge < 1e-3), truncated, info


def infinite_in_its_eighth_step(**own):
    steps = iter(range(1, 99))
    env = gym.make("CEC-v0", **own)
    return gym.wrappers.TransformReward(env, lambda _: -np.inf if next(steps) == 8 else 0.0)


gym.register("Battery-v0", lambda **own: Battery(gym.make("CEC-v0", **own)), max_episode_steps=20)
gym.register("Infinite-v0", infinite_in_its_eighth_step, max_episode_steps=5)


def test_an_episode_that_ends_early_is_scored_by_its_return(cec):
    result = cec_agents.compare(["fastest", "most-accurate"], "Battery-v0", 3, metric="reward")
    assert [rewards.sum(1).tolist() for rewards in result.rewards.values()] == [[12] * 3, [4] * 3]
    assert [row["iqm_reward"] for row in result.rows] == pytest.approx([12 / 20, 4 / 20])
    assert [row["episode_steps"] for row in result.rows] == [12, 4]
    assert [row["final_reward"] for row in result.rows] == [None, None]
    assert "return divided by 20 steps" in str(result)
    with pytest.raises(InputError, match=r'after 12 of its 20 steps.*metric="reward"'):
        cec_agents.compare(["fastest"], "Battery-v0", 1)
    assert "Wrote 13 frames" in cec("watch", "fastest", "--env", "Battery-v0").out


def test_training_learns_to_last(cec):
    pytest.importorskip("stable_baselines3")
    sizes = ["n_envs=8", "n_steps=64", "batch_size=128", "evaluations=0", "learning_rate=0.01"]
    flags = ["--env", "Battery-v0", "--metric", "reward", "--raw", "--episodes", 0]
    cec("train", *flags, "--steps", 5000, "--out", "run", *(f"--param={one}" for one in sizes))
    (row,) = cec_agents.compare(["run"], "Battery-v0", 2, metric="reward").rows
    assert row["episode_steps"] > 9  # the even split lasts 6


def test_an_infinite_reward_is_refused_with_its_episode_and_step():
    with pytest.raises(InputError, match="-inf in step 3 of the episode with seed 1"):
        cec_agents.compare(["uniform"], "Infinite-v0", 9, metric="reward")


def test_an_edit_to_a_running_module_does_not_pass_for_a_fresh_start(tmp_path, monkeypatch):
    module, task = tmp_path / "agent.py", Task("CEC-v0")
    module.write_text("PRICE = 1")
    before = fingerprints.fingerprint(task, [module])
    module.write_text("PRICE = 1000")
    running = fingerprints.fingerprint(task, [module])
    monkeypatch.setattr(fingerprints, "_FIRST_READ", {})  # as in a new process
    assert len({before, running, fingerprints.fingerprint(task, [module])}) == 3
