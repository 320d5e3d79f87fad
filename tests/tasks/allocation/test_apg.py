import json
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from conftest import python

import cec_agents
from cec_agents.tasks.allocation.apg import network
from cec_agents.tasks.allocation.apg.policy import RecurrentPolicy, read_weights, shipped_weights
from cec_gym import InputError
from cec_gym.envs.registration import ALLOCATION_IDS


def test_each_registered_world_gets_its_own_weights_and_all_else_the_general_ones():
    def weights(env_id, **arguments):
        return cec_agents.make("apg", gym.make(env_id, **arguments)).settings["weights"]

    assert [weights(env_id) for env_id in ALLOCATION_IDS] == list(ALLOCATION_IDS)
    assert weights("CEC-v0", noise=0.5, render_mode="ansi", optimum=False) == "CEC-v0"
    assert weights("CEC-v0", topology="geant", models="yolov5") == "CECGeant-v0"
    assert {weights("CEC-v0", noise=noise) for noise in (0.51, 2, 2.01)} == {"general"}
    assert weights("CECGeant-v0", trace=[1, 2], max_episode_steps=-1) == "general"
    with pytest.raises(InputError, match="did you mean 'general'"):
        cec_agents.make("apg", gym.make("CEC-v0"), weights="genral")
    for path in shipped_weights().values():
        assert path.stat().st_size < 10**6
        assert read_weights(path)[1].startswith("cec train --algo apg")


@pytest.mark.parametrize(
    ("arguments", "is_outside"),
    [
        ({}, False),
        ({"noise": 2}, False),
        ({"noise": 2.01}, True),
        ({"max_episode_steps": 301}, True),
        ({"cost": lambda flow, capacity: (flow / capacity) ** 2}, True),
    ],
)
def test_a_table_advises_thompson_sampling_outside_the_training(arguments, is_outside):
    (row,) = cec_agents.compare(["apg"], episodes=1, **{"max_episode_steps": 2} | arguments).rows
    assert ("`blend` is the safer choice" in (row["note"] or "")) == is_outside


def test_a_controller_gets_the_weights_that_hold_their_optimum(tmp_path):
    cec_agents.Controller("apg", 3).save(tmp_path / "state.json")
    assert '"general"' in (tmp_path / "state.json").read_text()


def test_the_drawn_weights_beat_the_general_ones_on_many_versions():
    agents = {w: partial(RecurrentPolicy, weights=w) for w in ("drawn", "general")}
    drawn, general = cec_agents.compare(agents, episodes=12, versions=12).rows
    assert drawn["iqm_regret"] < general["iqm_regret"]


def test_it_acts_without_torch():
    code = "import sys, cec_agents; cec_agents.compare(['apg'], episodes=1)\n"
    code += "print('torch' in sys.modules)"
    assert python("-c", code) == "False\n"


@pytest.mark.parametrize("weights", ["CEC-v0", "general"])
def test_it_holds_its_optimum_far_beyond_an_episode(weights):
    agent = lambda env: cec_agents.make("apg", env, weights=weights)  # noqa: E731
    regret = cec_agents.compare({"apg": agent}, episodes=3, max_episode_steps=5000).regrets["apg"]
    assert regret[:, -500:].mean() < 0.2


def test_numpy_and_torch_compute_the_same_network():
    torch = pytest.importorskip("torch")
    weights = read_weights(shipped_weights()["general"])[0]
    tensors = {name: torch.from_numpy(values) for name, values in weights.items()}
    envs = gym.make_vec("CECDynamic-v0", 2)
    seen = envs.reset(seed=0)[0]
    state, clock = network.start(envs.unpack(seen), weights["recurrent"].shape[1])
    for _ in range(10):
        context, clock = network.tick(clock, seen[:, 4], 3)
        measured = envs.unpack(seen)[:2]
        twins = [type(part)(*map(torch.from_numpy, part)) for part in (state, context)]
        expected = network.step(
            torch, tensors, twins[0], *map(torch.from_numpy, measured), twins[1]
        )[0]
        shares, state = network.step(np, weights, state, *measured, context)
        np.testing.assert_allclose(shares, expected, atol=1e-5)
        seen = envs.step(shares)[0]


def test_a_constant_added_to_the_utility_changes_nothing():
    env = gym.make("CEC-v0")
    agents, seen = [cec_agents.make("apg", env) for _ in range(2)], env.reset(seed=0)[0]
    for _ in range(30):
        action = agents[0].act(seen)
        assert agents[1].act(seen + np.array([0, 0, 0, 500, 0])) == pytest.approx(action, abs=1e-3)
        seen = env.step(action)[0]


def test_a_short_run_learns_and_can_be_started_from(cec):
    pytest.importorskip("stable_baselines3")
    words = ["train", "--algo", "apg", "--max-episode-steps", 40, "--param", "evaluations=1"]
    short = ["--param", "last_window=16", "--param", "n_envs=32"]
    cec(*words, *short, "--steps", 30_000, "--episodes", 12, "--out", "run")
    cec(*words, "--param", "init=run", "--steps", 0, "--episodes", 12, "--out", "copy")
    run, copy = (
        {
            row["agent"]: row["iqm_regret"]
            for row in json.loads(Path(folder, "comparison.json").read_text())["agents"]
        }
        for folder in ("run", "copy")
    )
    assert copy["apg (this run)"] == run["apg (this run)"] < 0.5 * run["uniform"]


def test_training_on_drawn_settings_meets_many_and_learns(cec, monkeypatch):
    pytest.importorskip("stable_baselines3")
    from cec_agents.tasks.allocation.apg import training as apg

    drawn, draw = [], apg.drawn_setting
    monkeypatch.setattr(apg, "drawn_setting", lambda rng: drawn.append(draw(rng)) or drawn[-1])
    words = ["train", "--algo", "apg", "--max-episode-steps", 40, "--param", "evaluations=0"]
    short = ["--param", "last_window=16", "--param", "n_envs=8", "--param", "drawn_settings=true"]
    cec(*words, *short, "--steps", 12_000, "--episodes", 12, "--out", "run")
    rows = json.loads(Path("run/comparison.json").read_text())["agents"]
    assert len({task.arguments.get("versions") for task in drawn}) > 6
    assert rows[0]["iqm_regret"] < 0.8 * rows[-1]["iqm_regret"]  # the even split's
