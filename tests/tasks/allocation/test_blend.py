"""`blend`, its rule, and the evolution strategies that train it."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT, python

import cec_agents
from cec_agents.learning.policies.policy_files import SHIPPED, read_policy, write_policy
from cec_agents.tasks.allocation import blend
from cec_gym import InputError


def test_untrained_it_is_the_rule_alone_and_in_a_batch(tmp_path):
    write_policy(tmp_path / "zero.npz", blend.Blend.untrained, blend.NAME, "")
    agents = ["blend-rule", tmp_path / "zero.npz", "blend"]
    rule, untrained, trained = cec_agents.compare(
        agents, episodes=12, max_episode_steps=30
    ).regrets.values()
    alone = cec_agents.compare(["blend"], episodes=1, seed=11, max_episode_steps=30).regrets[
        "blend"
    ]
    assert untrained == pytest.approx(rule) and trained != pytest.approx(rule)
    assert alone[0] == pytest.approx(trained[11], rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("env_id", ["CEC-v0", "CECGeant-v0", "CECMobile-v0"])
def test_training_has_improved_on_the_rule(env_id):
    trained, rule = cec_agents.compare(["blend", "blend-rule"], env_id, 40).rows
    assert trained["iqm_regret"] < rule["iqm_regret"]


@pytest.mark.parametrize("env_id", ["CEC-v0", "CECDynamic-v0", "CECGeant-v0", "CECMobile-v0"])
def test_it_has_at_most_a_tenth_more_regret_than_thompson_sampling(env_id):
    trained, rival = cec_agents.compare(["blend", "thompson"], env_id, 200).rows
    assert trained["iqm_regret"] < 1.1 * rival["iqm_regret"]


def test_the_rule_gains_at_a_low_rate_by_expecting_a_small_utility(monkeypatch):
    def regret():
        return cec_agents.compare(["blend-rule"], episodes=12, total_rate=3).rows[0]["iqm_regret"]

    suited = regret()
    monkeypatch.setattr(blend, "_USUAL_RATE", 1.0)
    assert suited < 0.7 * regret()


@pytest.mark.parametrize("name", ["blend", "blend-rule"])
def test_it_does_not_drift_in_ten_thousand_steps(name):
    regrets = cec_agents.compare([name], episodes=16, max_episode_steps=10_000).regrets[name]
    early, late = regrets[:, 100:300].mean(1), regrets[:, -2000:].mean(1)
    # A few episodes are near the optimum early by luck, also under Thompson sampling.
    assert late.mean() < 0.5 * early.mean() and (late < early).mean() >= 0.75


def test_a_controller_goes_on_alike_after_it_was_saved(tmp_path):
    def drive(controller, steps):
        for _ in range(steps):
            rates = controller.ask(50)
            controller.tell(10 * np.log1p(rates) @ [1, 2, 3])
        return rates

    drive(controller := cec_agents.Controller("blend", 3), 20)
    controller.save(tmp_path / "state.json")
    rates = drive(controller, 150)
    assert drive(cec_agents.Controller.load(tmp_path / "state.json"), 150) == pytest.approx(rates)
    assert rates == pytest.approx(53 * np.array([1, 2, 3]) / 6 - 1, abs=3)


def test_it_has_a_note_outside_what_it_trained_on():
    compare = functools.partial(cec_agents.compare, ["blend"], episodes=1, max_episode_steps=1)
    assert not compare(noise=2).rows[0]["note"]
    assert "noise over 3" in compare(noise=5).rows[0]["note"]
    assert "your own" in compare(utility=[np.log1p] * 3).rows[0]["note"]
    assert "costs that differ" in compare(compute_cost="mm1").rows[0]["note"]


def test_other_weights_are_refused():
    with pytest.raises(InputError, match="not a policy of the kind"):
        cec_agents.make("blend", gym.make("CEC-v0"), weights=SHIPPED / "gnn.npz")


def test_the_shipped_policies_act_without_torch():
    script = (
        "import sys, cec_agents\n"
        "cec_agents.compare(['blend'], episodes=1, max_episode_steps=2)\n"
        "cec_agents.compare(['learned-price'], 'CECOffloading-v0', 1, max_episode_steps=2)\n"
        "print('torch' in sys.modules)"
    )
    assert python("-c", script).strip() == "False"


def test_the_training_command_moves_only_the_weights_of_its_recipe(tmp_path):
    script = ROOT / "benchmarks" / "evolve.py"
    python(script, "congestion-price", "--generations", 1, "--out", tmp_path / "rule.npz")
    about, weights = read_policy(tmp_path / "rule.npz")
    agent = cec_agents.make(tmp_path / "rule.npz", gym.make("CECOffloading-v0"))
    moved = {name for name, own in agent.untrained.items() if not np.allclose(own, weights[name])}
    assert moved == {"log_settings"} and "--generations 1" in about["command"]


def test_training_changes_the_priors_and_the_network(tmp_path):
    script = ROOT / "benchmarks" / "evolve.py"
    python(script, "blend", "--generations", 1, "--out", tmp_path / "blend.npz")
    weights = read_policy(tmp_path / "blend.npz")[1]
    assert weights["priors"].any() and weights["last"].any()
    # Four settings were played, and each moves the priors only along its own facts.
    assert np.linalg.matrix_rank(weights["priors"].reshape(8, -1), 1e-5) <= 4
