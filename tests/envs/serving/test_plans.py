"""What `cec solve` prints of a plan is what happens when the plan is played."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from conftest import ROOT

import cec_gym
from cec_gym.envs.serving.episode import ServingEpisode
from cec_gym.planning import trials
from cec_gym.planning.shares import split
from cec_gym.planning.solution import question_for

CAMPUS = {"scenario": ROOT / "examples" / "campus.yaml"}
PROFILE = [
    {"model": name, "hardware": "box", "ms": ms, "accuracy": accuracy}
    for name, ms, accuracy in (("small", 4, 40), ("large", 20, 55))
]


def played(plan, steps=300, **arguments):
    """The fraction missed, and what a request earned."""
    env = gym.make("CECServing-v0", routing=plan["routing"], max_episode_steps=-1, **arguments)
    shares = np.array(plan["optimal_allocation"]) / plan["total_rate"]
    env.reset(seed=77)
    for _ in range(steps):
        info = env.step(shares)[4]
    return (info["late"] + info["dropped"]) / info["arrived"], info["earned"] / info["arrived"]


def two_boxes(rate=60):
    """A camera, linked to a host of each version."""
    hosts = {n + 1: {"version": n, "hardware": "box"} for n in range(2)}
    devices = {0: {"version": None, "rate": rate}, **hosts}
    return {"topology": nx.star_graph(2), "devices": devices, "profile": PROFILE, "link_mbps": 900}


def test_a_plan_covers_a_rise_late_in_a_long_episode():
    world = CAMPUS | {"step_seconds": 30}
    world["events"] = [{"kind": "load_change", "step": 280, "factor": 1.8}]
    plan = cec_gym.solve("CECServing-v0", **world)
    missed, earned = played(plan, **world)
    assert missed < 0.01 and missed == pytest.approx(plan["missed"], abs=0.003)
    assert earned == pytest.approx(plan["earned"], rel=0.005)


@pytest.mark.parametrize("of_a_site", [False, True])
def test_a_plan_covers_the_busy_hour_of_a_day(of_a_site):
    day = np.where(np.arange(7200) // 300 == 17, 180.0, 40.0).tolist()

    def world(trace):
        return two_boxes(trace) if of_a_site else two_boxes() | {"trace": trace}

    plan = cec_gym.solve("CECServing-v0", **world(day))
    missed, earned = played(plan, len(day), **world({"rates": day, "offset": 0}))
    assert missed < 0.01 and missed == pytest.approx(plan["missed"], abs=0.003)
    assert earned == pytest.approx(plan["earned"], rel=0.005) and earned > 42
    assert plan["total_rate"] == pytest.approx(np.mean(day), rel=0.01)


def test_a_test_that_had_to_be_condensed_says_so(monkeypatch):
    monkeypatch.setattr(trials, "_LONGEST_TEST", 1000)
    rise = [{"kind": "load_change", "step": 1800, "factor": 3}]
    plan = cec_gym.solve("CECServing-v0", max_episode_steps=2000, events=rise, **two_boxes())
    assert "condensed" in plan["assumes"][0]
    assert played(plan, 2000, events=rise, **two_boxes())[0] < 0.01


def test_the_tables_send_nothing_to_a_device_that_is_dead_from_the_start():
    dead = [
        {"kind": "device_failure", "step": 0, "device": name} for name in ("north-jetson", "cloud")
    ]
    plan = cec_gym.solve("CECServing-v0", max_episode_steps=30, events=dead, **CAMPUS)
    named = {name for entry in plan["forwarding"] for name in (entry["device"], *entry["to"])}
    assert "middle-jetson" in named and not named & {"north-jetson", "cloud"}
    assert plan["optimal_allocation"][0] == plan["optimal_allocation"][3] == 0


def test_a_version_that_no_site_reaches_is_reassigned_and_one_that_some_do_is_lost_by_the_rest():
    def last_info(failure, second_site):
        world = two_boxes()
        world["devices"][2]["rate"] = second_site
        env = gym.make("CECServing-v0", events=[{"step": 0, **failure}], **world)
        env.reset(seed=0)
        return [env.step([0.8, 0.2])[4] for _ in range(100)][-1]

    info = last_info({"kind": "device_failure", "device": 2}, 0)
    assert info["dropped"] == 0 and info["allocation"] == pytest.approx([60, 0])
    info = last_info({"kind": "link_failure", "link": [0, 2]}, 20)
    lost = (0.2 * 60 + 0.8 * 20) / 80
    assert info["dropped"] / info["arrived"] == pytest.approx(lost, abs=0.02)


def test_the_default_placement_plan_runs_and_says_what_it_assumes():
    with warnings.catch_warnings(action="error"):
        plan = cec_gym.solve("CECPlacement-v1")
    assert plan["missed"] < 0.01 and plan["earned"] > plan["given"]["earned"]
    assert "our dispatcher" in plan["assumes"][0] and "fixed weights" in plan["assumes"][1]
    devices = {int(name): {"version": version} for name, version in plan["placement"].items()}
    envs = gym.make_vec("CECPlacement-v1", 24, instance=0, devices=devices)
    envs.reset(seed=1000)
    info = [envs.step([list(plan["placement"].values())] * 24)[4] for _ in range(300)][-1]
    assert (info["late"] + info["dropped"]).sum() < 0.01 * info["arrived"].sum()


@pytest.mark.parametrize("command", ["solve", "compare uniform --episodes 1"])
def test_files_are_written_though_nobody_reads_the_output(command, tmp_path):
    words = [sys.executable, "-u", "-m", "cec_agents", *command.split(), "--json", "out.json"]
    with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert json.loads((tmp_path / "out.json").read_text())["format_version"] == 1


def test_a_printed_table_has_no_escape_codes(cec):
    Path("links.csv").write_text("source,target\na\x1b[2J,b\nb,c\nc,d\n")
    printed = cec("solve", "--set", "topology=links.csv", "--csv").out
    assert "a [2J" in printed and "\x1b" not in printed


def test_a_race_stops_only_what_could_not_have_won_and_reports_its_progress():
    env, told = gym.make("CECServing-v0", **two_boxes(100)), []
    question = question_for(env, 0, lambda what, done, total: told.append(done))
    own = trials.Trials(env.unwrapped.config, ServingEpisode, question)
    splits = [split(own.episode, np.array([1 - part, part])) for part in np.linspace(0, 0.5, 11)]
    alone = [own.race([one], own.searched, None, trials.PRICE)[0] for one in splits]
    raced = own.race(splits, own.searched, alone[6], trials.PRICE)
    assert told == [*range(1, 12), 22] and 0 < raced.count(None) < 11
    for whole, trial in zip(alone, raced, strict=True):
        assert trial == whole if trial else whole.merit() < alone[6].merit()
