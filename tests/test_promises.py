"""What released programs and stored files rely on. Add to tests/stored; never regenerate it."""

import functools
import inspect
import json
import pickle
import pkgutil
import re
import shutil

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT

import cec_agents
import cec_agents.cli
import cec_gym
from cec_agents import Comparison, Controller
from cec_agents.registry import AGENTS
from cec_agents.studies.cells import read_cell
from cec_gym.settings.arguments import owners
from cec_gym.settings.config import DEFAULTS

STORED = ROOT / "tests" / "stored"
PINNED = json.loads((STORED / "pinned.json").read_text())
for later in sorted(STORED.glob("pinned-*.json")):  # each release adds a file of its own
    for topic, more in json.loads(later.read_text()).items():
        before = PINNED.get(topic, type(more)())
        PINNED[topic] = before + more if isinstance(more, list) else before | more
# A wrong result that was corrected is pinned again in a later file, which then counts.
TRAJECTORIES = {str(case["make"]): case for case in PINNED["trajectories"]}


def signatures():
    found = {}
    for package in (cec_gym, cec_agents):
        for name in package.__all__:
            value = getattr(package, name)
            members = {"": value}
            if inspect.isclass(value):
                ours = inspect.getmembers(value, inspect.isroutine)
                members = {
                    f".{key}": member
                    for key, member in ours
                    if (key == "__init__" or key[0] != "_")
                    and "cec_" in str(getattr(member, "__module__", ""))
                }
                found[f"{package.__name__}.{name}"] = []
            for suffix, member in members.items():
                parameters = inspect.signature(member).parameters.values()
                found[f"{package.__name__}.{name}{suffix}"] = [
                    str(p.replace(annotation=p.empty)) for p in parameters
                ]
    return found


def flags(command, capsys):
    with pytest.raises(SystemExit):
        cec_agents.cli.main([command, "--help"])
    return sorted(set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out)))


def trajectory(env_id, **arguments):
    env = gym.make(env_id, **arguments)
    size, rows = env.action_space.shape[0], []
    env.reset(seed=3)
    for step in range(60):
        action = 0.5 + 0.05 * np.sin(step + np.arange(size))
        if env_id.startswith(("CECPlacement", "CECOffloading")):
            action = (step // 20 + np.arange(size)) % 3
        _, reward, _, _, info = env.step(action)
        rows.append([reward, info.get("cost", 0.0), info["regret"]])
    return {
        "sizes": [size, env.observation_space.shape[0]],
        "keys": sorted(info),
        "rows": rows[::12],
    }


def answers(agent, steps=12, env_id="CECDynamic-v0"):
    env = gym.make(env_id)
    actor, observation = cec_agents.make(agent, env), env.reset(seed=0)[0]
    actor.reset(seed=0)
    for _ in range(steps):
        observation = env.step(actor.act(observation))[0]
    return observation[:3].tolist()


def drive(controller, steps):
    for _ in range(steps):
        rates = controller.ask(50)
        controller.tell(np.log1p(rates) @ [1, 2, 3])
    return rates.tolist()


def test_public_signatures_only_grow():
    current = signatures()
    for name, pinned in PINNED["signatures"].items():
        named = [parameter for parameter in pinned if parameter[0] != "*"]
        assert current[name][: len(named)] == named
        assert set(pinned) <= set(current[name])


def test_arguments_agent_names_and_result_keys_only_grow():
    assert (
        json.loads(json.dumps(dict.fromkeys(owners()) | DEFAULTS)).items()
        >= PINNED["arguments"].items()
    )
    assert set(AGENTS) >= set(PINNED["agents"])
    result = cec_agents.compare(["uniform"], episodes=1, max_episode_steps=1)
    assert isinstance(result, Comparison)
    assert set(result.rows[0]) >= set(PINNED["result_keys"])


@pytest.mark.parametrize("command", PINNED["flags"])
def test_flags_only_grow(command, capsys):
    assert set(flags(command, capsys)) >= set(PINNED["flags"][command])


@pytest.mark.parametrize("case", TRAJECTORIES.values(), ids=TRAJECTORIES)
def test_trajectories(case):
    current = trajectory(**case["make"])
    assert current["sizes"] == case["sizes"]
    assert set(current["keys"]) >= set(case["keys"])
    np.testing.assert_allclose(current["rows"], case["rows"], rtol=1e-5, atol=1e-4)


def test_a_large_overloaded_network_has_the_first_releases_regret():
    env = gym.make("CEC-v0", nodes=1000, edge_probability=0.004, total_rate=4000, cost="mm1")
    with pytest.warns(cec_gym.CECWarning, match="may take minutes"):
        env.reset(seed=0)
    assert env.step(np.zeros(3))[4]["regret"] == pytest.approx(124.634, abs=2e-3)


def test_a_stored_scenario():
    current = trajectory("CEC-v0", scenario=STORED / "scenario-1.yaml")
    np.testing.assert_allclose(current["rows"], PINNED["scenario-1"], rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("name", PINNED["answers"])
def test_stored_runs_and_tuned_settings_act_as_they_did(name):
    assert answers(STORED / name) == pytest.approx(PINNED["answers"][name], abs=1e-3)


def test_a_stored_run_resumes(cec):
    pytest.importorskip("stable_baselines3")
    shutil.copytree(STORED / "run-1", "run")
    cec("train", "--resume", "run", "--steps", 8193, "--episodes", 0)
    with open("run/run.json") as record:
        assert json.load(record)["steps_done"] == 16384


def test_a_stored_apg_run_resumes(cec):
    pytest.importorskip("torch")
    shutil.copytree(STORED / "run-1-apg", "run")
    cec("train", "--resume", "run", "--steps", 1000, "--episodes", 0)  # it was stored at 648
    with open("run/run.json") as record:
        assert json.load(record)["steps_done"] >= 1000
    before, after = (
        np.load(f"{run}/policy.npz")["output"] for run in (STORED / "run-1-apg", "run")
    )
    assert 0 < np.abs(after - before).max() < 0.1  # it went on from the stored weights


def test_a_stored_serving_policy_acts_as_it_did():
    current = answers(STORED / "policy-1-serving.npz", env_id="CECServing-v0")
    assert current == pytest.approx(PINNED["policy-1-serving"], abs=1e-3)


@pytest.mark.parametrize("name", PINNED["controllers"])
def test_stored_controllers_continue_as_they_did(name):
    assert drive(Controller.load(STORED / name), 8) == pytest.approx(
        PINNED["controllers"][name], abs=1e-2
    )


def test_a_stored_benchmark_cell():
    assert read_cell(STORED / "cell-1.npz").regret.sum() == PINNED["cell-1"]


@pytest.mark.parametrize("name", PINNED["named_by_stored_files"])
def test_what_stored_files_name_stays_where_it_was(name):
    assert callable(pkgutil.resolve_name(name))


class Holder(gym.Env):
    """Holds one of our environments, and is no wrapper."""

    def __init__(self):
        self.held = gym.make("CEC-v0", noise=2).unwrapped
        self.action_space, self.observation_space = (
            self.held.action_space,
            self.held.observation_space,
        )

    def reset(self, *, seed=None, options=None):
        return self.held.reset(seed=seed)

    def step(self, action):
        return self.held.step(action)


def test_unusual_programs_of_earlier_releases_run():
    class Mine(cec_agents.Agent):
        _algorithm = "ucb"

        def _play(self, arm):
            return np.eye(3)[arm]

        def act(self, observation):
            return self._play(0)

    gym.register("Holder-v0", Holder, max_episode_steps=5, disable_env_checker=True)
    agents = {"mine": Mine, "made": functools.partial(cec_agents.make, "gs-oma")}
    held = cec_agents.compare(agents, "Holder-v0", episodes=2).regrets
    plain = cec_agents.compare(agents, noise=2, max_episode_steps=5, episodes=2).regrets
    assert all(np.array_equal(held[name], plain[name]) for name in agents)

    seen = []
    cec_agents.Controller(lambda env: seen.append(env.config) or Mine(env), min_share=0.1)
    assert (seen[0].min_share, seen[0].changing) == (0.1, True)
    assert pickle.loads(pickle.dumps(cec_agents.pair("gs-oma", "sgp"))).label == "gs-oma+sgp"
