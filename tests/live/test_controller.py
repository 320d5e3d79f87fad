import json
import random
from collections import deque

import gymnasium as gym
import numpy as np
import pytest

import cec_agents
from cec_agents import Controller
from cec_gym import CECWarning, InputError

WORTH = np.array([1.0, 2.0, 5.0])


def drive(controller, steps, unit=1.0):
    for _ in range(steps):
        rates = controller.ask(80)
        controller.tell(unit * WORTH @ np.log1p(rates))
    return rates


@pytest.mark.parametrize("agent", ["thompson", "gs-oma", "spsa", "ppo", "apg", "bayes-probe"])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_finds_the_closed_form_optimum_in_any_units(agent, unit):
    controller = Controller(agent, versions=3, seed=0)
    drive(controller, 240, unit)
    rates = np.mean([drive(controller, 1, unit) for _ in range(60)], axis=0)
    assert rates == pytest.approx(83 * WORTH / WORTH.sum() - 1, abs=3)


class Mine:
    def __init__(self, env):
        self.env, self.seen, self.best = env, deque(maxlen=3), {(0, 1): -np.inf}

    def act(self, observation):
        self.seen.append(observation)
        return np.mean(self.seen, axis=0)[:3] + np.array([0.01, 0, 0])


@pytest.mark.parametrize(
    "agent",
    [
        "thompson",
        "gs-oma",
        "omad",
        "gs-oma-decay",
        "spsa",
        "ppo",
        "apg",
        "bayes-probe",
        "random",
        "uniform",
        Mine,
    ],
)
@pytest.mark.parametrize("between_ask_and_tell", [False, True])
def test_a_restored_controller_continues_identically(agent, between_ask_and_tell, tmp_path):
    controller = Controller(agent, seed=1)
    drive(controller, 9)
    if between_ask_and_tell:
        controller.ask(80)
    controller.save(tmp_path / "state.json")
    twin = Controller.load(tmp_path / "state.json", agent if agent is Mine else None)
    assert drive(twin, 20).tolist() == drive(controller, 20).tolist()


def test_state_that_json_cannot_hold_is_refused_and_not_dropped(tmp_path):
    agent = Mine(None)
    agent.rng_state = random.Random(0)
    with pytest.raises(InputError, match="'rng_state' holds a Random"):
        Controller(agent).save(tmp_path / "state.json")


def test_misuse_is_refused_and_changes_nothing():
    controller = Controller(seed=0)
    with pytest.raises(InputError, match="ask"):
        controller.tell(1.0)
    first = controller.ask(30)
    for call, value in ((controller.tell, np.nan), (controller.ask, -1)):
        with pytest.raises(InputError):
            call(value)
    assert first.tolist() == [10, 10, 10]
    assert controller.ask(60).tolist() == [20, 20, 20]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"agent": "os:getcwd"}, "pass it as agent="),
        ({"format_version": 99}, "upgrade cec-gym"),
        ({"versions": 4}, "damaged"),
        ({"agent_state": {}}, "damaged"),
        ({"scale": {"history": [[1, [1, 0, 0], 0, []]]}}, "damaged"),
        ({"progress": {"shares": [1, 1, 1], "earlier_shares": [1, 0, 0]}}, "damaged"),
        ({"format_version": 2}, "damaged"),
    ],
)
def test_a_bad_state_file_is_refused(change, cause, tmp_path):
    path = tmp_path / "state.json"
    Controller().save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        Controller.load(path)


def remaining_loss(
    measure=lambda value, period, even: value, arrival=None, agent="thompson", instances=8
):
    """The part of the even split's regret that is left in the last third.

    `arrival` gives the period in which a period's measurement is told, or None if it is lost.
    """
    env, left, even_loss = gym.make("CEC-v0"), 0.0, 0.0
    for seed in range(instances):
        controller, even, under_way = Controller(agent, seed=seed), env.reset(seed=seed)[1], {}
        even_loss += even["regret"]
        for period in range(300):
            rates = controller.ask(60)
            _, reward, _, _, info = env.step(rates / 60)
            left += info["regret"] / 100 * (period >= 200)
            value = measure(reward, period, even["utility"])
            if arrival is None:
                controller.tell(value)
                continue
            under_way.setdefault(arrival(period), []).append((value, rates))
            for value, applied in under_way.pop(period, ()):
                controller.tell(value, rates=applied)
    return left / even_loss


MEASURES = {
    "large units": lambda value, period, even: 1e40 * value,
    "a constant that dwarfs it": lambda value, period, even: 1e-3 * value - 1e6,
    "near zero": lambda value, period, even: value - even,
    "a first value near zero": lambda value, period, even: value if period else 1e-9,
    "a huge first value": lambda value, period, even: value if period else -1e12,
    "a cold start": lambda value, period, even: value * min(period / 3, 1),
    "an idle start": lambda value, period, even: value * (period >= 40),
    "glitches": lambda value, period, even: 1e9 if period % 70 == 50 else value,
    "new units on the way": lambda value, period, even: value * (1 if period < 40 else 1e3),
}


@pytest.mark.parametrize("name", MEASURES)
def test_it_learns_from_ordinary_measurements(name):
    assert remaining_loss(MEASURES[name]) < 0.15


ARRIVALS = {
    "late": lambda period: period + 1,
    "out of order": lambda period: period + period * 7 % 5,
    "missing": lambda period: None if period % 3 == 1 else period,
    "in batches": lambda period: period // 4 * 4 + 3,
}


@pytest.mark.parametrize("name", ARRIVALS)
@pytest.mark.parametrize("agent", ["thompson", "gs-oma"])
def test_measurements_are_credited_to_their_rates(agent, name):
    assert remaining_loss(arrival=ARRIVALS[name], agent=agent) < 0.15


@pytest.mark.parametrize("base_price", [0, 30, -1000])
def test_a_late_measurement_is_credited_to_its_own_total_rate(base_price):
    controller, rng, late, losses = Controller(seed=0), np.random.default_rng(0), None, []
    for _ in range(300):
        total = rng.uniform(50, 110)
        rates, best = controller.ask(total), (total + 3) * WORTH / WORTH.sum() - 1
        if late is not None:
            controller.tell(WORTH @ np.log1p(late) + base_price * late.sum(), rates=late)
        late = rates
        losses.append(WORTH @ (np.log1p(best) - np.log1p(rates)))
    assert np.mean(losses[200:]) < 0.15 * losses[0]


def test_an_agent_of_ones_own_sees_every_measurement_with_its_rates():
    agent = Mine(None)
    controller = Controller(agent, utility_scale=150)
    controller.tell(7, rates=[10, 10, 20])
    controller.tell(8, rates=[0, 50, 0])
    controller.ask(60)
    assert np.array(agent.seen).tolist() == [[0.25, 0.25, 0.5, 7, 50], [0, 1, 0, 8, 60]]


@pytest.mark.parametrize("agent", ["thompson", "gs-oma", "apg"])
def test_min_share_holds_and_the_rest_is_split_at_its_best(agent):
    controller = Controller(agent, seed=0, min_share=0.25)
    rates = np.array([drive(controller, 1) for _ in range(300)])
    assert rates.min() >= 20
    assert rates.sum(1) == pytest.approx(80)
    assert rates[200:].mean(0) == pytest.approx([20, 20, 40], abs=2)


def test_a_state_with_measurements_under_way_continues_identically(tmp_path):
    def go_on(controller, periods):
        for period in periods:
            controller.tell(np.sin(period), rates=[period + 1, 20, 30])
            rates = controller.ask(70)
        return rates.tolist()

    controller = Controller(seed=0, min_share=0.1)
    go_on(controller, range(20))
    controller.tell(0.5, rates=[1, 2, 3])
    controller.save(tmp_path / "state.json")
    twin = Controller.load(tmp_path / "state.json")
    assert go_on(twin, range(20, 70)) == go_on(controller, range(20, 70))


@pytest.mark.parametrize("agent", ["headroom", "ppo"])
def test_with_telemetry_it_acts_as_in_the_simulation(agent, tmp_path):
    env = gym.make("CECServing-v0")
    seen, direct = env.reset(seed=0)[0], cec_agents.make(agent, env)
    controller = Controller(agent, versions=5, telemetry=True)
    for _ in range(10):
        names = "busy", "missed", "backlog", "throughput"
        telemetry = dict(zip(names, seen[7:].reshape(4, 5), strict=True))
        controller.tell(seen[5], rates=seen[:5] * 500, telemetry=telemetry)
        controller.save(tmp_path / "state.json")
        controller = Controller.load(tmp_path / "state.json")
        shares = controller.ask(seen[6]) / seen[6]
        seen = env.step(direct.act(seen))[0]
        assert shares == pytest.approx(seen[:5], abs=1e-5)


@pytest.mark.parametrize(
    ("agent", "arguments", "cause"),
    [
        ("thompson", {"rates": [1, 2]}, "3 numbers"),
        ("thompson", {"rates": [1, -2, 3]}, r"rates\[1\]"),
        ("thompson", {"rates": [1, 2, np.nan]}, r"rates\[2\]"),
        ("thompson", {"telemetry": {}}, "telemetry=True"),
        ("headroom", {}, "needs tell"),
        ("headroom", {"telemetry": {"busy": [0, 0, 0]}}, "'missed'"),
    ],
)
def test_a_bad_measurement_is_refused_and_can_be_told_again(agent, arguments, cause, tmp_path):
    controller = Controller(agent)
    controller.ask(10)
    controller.save(tmp_path / "before.json")
    with pytest.raises(InputError, match=cause):
        controller.tell(1.0, **arguments)
    controller.save(tmp_path / "after.json")
    assert (tmp_path / "after.json").read_text() == (tmp_path / "before.json").read_text()


def test_measurements_that_would_mislead_or_go_unused_give_a_warning():
    controller = Controller("gs-oma")
    controller.ask(80)
    with pytest.warns(CECWarning, match="not shares"):
        controller.tell(1.0, rates=[0.2, 0.2, 0.6])
    with pytest.warns(CECWarning, match="learns only from the split that it asked for"):
        for _ in range(100):
            controller.tell(1.0, rates=[0, 0, 80])
    with pytest.raises(InputError, match="min_share"):
        Controller(min_share=0.4)


@pytest.mark.parametrize("agent", ["marginal", "headroom"])
@pytest.mark.parametrize("wild", [{"throughput": 3e6}, {"throughput": 0.5}, {"busy": 0.02}])
@pytest.mark.parametrize("period, patience", [(0, 3), (10, 0)])
def test_one_wild_reading_does_not_spoil_the_capacities(agent, wild, period, patience):
    profile = [
        {"model": name, "accuracy": accuracy, "hardware": "board", "milliseconds": ms}
        for name, accuracy, ms in (("small", 40, 2.5), ("large", 52, 10))
    ]

    def answers(spoilt):
        controller = Controller(agent, profile=profile, deadline_ms=150)
        for number in range(16):
            yield (rates := controller.ask(160))
            seen = {
                "throughput": np.minimum(rates, [400, 100]),
                "missed": [0, 0],
                "backlog": [0, 0],
            }
            seen["busy"] = seen["throughput"] / [400, 100]
            for name, value in wild.items() if number == spoilt else ():
                seen[name][1] = value
            controller.tell(45, rates, seen)

    after = period + patience + 1
    assert np.array([*answers(period)])[after:] == pytest.approx(
        np.array([*answers(-1)])[after:], abs=1
    )
