"""Every study takes a kind of task that was defined outside the source, in switching_task.py."""

import json
from pathlib import Path

import pytest
from switching_task import TrialAndError

import cec_agents
from cec_agents.registry import AGENTS
from cec_gym import InputError

ID = "switching_task:Switching-v0"
del AGENTS[TrialAndError.name]  # other tests go through all the agents


@pytest.fixture(autouse=True)
def its_agent(monkeypatch):
    monkeypatch.setitem(AGENTS, TrialAndError.name, TrialAndError)


class AllOn:
    def act(self, observation):
        return [1, 1, 1]


def test_compare(tmp_path):
    result = cec_agents.compare({"on": AllOn(), "rule": "trial-and-error"}, ID, episodes=3)
    even = cec_agents.compare(["uniform"], episodes=3, max_episode_steps=20)
    assert result.regrets["on"] == pytest.approx(even.regrets["uniform"])
    assert result.reference == "rule"
    assert result.rows[0]["versions_on"] == 3 > result.rows[1]["versions_on"]
    assert "versions that were on" in result.to_html()


def test_sweep():
    result = cec_agents.sweep(["trial-and-error"], "versions", [1, 4], ID, episodes=2)
    assert result.rows[0]["versions_on"] == 1 < result.rows[1]["versions_on"]


def test_tune(cec):
    cec("tune", "trial-and-error", "--env", ID, "--trials", 5, "--episodes", 4, "--out", "t.json")
    printed = cec("compare", "t.json", "trial-and-error", "--env", ID, "--episodes", 8, "--json")
    tuned, first_guess = json.loads(printed.out)["agents"]
    assert tuned["mean_regret"] < first_guess["mean_regret"]


def test_train(cec):
    pytest.importorskip("stable_baselines3")
    sizes = ["--param", "n_envs=8", "--param", "batch_size=64", "--param", "evaluations=1"]
    sizes += ["--param", "gamma=0"]  # a switch has no later effect
    printed = cec("train", "--env", ID, "--steps", 4000, *sizes, "--episodes", 4, "--out", "run")
    assert "ratio to trial-and-error" in printed.out
    curve = Path("run/learning_curve.csv").read_text().split()[1:]
    first, last = (float(line.split(",")[1]) for line in (curve[0], curve[-1]))
    assert last < first


def test_an_agent_of_another_task_is_refused():
    with pytest.raises(InputError, match="cannot act in the switching task"):
        cec_agents.compare(["gs-oma"], ID, episodes=1)
