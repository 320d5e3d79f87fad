"""The same comparison at each value of one argument."""

import sys
from pathlib import Path

import numpy as np
import pytest

import cec_agents
from cec_gym import CECError, InputError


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


def test_a_sweep_names_functions_and_refuses_a_value_that_is_also_set():
    def square(flow, capacity):
        return (flow / capacity) ** 2

    result = cec_agents.sweep(["uniform"], "cost", ["exp", square], episodes=1, max_episode_steps=1)
    assert "\nsquare " in str(result)
    with pytest.raises(InputError, match="both swept and set"):
        cec_agents.sweep(["uniform"], "noise", [0, 1], noise=3)
    with pytest.raises(InputError, match="did you mean 'total_rate'"):
        cec_agents.sweep(["uniform"], "rate", [1, 2])


def test_a_sweep_takes_a_choice_of_columns():
    result = cec_agents.sweep(
        ["uniform", "random"], "noise", [0, 2], episodes=2, max_episode_steps=3
    )
    header, _, *lines = result.to_markdown(["mean"]).splitlines()
    assert (header, len(lines)) == ("| noise | agent | mean regret |", 4)
    assert list(result.to_dataframe(["mean"]))[:3] == ["noise", "agent", "mean_regret"]
    assert result.to_markdown().startswith("| noise | uniform | random |")


AGENTS = """
import sys, weakref

class Counted:
    alive, most = weakref.WeakSet(), 0
    def __init__(self, env):
        Counted.alive.add(self)
        Counted.most = max(Counted.most, len(Counted.alive))
    def act(self, observation): return [0.2, 0.3, 0.5]

class Quits:
    def __init__(self, env): sys.exit("no weights")
"""


def test_saved_cells_let_go_of_their_agents(cec):
    Path("counted_agents.py").write_text(AGENTS)
    brief = {"episodes": 1, "max_episode_steps": 2, "out": "out"}
    cec_agents.sweep(["counted_agents:Counted"], "noise", [0, 1, 2], **brief)
    assert sys.modules["counted_agents"].Counted.most == 1


def test_an_agent_that_exits_fails_alone_on_a_trace(cec):
    Path("quitting_agents.py").write_text(AGENTS)
    words = ["--env", "CEC-v0", "--set", "trace.rates=[40,50,60,50,40,50,60,50,40,50]"]
    words += ["--episodes", 1, "--max-episode-steps", 2, "--workers", 1]
    printed = cec("benchmark", "uniform", "quitting_agents:Quits", *words, status=1)
    assert "uniform" in printed.out and "no weights" in printed.err


def test_a_sweep_names_the_agent_that_failed_even_without_a_folder(cec):
    Path("failing_agents.py").write_text(AGENTS)
    with pytest.raises(CECError, match=r"Quits failed on .*noise=0: SystemExit"):
        cec_agents.sweep(["failing_agents:Quits"], "noise", [0], episodes=1, max_episode_steps=2)
