"""Users' agents in a suite: what they may know, and verifying what they scored."""

import copy
import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import cec_agents
import cec_gym
from cec_agents.suites.definitions import suites
from cec_agents.suites.scoring import figures_of

QUICK = ("--suite", "allocation", "--episodes", 1, "--workers", 1, "--out", "results")
VERIFY = ("--verify", "results/results.json", "--workers", 1)
MODULE = """
import pathlib
import numpy as np
pathlib.Path("imported").touch()

class Tilted:
    def __init__(self, env):
        self.split = np.linspace(0.4, 0.6, env.action_space.shape[0])
    def act(self, observation):
        return self.split
"""


class Even(cec_agents.Agent):
    def act(self, observation):
        return np.full(self.versions, 0.5)


def one_episode(agent, suite="allocation"):
    return cec_agents.benchmark({"mine": agent}, suite, episodes=1)


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "entrant.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path / "entrant.py"
    sys.modules.pop("entrant", None)


def test_a_class_is_verified_only_when_it_is_named_and_unchanged(cec, module):
    cec("benchmark", "entrant:Tilted", *QUICK)
    del sys.modules["entrant"]
    Path("imported").unlink()
    assert "name them" in cec("benchmark", *VERIFY, status=2).err
    assert not Path("imported").exists()
    assert ": holds" in cec("benchmark", "entrant:Tilted", *VERIFY).out
    module.write_text(MODULE.replace("0.6", "0.7"))
    assert "code or the weights" in cec("benchmark", "entrant:Tilted", *VERIFY, status=1).out


def test_a_zip_is_verified_until_its_weights_change(cec):
    model = PPO("MlpPolicy", gym.make("CEC-v0"), seed=10**6)
    model.save("model.zip")
    printed = cec("benchmark", "model.zip", *QUICK).out
    assert "does not fit the setting large, where uniform counts" in " ".join(printed.split())
    (entry,) = json.loads(Path("results/results.json").read_text())["scores"]["allocation"].values()
    assert entry["regrets"]["large"] is None
    model.save("other.zip")
    Path("other_vecnormalize.pkl").write_bytes(b"VecNormalize")
    assert ": holds" in cec("benchmark", "model.zip", *VERIFY).out
    model.policy.action_net.bias.data += 1e-6
    model.save("model.zip")
    assert "code or the weights" in cec("benchmark", "model.zip", *VERIFY, status=1).out


def test_changed_figures_fail_to_verify(cec):
    cec("benchmark", "uniform", *QUICK)
    assert ": holds" in cec("benchmark", *VERIFY).out
    file = Path("results/results.json")
    honest = json.loads(file.read_text())

    raised = copy.deepcopy(honest)
    raised["scores"]["allocation"]["uniform"]["score"] *= 1.001
    file.write_text(json.dumps(raised))
    assert "does not follow from its regrets" in cec("benchmark", *VERIFY, status=1).out

    # The same score, but with its worst setting hidden.
    evened = copy.deepcopy(honest)
    own, suite = evened["scores"]["allocation"]["uniform"], suites()["allocation"]
    regrets = suite.stored_regrets("reference")[:, :1] / own["score"]
    own["regrets"] = dict(zip(suite.settings, regrets.tolist(), strict=True))
    own |= figures_of(suite, own["regrets"])
    file.write_text(json.dumps(evened))
    assert "score in the setting" in cec("benchmark", *VERIFY, status=1).out
    assert "made by spsa" in cec("benchmark", "spsa", *VERIFY, status=2).err

    # These figures agree with each other, but they are another agent's.
    better = one_episode("gs-oma").scores["allocation"]["mine"]
    assert better["score"] == pytest.approx(1.0, rel=0.01)
    own = honest["scores"]["allocation"]["uniform"]
    own |= better | {"note": own["note"]}
    file.write_text(json.dumps(honest))
    assert "its score differs" in cec("benchmark", *VERIFY, status=1).out


def test_a_suite_refuses_other_settings(cec):
    assert "frozen" in cec("benchmark", "uniform", *QUICK, "--set", "noise=0", status=2).err


def test_an_agent_plays_only_the_tasks_that_it_fits():
    scores = one_episode("newton", ["routing", "placement"])
    assert list(scores.scores) == ["routing"]
    assert scores.left_out[0].startswith("mine does not fit placement")
    assert not scores.failures


def test_an_agent_that_diverges_in_one_setting_has_no_score():
    class Diverging(Even):
        def act(self, observation):
            is_lost = self.versions == 6 and self.rng.random() < 0.02
            return super().act(observation) * (np.nan if is_lost else 1.0)

    with pytest.warns(cec_gym.CECWarning, match="failed on allocation, large|has no score"):
        assert not one_episode(Diverging).scores


def test_a_policy_of_a_fixed_size_gets_the_naive_regrets_where_it_does_not_fit():
    class Linear(Even):
        def act(self, observation):
            return np.zeros((3, 5)) @ observation

    scores, naive = one_episode(Linear), one_episode("uniform")
    assert scores.rows[0]["score"] == pytest.approx(naive.rows[0]["score"])
    assert "does not fit allocation, large: ValueError" in scores.to_html()


def test_a_mistyped_agent_erases_no_results(cec):
    cec("benchmark", "uniform", *QUICK)
    before = Path("results/results.json").read_text()
    cec("benchmark", "no_module:Agent", *QUICK, status=1)
    assert Path("results/results.json").read_text() == before


def test_two_classes_of_one_module_are_told_apart(cec, module):
    module.write_text(f"{MODULE}\nclass Flat(Tilted):\n    act = lambda self, _: 0 * self.split\n")
    cec("benchmark", "entrant:Tilted", "entrant:Flat", *QUICK)
    assert cec("benchmark", "entrant:Flat", "entrant:Tilted", *VERIFY).out.count("exactly") == 2


@pytest.mark.parametrize("plans", [False, True])
def test_only_an_agent_that_declares_it_may_fork_and_none_gets_the_true_future(plans):
    reached = set()

    class Curious(Even):
        def __init__(self, env):
            super().__init__(env)
            self.env = env

        def act(self, observation):
            if not reached:
                for env in (self.env, self.env.unwrapped, copy.deepcopy(self.env)):
                    names = "config", "fork", "_simulation", "optimal_allocation"
                    reached.update(name for name in names if hasattr(env, name))
                    assert env.np_random_seed != suites()["allocation"].seeds()[0]
                with pytest.raises(cec_gym.InputError, match="use fork"):
                    copy.deepcopy(self.env).step(super().act(observation))
            return super().act(observation)

    Curious.plans = plans
    (row,) = one_episode(Curious).rows
    assert reached == ({"config", "fork"} if plans else {"config"})
    assert ("plans with forks" in row["note"]) == plans


def test_every_result_says_what_made_it(cec, module):
    def provenance(*words):
        cec(*words, "--episodes", 1, "--max-episode-steps", 2)
        return json.loads(Path("out/results.json").read_text())["provenance"]

    first = provenance(
        "benchmark", "entrant:Tilted", "--env", "CEC-v0", "--out", "out", "--workers", 1
    )
    assert (first["cec_gym"], first["libraries"]["numpy"]) == (cec_gym.__version__, np.__version__)
    assert first["command"]
    compared = "compare", "entrant:Tilted", "--json", "out/results.json"
    assert provenance(*compared)["agents"] == first["agents"]
    module.write_text(MODULE + "# changed\n")
    assert provenance(*compared)["agents"] != first["agents"]


def test_a_comparison_notes_collapses_that_the_iqm_hides():
    class Moody(Even):
        """It overloads one version in one episode."""

        def reset(self, seed=None):
            self.tilt = np.array([2, -2, -2]) if seed == 3 else np.ones(3)

        def act(self, observation):
            return super().act(observation) * self.tilt

    setting = {"total_rate": 400, "max_episode_steps": 3}
    result = cec_agents.compare({"moody": Moody, "even": Even}, episodes=8, **setting)
    regrets, (moody, uniform) = result.regrets["moody"].mean(-1), result.rows
    assert regrets[3] > 100 * np.median(regrets)
    assert "collapsed in 1 of 8 episodes" in moody["note"]
    assert "collapsed" not in (uniform["note"] or "")
