"""An episode's score, its bound, and the rules that are ranked by it."""

import gymnasium as gym
import numpy as np
import pytest
from conftest import play
from test_serving import network

import cec_agents
from cec_agents.tasks.serving.filling import Filling


def row(agent, episodes=1, **arguments):
    return cec_agents.compare([agent], "CECServing-v0", episodes, **arguments).rows[0]


def last_info(action, steps, seed=0, **arguments):
    return play(gym.make("CECServing-v0", **arguments), [action] * steps, seed)[1][-1]


def test_the_score_is_what_was_earned_over_what_arrived():
    bursts = {"trace": {"rates": [1] + [0] * 9, "offset": 0}, "load": 0.08, "step_seconds": 0.1}
    info = last_info([-1, -1, -1, -1, 1], 300, **bursts)
    assert info["earned"] == pytest.approx(54.7 * info["on_time"])
    gap = (info["earnable"] - info["earned"]) / info["arrived"]
    assert row("most-accurate", **bursts)["mean_regret"] == pytest.approx(gap)
    assert gap == pytest.approx(54.7 * (1 - info["on_time"] / info["arrived"]), abs=2)
    assert gap > 20


def test_requests_that_are_unsettled_at_the_end_earn_nothing():
    distant = {"topology": network([(0, 1, 1e6)], {1: (0, 1e6)}), "routing": "queue-aware"}
    result = row(
        "uniform",
        **distant,
        total_rate=500,
        events=[],
        link_delay_ms=1000,
        deadline_ms=9000,
        max_episode_steps=4,
    )
    assert result["mean_regret"] == pytest.approx(39.5 / 2, rel=0.05)  # two links of a second each
    assert "in flight at the end" in result["note"]


@pytest.mark.parametrize("agent", ["uniform", "most-accurate"])
def test_the_score_and_the_tail_do_not_depend_on_the_length_of_a_step(agent):
    def scored(seconds):
        repeats = round(2 / seconds)  # two seconds of a burst, and then six of a lull
        trace = {"rates": [5] * repeats + [1] * 3 * repeats, "offset": 0}
        steps = {"step_seconds": seconds, "max_episode_steps": 24 * repeats}
        return row(agent, 3, trace=trace, load=0.2, **steps)

    coarse, fine = scored(1), scored(0.04)
    for key in ("mean_regret", "missed", "latency_p99_ms"):
        assert fine[key] == pytest.approx(coarse[key], rel=0.05)


def test_an_episodes_tail_is_that_of_all_its_requests():
    env = gym.make("CECServing-v0").unwrapped
    env.reset(seed=0)
    latencies, episode = [], env._simulation.episode()
    for _ in range(30):
        completed = round(env.step(np.zeros(5))[0][-5:].sum())
        latencies += episode.queues.latencies[:completed].tolist()
    tail = row("uniform", max_episode_steps=30)["latency_p99_ms"]
    assert tail == pytest.approx(1e3 * np.quantile(latencies, 0.99), rel=0.01)


@pytest.mark.parametrize("agent", ["most-accurate", "headroom", "oracle"])
def test_the_bound_holds_when_a_deadline_spans_several_steps(agent):
    patient = {"trace": [1, 0, 0, 0], "load": 0.2, "deadline_ms": 4000, "buffer": 1000}
    result = cec_agents.compare([agent], "CECServing-v0", 4, max_episode_steps=40, **patient)
    assert all(regret.mean(1).min() >= -1e-9 for regret in result.regrets.values())


def test_the_bound_of_a_burst_is_what_can_be_served_by_its_last_deadline():
    graph = network([(0, 1, 1e6), (0, 2, 1e6)], {1: (0, 1e5), 2: (1, 100)})
    trace = {"rates": [1000, 0, 0, 0, 0], "offset": 0}
    env = gym.make("CECServing-v0", topology=graph, trace=trace, deadline_ms=2000)
    info = play(env, np.zeros((5, 2)))[1][-1]
    accurate = 3 * env.unwrapped.graph.nodes[2]["capacity"]  # in the step, and two seconds after
    assert accurate < info["arrived"]
    assert info["earnable"] == pytest.approx(54.7 * accurate + 39.5 * (info["arrived"] - accurate))


def test_the_rules_rank_by_what_they_know():
    names = ["oracle", "marginal", "headroom", "backoff", "gs-oma"]
    result = cec_agents.compare(names, "CECServing-v0", 12, max_episode_steps=150)
    oracle, marginal, headroom, backoff, gs_oma = (row["iqm_regret"] for row in result.rows)
    assert max(oracle, marginal) < headroom < backoff < 0.7 * gs_oma
    assert [row["sees"] for row in result.rows] == [
        "the truth",
        "telemetry",
        "telemetry",
        "utility",
        "utility",
    ]


def test_backoff_reads_no_telemetry():
    with_it, without = (
        row("backoff", max_episode_steps=30, feedback=feedback)
        for feedback in ("telemetry", "total")
    )
    assert with_it["mean_regret"] == without["mean_regret"]


def test_filling_maximises_the_earnings_of_its_model():
    import cvxpy as cp

    filling = Filling(gym.make("CECServing-v0"), "test", 1.0, 10.0, 0.5)
    capacity, steepness = np.array([900.0, 500, 240, 130, 70]), filling.steepness
    for rate in (20, 300, 1500):
        rates = cp.Variable(5, nonneg=True)
        lost = cp.multiply(
            capacity / steepness, cp.exp(cp.multiply(steepness, rates / capacity - 1))
        )
        cp.Problem(cp.Maximize(filling.accuracy @ (rates - lost)), [sum(rates) == rate]).solve()
        assert filling.rates(capacity, rate) / rate == pytest.approx(rates.value / rate, abs=2e-3)


def test_the_final_gap_and_the_recovery_are_for_each_request():
    """Everything goes to the fastest version, which misses nothing at either rate."""
    doubling = [{"step": 50, "kind": "load_change", "factor": 2}]
    result = row("fastest", load=0.02, events=doubling, max_episode_steps=100)
    assert result["final_regret"] == pytest.approx(54.7 - 39.5, abs=0.3)
    assert result["recovery_steps"] == 0


def test_the_bound_holds_when_an_accuracy_rises_while_requests_wait():
    rise = [{"step": 1, "kind": "utility_change", "version": 4, "factor": 2}]
    trace = {"rates": [1] + [0] * 7, "offset": 0}
    patient = {"load": 0.015, "deadline_ms": 6000, "buffer": 1000, "max_episode_steps": 8}
    assert row("most-accurate", 3, trace=trace, events=rise, **patient)["mean_regret"] > -1e-9


@pytest.mark.parametrize("agent", ["headroom", "marginal"])
def test_a_light_load_goes_to_the_most_accurate_version(agent):
    assert row(agent, 3, total_rate=0.5, max_episode_steps=100)["final_regret"] < 0.5
