"""Every study takes a task that was defined outside the source, in cooling_task.py."""

import json
from pathlib import Path

import gymnasium as gym
import pytest
from cooling_task import Thermostat

import cec_agents
from cec_agents.registry import AGENTS
from cec_gym import CECWarning, InputError
from cec_gym.interface.env import SimulatedEnv

ID = "cooling_task:Cooling-v0"
del AGENTS[Thermostat.name]  # other tests go through all the agents


@pytest.fixture(autouse=True)
def its_agent(monkeypatch):
    monkeypatch.setitem(AGENTS, Thermostat.name, Thermostat)


class Quick:
    def act(self, observation):
        return 0


def test_compare():
    result = cec_agents.compare({"quick": Quick(), "rule": "thermostat"}, ID, episodes=20)
    assert (result.regrets["quick"] == 0.5).all()
    assert result.reference == "rule"
    assert result.rows[0]["too_hot"] == 0 < result.rows[1]["too_hot"]
    assert "device was too hot" in result.to_html()


def test_the_agents_that_every_task_has():
    regrets = cec_agents.compare(["uniform", "random"], ID, episodes=2, heating=0).regrets
    assert 0.1 < regrets["random"].mean() < 0.4 < regrets["uniform"].mean()


def test_a_sweep_of_its_own_argument(tmp_path):
    result = cec_agents.sweep(["thermostat"], "heating", [0.0, 0.5], ID, episodes=2, out=tmp_path)
    assert result.rows[0]["mean_regret"] == 0 < result.rows[1]["mean_regret"]


def test_its_argument_is_checked_and_known_to_scenarios_and_other_tasks(cec):
    with pytest.raises(InputError, match="did you mean 'heating'"):
        gym.make(ID, heatin=0.1)
    with pytest.warns(CECWarning, match="heating is ignored: it applies to Cooling-v0"):
        gym.make("CEC-v0", heating=0.1)
    Path("cold.yaml").write_text("heating: 0")
    printed = cec("compare", "--scenario", "cold.yaml", "--episodes", 2, "--json")
    assert json.loads(printed.out)["agents"][0]["mean_regret"] == 0


def test_tune(cec):
    cec("tune", "thermostat", "--env", ID, "--trials", 8, "--episodes", 4, "--out", "t.json")
    printed = cec("compare", "t.json", "thermostat", "--env", ID, "--episodes", 8, "--json")
    tuned, first_guess = json.loads(printed.out)["agents"]
    assert tuned["mean_regret"] < first_guess["mean_regret"]


def test_train(cec):
    pytest.importorskip("stable_baselines3")
    sizes = ["--param", "n_envs=8", "--param", "batch_size=64", "--param", "evaluations=1"]
    sizes += ["--param", "gamma=0", "--set", "heating=0.4"]
    printed = cec("train", "--env", ID, "--steps", 4000, *sizes, "--episodes", 4, "--out", "run")
    assert "ratio to thermostat" in printed.out
    curve = Path("run/learning_curve.csv").read_text().split()[1:]
    first, last = (float(line.split(",")[1]) for line in (curve[0], curve[-1]))
    assert last < first


def test_an_agent_of_another_task_is_refused():
    with pytest.raises(InputError, match="cannot act in the cooling task"):
        cec_agents.compare(["gs-oma"], ID, episodes=1)
    with pytest.raises(InputError, match="no ppo policy ships for the cooling task"):
        cec_agents.compare(["ppo"], ID, episodes=1)


def test_a_comparison_makes_one_environment_for_each_agent(monkeypatch):
    made, make = [], SimulatedEnv.__init__
    monkeypatch.setattr(SimulatedEnv, "__init__", lambda *a, **k: made.append(make(*a, **k)))
    cec_agents.compare(["thompson", "omad"], episodes=1, max_episode_steps=2)
    assert len(made) == 2
