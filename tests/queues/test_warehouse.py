"""From the warehouse's file to a plan, its spare plans and a controller that runs it."""

import csv
import json
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import yaml
from conftest import ROOT
from site_model import Site, frames, in_turn

import cec_agents
from cec_agents.cli import main
from cec_gym import CECWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore:loading a model")
EXAMPLE, LINKS = ROOT / "examples/warehouse.yaml", ROOT / "examples/warehouse-links.csv"
IDEAL = "--set", "channel_access=ideal"  # as the SimPy model's channel is


def solved(scenario, folder, *flags):
    words = ["solve", "--scenario", scenario, "--env", "CECPlacement-v1", *flags]
    assert not main(
        [*map(str, [*words, "--save", folder / "plan.yaml", "--json", folder / "p.json"])]
    )
    return json.loads((folder / "p.json").read_text())


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    with warnings.catch_warnings(action="ignore"):  # that Wi-Fi would not carry it
        return folder / "plan.yaml", solved(EXAMPLE, folder, *IDEAL)


@pytest.mark.filterwarnings("error::cec_gym.CECWarning")
def test_the_saved_plan_runs_as_it_is_and_keeps_its_promise(plan):
    path, solution = plan
    env = gym.make("CECServing-v0", scenario=path)
    agent, earned, missed = cec_agents.make("plan", env), [], []
    for seed in range(1000, 1010):
        observation, _ = env.reset(seed=seed)
        for _ in range(100):
            observation, *_, info = env.step(agent.act(observation))
        settled = info["arrived"] - info["in_flight"]
        earned.append(info["earned"] / settled)
        missed.append(1 - info["on_time"] / settled)
    assert np.mean(earned) == pytest.approx(solution["earned"], abs=0.3)
    assert np.mean(earned) >= 53.5 and np.mean(missed) < 0.01


def test_its_tables_as_fixed_weights_in_a_simpy_model(plan):
    solution, given = plan[1], yaml.safe_load(EXAMPLE.read_text())
    links = {}
    for row in csv.DictReader(LINKS.read_text().splitlines()):
        ends, times = (
            (row["source"], row["target"]),
            (0.8 / float(row["mbps"]), float(row["delay_ms"]) / 1e3),
        )
        links |= {ends: times} | ({ends[::-1]: times} if row["directed"] == "false" else {})
    seconds = {(r["hardware"], r["model"]): r["milliseconds"] / 1e3 for r in given["profile"]}
    hosts = {
        d: [seconds[given["devices"][d]["hardware"], m]] for d, (m,) in solution["hosts"].items()
    }
    hosts["server"] = [0.009 + 0.003 * size for size in range(1, 9)]
    accuracy = {row["model"]: row["accuracy"] for row in given["profile"]}
    cameras, earned, on_time = [name for name in given["devices"] if "cam" in name], [], []
    for seed in range(4):
        model, versions = (
            Site(links, hosts, given["channels"]["wifi"]),
            in_turn(dict(enumerate(solution["shares"]))),
        )
        tables = [{} for _ in solution["versions"]]
        for entry in solution["forwarding"]:
            tables[entry["version"]][entry["device"]] = in_turn(entry["to"] or {None: 1})
        asked = []
        for number, (time, camera) in enumerate(
            frames(cameras, 15, 25, np.random.default_rng(seed))
        ):
            asked.append(version := next(versions))
            model.request(
                number, time, camera, lambda device, own=tables[version]: next(own[device])
            )
        model.clock.run()
        on_time += [model.latencies[number] <= 0.1 for number in range(len(asked))]
        earned += [accuracy[solution["versions"][version]] for version in asked]
    assert np.mean(on_time) > 0.99 and np.mean(np.multiply(on_time, earned)) >= 53.5


@pytest.mark.parametrize(
    "access, more, fits", [("wifi", 0, True), ("wifi", 5, False), ("ideal", 5, True)]
)
def test_how_many_more_cameras_the_channel_takes(access, more, fits, tmp_path):
    scenario, added = yaml.safe_load(EXAMPLE.read_text()), [f"new{n}" for n in range(more)]
    scenario["channel_access"] = access
    scenario["devices"] |= {name: {"version": "relay", "rate": 15} for name in added}
    scenario["channels"]["wifi"] += added
    (tmp_path / LINKS.name).write_text(
        LINKS.read_text() + "".join(f"{n},ap,250,2,true\n" for n in added)
    )
    (tmp_path / "more.yaml").write_text(yaml.safe_dump(scenario))
    solution = solved(tmp_path / "more.yaml", tmp_path, "--max-episode-steps", 30)
    assert (solution["missed"] < 0.01) == fits


def steered(controller, path, seed, periods, saved_to=None):
    """Return the missed fraction of each period, and the mean earning."""
    env = gym.make("CECServing-v0", scenario=path)
    env.reset(seed=seed)
    missed, earned = [], []
    for _ in range(periods):
        rates = controller.ask(360)
        observation, reward, *_, info = env.step(rates / 360)
        seen = env.unwrapped.unpack(observation)._asdict()
        telemetry = {name: seen[name] for name in ("busy", "missed", "backlog", "throughput")}
        controller.tell(reward, rates, telemetry)
        if saved_to:
            controller.save(saved_to)
            controller = cec_agents.Controller.load(saved_to)
        missed.append(info["missed"])
        earned.append(reward)
    return np.array(missed), np.mean(earned)


def test_a_controller_that_starts_from_the_plan_misses_little_from_its_first_period(plan, tmp_path):
    def controller():
        return cec_agents.Controller("marginal", scenario=plan[0])

    assert controller().ask(1) == pytest.approx(plan[1]["shares"], abs=1e-5)
    missed, earned = zip(
        *(steered(controller(), plan[0], seed, 60) for seed in range(8)), strict=True
    )
    so_far = np.mean(missed, 0).cumsum() / np.arange(1, 61)
    assert so_far.max() < 0.01 and np.mean(earned) > 53.5
    assert steered(controller(), plan[0], 0, 60, tmp_path / "state.json")[1] == earned[0]


@pytest.mark.parametrize("device", ["nano0", "nx0"])
def test_marginal_leaves_a_plan_that_a_failure_has_made_a_little_too_full(plan, device):
    failure = [{"kind": "device_failure", "device": device, "step": 40}]
    setting = {"total_rate": 335, "extra_events": failure, "max_episode_steps": 150}
    result = cec_agents.compare(["marginal"], "CECServing-v0", 1, scenario=plan[0], **setting)
    assert result.rows[0]["missed"] < 0.01


def test_a_controller_takes_a_start_and_a_profile():
    assert cec_agents.Controller(start=[1, 3]).ask(8).tolist() == [2, 6]
    assert cec_agents.Controller(start=[0, 1], min_share=0.1).ask(10) == pytest.approx([1, 9])
    with pytest.warns(CECWarning, match="assumed to be 150 ms"):
        controller = cec_agents.Controller("marginal", profile="jetson-gpu", start={"yolo11s": 1})
    assert controller.ask(5).tolist() == [0, 5, 0, 0, 0]
    with pytest.raises(InputError, match="Give a Controller a profile"):
        cec_agents.Controller("marginal")
    with pytest.raises(InputError, match="the profile has 5 models"):
        cec_agents.Controller("marginal", 4, profile="jetson-gpu", deadline_ms=100)


def test_an_agent_of_ones_own_keeps_its_setting_called_start():
    class Mine:
        def __init__(self, env, start=0):
            self.start = start

        def act(self, observation):
            return np.eye(3)[self.start]

    controller = cec_agents.Controller(Mine, start=2)
    controller.ask(3), controller.tell(1.0)
    assert controller.ask(3).tolist() == [0, 0, 3]


SMALL = """
topology: links.csv
deadline_ms: 200
arrivals: periodic
splitting: round-robin
link_delay_ms: 1
loading_s: 1
profile:
  - {model: small, accuracy: 40, hardware: board, milliseconds: 10}
  - {model: large, accuracy: 50, hardware: board, milliseconds: 25}
devices:
  camera: {version: relay, rate: 60}
  hub: {version: relay}
  one: {hardware: board}
  two: {hardware: board}
"""


def test_the_table_of_failures_and_the_plan_as_a_row(cec):
    Path("links.csv").write_text(
        "source,target,mbps\ncamera,hub,1000\nhub,one,1000\nhub,two,1000\n"
    )
    Path("site.yaml").write_text(SMALL)
    flags = "--failures", "--save", "plans/a.yaml", "--json", "a.json", "--max-episode-steps", 40
    printed = cec("solve", "--scenario", "site.yaml", *flags).out
    solution = json.loads(Path("a.json").read_text())
    rows = {row["device"]: row for row in solution["failures"]}
    assert solution["hosts"] == {"one": ["large"], "two": ["large"]} and set(rows) == {
        "hub",
        "one",
        "two",
    }
    assert rows["hub"]["missed"] == rows["hub"]["new_plan"]["missed"] == 1
    # One board takes 40 of the 60 frames with the large model, and all of them with the small one.
    assert rows["one"]["missed"] > 1 / 3 and rows["one"]["new_plan"]["hosts"] == {"two": ["small"]}
    assert rows["one"]["new_plan"]["earned"] == pytest.approx(40) and "small on two" in printed
    assert yaml.safe_load(Path("plans/a.yaml").read_text())["topology"] == "../links.csv"
    table = cec("compare", "plan", "marginal", "--scenario", "plans/a.yaml", "--episodes", 2).out
    assert "plan" in table
    assert cec_agents.Controller("plan", scenario="plans/a.yaml").ask(60).tolist() == [60]
    again = "--scenario", "site.yaml", "--save", "site.yaml"
    assert "would overwrite" in cec("solve", *again, status=2).err
    assert "with shares" in cec("compare", "plan", "--env", "CECServing-v0", status=2).err
    assert "needs queues" in cec("solve", "--save", "b.yaml", status=2).err


@pytest.mark.parametrize("env_id", ["CECServing-v0", "CECPlacement-v1"])
def test_a_drawn_instance_is_saved_whole(env_id, cec):
    flags = "--set", "nodes=6", "--set", "versions=2", "--max-episode-steps", 20, "--seed", 3
    cec("solve", "--env", env_id, *flags, "--save", "plan.json", "--json", "solution.json")
    promised = json.loads(Path("solution.json").read_text())
    envs = gym.make_vec("CECServing-v0", 24, scenario="plan.json")
    envs.reset(seed=3)  # the episodes of the plan's own test
    for _ in range(20):
        info = envs.step(np.tile(promised["shares"], (24, 1)))[4]
    earned = info["earned"].sum() / (info["arrived"] - info["in_flight"]).sum()
    assert earned == pytest.approx(promised["earned"], rel=0.005) and earned > 30


def test_a_pasted_placement_may_name_its_models_and_leave_some_out():
    devices = yaml.safe_load(EXAMPLE.read_text())["devices"]
    for name, model in {"nx0": "m", "nx1": "x", "nano0": "x", "nano1": "x"}.items():
        devices[name]["version"] = f"yolo11{model}"
    with pytest.warns(CECWarning, match="no device hosts version 0"):
        env = gym.make("CECServing-v0", scenario=EXAMPLE, devices=devices)
    assert env.reset(seed=0)[1]["unreachable"].tolist() == [True, True, False, False]


def test_where_nothing_fits_the_plan_still_serves_what_it_can(tmp_path):
    failure = "events=[{kind: device_failure, device: server, step: 0}]"
    solution = solved(EXAMPLE, tmp_path, "--set", failure, "--max-episode-steps", 20)
    assert solution["earned"] > 19  # the two wired boards can serve the wired half with yolo11n


def test_no_host_is_left_idle_where_it_could_add_to_the_margin(tmp_path):
    flags = "--set", "total_rate=200", "--max-episode-steps", 20
    solution = solved(EXAMPLE, tmp_path, *IDEAL, *flags)
    serving = {entry["device"] for entry in solution["forwarding"] if entry["serves"]}
    assert serving == set(solution["hosts"]) and solution["earned"] == pytest.approx(54.7)
    assert solution["rate_margin"] > 1.25  # of fixed weights; the server alone has 1.2


def test_a_new_plan_is_never_worse_than_leaving_the_weights(cec):
    flags = "--failures", "--max-episode-steps", 10, "--json", "p.json"
    cec("solve", "--scenario", EXAMPLE, *flags)
    for row in json.loads(Path("p.json").read_text())["failures"]:
        new = row["new_plan"]
        assert new["earned"] >= row["earned"] or new["missed"] < row["missed"]
