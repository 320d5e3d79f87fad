"""The placement rules beside doing nothing, and the parts of `forecast`."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import cec_agents
from cec_agents.tasks.placement.schedules import Outlook, first_versions
from cec_agents.tasks.placement.site_forecast import SiteForecast

ID = "CECPlacement-v1"


def gaps(agents, episodes, **arguments):
    rows = cec_agents.compare(agents, ID, episodes, **arguments).rows
    return {row["agent"]: row["mean_regret"] for row in rows}


def test_forecast_is_well_ahead_of_the_other_rules():
    gap = gaps(["forecast", "look-ahead", "unchanged"], 6)
    assert gap["forecast"] < 0.9 * gap["look-ahead"] < 0.7 * gap["unchanged"]


def test_no_rule_loses_to_doing_nothing_when_loading_is_slow():
    gap = gaps(["unchanged", "forecast", "look-ahead", "threshold", "static"], 8, loading_s=60)
    assert max(gap.values()) <= 1.02 * gap["unchanged"]


@pytest.mark.parametrize(("load", "expected"), [(0.05, 4), (0.95, 0)])
def test_forecast_uses_whichever_version_suits_the_load(load, expected):
    env = gym.make(ID, load=load, events=[], link_mbps=5000)
    agent, (observation, info) = cec_agents.make("forecast", env), env.reset(seed=0)
    for _ in range(40):
        observation, _, _, _, info = env.step(agent.act(observation))
    assert info["allocation"].argmax() == expected


def test_random_draws_versions():
    (row,) = cec_agents.compare(["random"], ID, 1, max_episode_steps=10).rows
    assert row["changes"] > 60  # four fifths of 12 devices in each of 10 steps


def test_a_forecast_follows_a_cycle_and_ends_a_burst_on_time():
    def rate(step):
        return (1 + 0.5 * np.sin(step / 24)) * (1 + ((step >= 200) & (step < 215)))

    rng, sites = np.random.default_rng(0), SiteForecast(2, 150, 0.01, 15)
    for step in range(205):
        sites.observe(np.array([rng.poisson(400 * rate(step)) / 400, 0.0]))
    leads = np.arange(1, 25)
    np.testing.assert_allclose(sites.rates(leads)[:, 0], rate(204 + leads), rtol=0.1)
    assert not sites.rates(leads)[:, 1].any()


@pytest.mark.parametrize("seed", range(20))
def test_one_devices_schedule_begins_as_the_best_of_all_schedules(seed):
    rng, stages = np.random.default_rng(seed), 6
    accuracy, capacity, loading = np.array([3.0, 2, 1.2]), np.array([1.0, 2, 4]), [2, 1, 1]
    demand, held = rng.uniform(0, 4, stages) * rng.uniform(0.3, 2), int(rng.integers(3))

    def earning(schedule):
        total, ready_at = 0.0, 0
        for stage, (old, new) in enumerate(itertools.pairwise((held, *schedule))):
            if new != old:
                total, ready_at = total - 0.1, stage + loading[new]
            total += (stage >= ready_at) * accuracy[new] * min(capacity[new], demand[stage])
        return total

    outlook = Outlook(
        accuracy=np.append(accuracy, 0.0),
        capacity=capacity[None],
        loading=np.array(loading, float),
        lateness=np.zeros(3),
        held=np.array([held]),
        wait=np.zeros(1),
        demand=demand,
        width=np.zeros(stages),
        stranded=np.zeros((stages, 1)),
        weight=np.ones(stages),
        burst_rate=0.0,
        burst_chance=0.0,
        price=0.1,
    )
    (first,), every = first_versions(outlook), list(itertools.product(range(3), repeat=stages))
    best_with_that_start = max(earning(one) for one in every if one[0] == first)
    assert best_with_that_start == pytest.approx(max(map(earning, every)))


@pytest.mark.parametrize("load", [0.2, 0.6])
def test_the_shipped_policy_stays_near_forecast_at_other_loads(load):
    gap = gaps(["ppo", "forecast"], 4, load=load)
    assert gap["ppo"] < 1.15 * gap["forecast"]


def test_the_shipped_policy_only_asks_for_versions_that_a_device_can_hold():
    devices = {0: {"hardware": "small"}, 1: {"hardware": "small"}}
    times = [("big", model, 3.0 * 1.5**model) for model in range(5)] + [("small", 0, 5.0)]
    profile = [
        {"hardware": kind, "model": f"m{model}", "milliseconds": ms, "accuracy": 40 + 3 * model}
        for kind, model, ms in times
    ]
    env = gym.make(ID, profile=profile, devices=devices, load=0.1, loading_s=2)
    agent, (observation, _) = cec_agents.make("ppo", env), env.reset(seed=0)
    actions = []
    for _ in range(30):
        actions.append(agent.act(observation))
        observation = env.step(actions[-1])[0]
    assert not np.array(actions)[:, :2].any() and np.max(actions) > 0


def test_ppo_is_the_older_name_of_imitation():
    result = cec_agents.compare(["imitation", "ppo"], "CECPlacement-v1", 1, max_episode_steps=10)
    assert (result.regrets["imitation"] == result.regrets["ppo"]).all()
    assert result.rows[0]["changes"] > 0
