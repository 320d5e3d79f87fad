from types import SimpleNamespace

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest

import cec_agents
from cec_agents.evaluation import seeds
from cec_agents.registry import AGENTS
from cec_agents.tasks.allocation.bayes import belief
from cec_agents.tasks.allocation.gs_oga import GSOGA
from cec_gym import CECWarning, InputError


def episode(env, agent, steps, seed=0):
    observation, _ = env.reset(seed=seed)
    agent.reset(seed=seed)
    infos = []
    for _ in range(steps):
        action = agent.act(observation)
        assert action in env.action_space
        observation, _, _, _, info = env.step(action)
        infos.append(info)
    return infos


def test_baselines_and_the_shipped_policy_on_200_unseen_instances():
    result = cec_agents.compare(["uniform", "gs-oma", "thompson", "bayes-probe", "ppo", "apg"])
    regret = {row["agent"]: row["iqm_regret"] for row in result.rows}
    assert regret["gs-oma"] <= 0.13 * regret["uniform"]
    assert regret["thompson"] <= 0.45 * regret["gs-oma"]
    assert regret["bayes-probe"] <= 0.45 * regret["gs-oma"]
    assert regret["apg"] <= 0.95 * min(regret["thompson"], regret["bayes-probe"])
    assert regret["ppo"] <= 0.45 * regret["gs-oma"]


@pytest.mark.parametrize("utility", ["log", "linear", "sqrt", "quadratic"])
@pytest.mark.parametrize("algorithm", [cec_agents.GSOMA, cec_agents.OMAD, GSOGA])
def test_without_noise_they_reach_the_optimum(algorithm, utility):
    env = gym.make("CEC-v0", noise=0, utility=utility, **algorithm.routing).unwrapped
    for seed in range(3):
        last = episode(env, algorithm(env, delta=0.02), 3000, seed)[-6:]
        centre = np.mean([info["allocation"] for info in last], axis=0)
        assert centre == pytest.approx(last[0]["optimal_allocation"], abs=0.6)
        assert np.mean([info["regret"] for info in last]) < 0.1


@pytest.mark.parametrize("algorithm", [cec_agents.GSOMA, cec_agents.OMAD])
def test_they_return_to_the_optimum_after_a_rewire(algorithm):
    events = [{"step": 300, "kind": "rewire"}]
    env = gym.make("CEC-v0", noise=0, events=events, **algorithm.routing).unwrapped
    for seed in range(5):
        infos = episode(env, algorithm(env, delta=0.5), 600, seed)
        assert infos[299]["optimal_utility"] != infos[300]["optimal_utility"]
        assert np.mean([info["regret"] for info in infos[-6:]]) < 0.1


def test_gs_oga_steps_to_the_projection_that_cvxpy_finds():
    gradient, eta, delta = np.array([9.0, 3.5, -9.0]), 0.1, 1.0
    agent = GSOGA(gym.make("CEC-v0"), delta=delta, eta=eta, max_move=9)
    observation = np.array([0, 0, 0, 0, 60.0])
    for _ in range(7):
        observation[3] = gradient @ (60 * agent.act(observation))
    # Its η is the mirror step's, which moves an even rate of 20 by 20·η·∂U/∂λ at first.
    rates, aim = cp.Variable(3), 20 + 20 * eta * gradient
    constraints = [cp.sum(rates) == 60, rates >= delta]
    cp.Problem(cp.Minimize(cp.sum_squares(rates - aim)), constraints).solve()
    assert 60 * agent.shares == pytest.approx(rates.value, abs=1e-2)
    assert rates.value[2] == pytest.approx(delta, abs=1e-4)


def test_probing_on_the_simplex_gives_the_papers_update():
    gradient, eta = np.array([3.0, 3.5, 2.75]), 0.05
    agent = cec_agents.GSOMA(gym.make("CEC-v0"), delta=1, eta=eta, max_move=9)
    observation = np.zeros(5)
    for _ in range(7):
        action = agent.act(observation)
        assert action.sum() == pytest.approx(1)
        observation[3] = gradient @ (60 * action.astype(float))
    weights = np.exp(eta * gradient)  # with the whole gradient, as probes along e_w would give
    assert agent.shares == pytest.approx(weights / weights.sum(), abs=1e-6)


def test_hold_and_tolerance():
    env = gym.make("CEC-v0", noise=0)
    rates = [tuple(info["allocation"]) for info in episode(env, cec_agents.GSOMA(env, hold=3), 6)]
    assert rates == [rates[0]] * 3 + [rates[3]] * 3
    assert rates[0] != rates[3]
    infos = episode(env, cec_agents.GSOMA(env, eta=0.2, tolerance=1e-3), 300)
    assert len({tuple(info["allocation"]) for info in infos[-12:]}) == 1


def test_defaults_scale_with_the_total_rate():
    """The same world in other units of rate must give the same regret."""
    regrets = []
    for unit in (1, 100):
        utility = [{"kind": "log", "a": a, "b": 0.5 / unit} for a in (12, 25, 38)]
        env = gym.make(
            "CEC-v0", total_rate=60 * unit, capacity_range=(unit, 19 * unit), utility=utility
        )
        regrets.append([info["regret"] for info in episode(env, cec_agents.GSOMA(env), 60)])
    assert regrets[0] == pytest.approx(regrets[1], abs=1e-3)


@pytest.mark.parametrize(
    "trace",
    [[40, 44, 50, 60, 72, 80, 84, 80, 72, 60, 50, 44], np.random.default_rng(0).poisson(60, 999)],
)
def test_probing_agents_still_learn_under_a_moving_rate(trace):
    rows = cec_agents.compare(["uniform", "gs-oma", "spsa"], episodes=20, trace=trace).rows
    assert max(row["iqm_regret"] for row in rows[1:]) < 0.5 * rows[0]["iqm_regret"]


@pytest.mark.parametrize("name", ["gs-oma", "thompson", "ppo", "apg"])
def test_a_wrong_observation_is_named(name):
    env = gym.make("CEC-v0")
    for wrong in (env.reset(), np.zeros((2, 5))):
        with pytest.raises(InputError, match="one observation"):
            cec_agents.make(name, env).act(wrong)


def test_omad_on_optimal_routing_warns():
    with pytest.warns(CECWarning, match="just GS-OMA"):
        cec_agents.OMAD(gym.make("CEC-v0"))


PLACEMENT_RULES = (
    "unchanged",
    "forecast",
    "static",
    "threshold",
    "milp",
    "look-ahead",
    "clairvoyant",
)
OFFLOADING_RULES = ("congestion-price", "least-wait", "two-choices", "local", "dispatcher")
NEED_SETTINGS = ("oracle", "headroom", "marginal", "backoff", "plan", "gnn", "newton")
NEED_SETTINGS += ("imitation", "learned-price")
NEED_SETTINGS += (*PLACEMENT_RULES, *OFFLOADING_RULES)


@pytest.mark.parametrize("name", [name for name in AGENTS if name not in NEED_SETTINGS])
def test_agents_need_only_the_spaces_and_repeat_with_a_seed(name):
    env = gym.make("CEC-v0")
    spaces_only = SimpleNamespace(
        action_space=env.action_space, observation_space=env.observation_space
    )
    agent = cec_agents.make(name, spaces_only)
    first, second = ([info["regret"] for info in episode(env, agent, 30)] for _ in range(2))
    assert first == second


@pytest.mark.parametrize("name", PLACEMENT_RULES)
def test_a_placement_rule_names_its_environment(name):
    with pytest.raises(InputError, match="CECPlacement-v1"):
        cec_agents.make(name, gym.make("CEC-v0"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", ["gs-oma", "spsa", "gs-oma-decay", "thompson", "bayes-probe", "ppo", "apg", "oracle"]
)
@pytest.mark.parametrize(
    "arguments",
    [
        {"versions": 1},
        {"versions": 32, "nodes": 40},
        {"trace": [0, 0, 50, 1e-6, 3000], "feedback": "per_version"},
        {"total_rate": 1e9, "cost": "mm1", "nodes": 6, "edge_probability": 0.6},
        {"events": [{"kind": "device_failure", "rate": 0.9, "duration": 30}]},
    ],
)
def test_agents_stay_in_the_box_in_hostile_worlds(name, arguments):
    env = gym.make("CEC-v0", **arguments)
    assert np.isfinite(
        [info["regret"] for info in episode(env, cec_agents.make(name, env), 100)]
    ).all()


def test_the_oracle_has_no_regret_even_at_events():
    result = cec_agents.compare(["oracle"], "CECDynamic-v0", episodes=3)
    assert np.abs(result.regrets["oracle (told the optimum)"]).max() < 1e-3


def test_the_belief_is_bayesian_linear_regression():
    rng, state = np.random.default_rng(0), belief.new_belief(3)
    stationary = belief.Forgetting(0.0, 1e-12, 0.0)
    belief.reset_to_prior(state, 5.0)
    belief.learn(state, np.full(3, 1 / 3), 1.0, 0.0, stationary)
    precision = np.linalg.inv(state.covariance)
    pull = precision @ state.mean
    for _ in range(30):
        utility = rng.normal()
        belief.learn(state, rng.dirichlet([200] * 3), 1.0, utility, stationary)
        precision += np.outer(state.regressors, state.regressors) / 25.0025
        pull += state.regressors * utility / 25.0025
    assert state.mean == pytest.approx(np.linalg.solve(precision, pull), abs=1e-5)


def test_zero_offsets_stay_at_the_even_split():
    env = cec_agents.FeatureWrapper(gym.make("CEC-v0"))
    env.reset(seed=0)
    assert [env.step(np.zeros(3))[4] for _ in range(50)][-1]["allocation"] == pytest.approx(
        [20] * 3
    )


def test_seed_ranges_cannot_meet():
    assert seeds.evaluation_seeds(2**48 - 5, 5)[-1] < seeds.tuning_seeds(1)[0]
    assert seeds.tuning_seeds(10**7)[-1] < seeds.first_training_seed(0)
    with pytest.raises(InputError, match="seed"):
        seeds.evaluation_seeds(2**48 - 5, 6)


@pytest.mark.parametrize(
    ("agent", "settings", "cause"),
    [
        ("gsoma", {}, "did you mean 'gs-oma'"),
        ("gs-oma", {"prob": 0.1}, "did you mean 'probe'"),
        ("gs-oma", {"delta": 50}, "delta"),
        ("runs/none", {}, "no run folder"),
        ("no_such_module:Agent", {}, "cannot import"),
        (7, {}, "not an agent"),
        ("ppo", {"probe": 1}, "probe"),
        ("best-fixed", {"shares": [1]}, "needs 3 shares"),
    ],
)
def test_a_bad_agent_names_its_cause(agent, settings, cause):
    with pytest.raises(InputError, match=cause):
        cec_agents.make(agent, gym.make("CEC-v0"), **settings)
