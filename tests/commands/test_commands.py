import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT

from cec_agents.studies.paper.claims import last_slope

AGENTS = """
import os, pathlib, time

class Raises:
    def __init__(self, env): pass
    def act(self, observation): raise RuntimeError("out of ideas")

class Dies(Raises):
    def act(self, observation): os._exit(1)

class Waits(Raises):
    def act(self, observation):
        while pathlib.Path("hold").exists():
            time.sleep(0.05)
        return [0.2, 0.3, 0.5]
"""
BENCHMARK = [
    "benchmark",
    "spsa",
    "ppo",
    "omad",
    "my_agents:Waits",
    "--env",
    "CEC-v0",
    "CECDynamic-v0",
]
BENCHMARK += ["--episodes", "30", "--max-episode-steps", "20"]


def regrets(folder):
    comparisons = json.loads(Path(folder, "results.json").read_text())["comparisons"]
    return [row["episode_regrets"] for comparison in comparisons for row in comparison["agents"]]


@pytest.fixture
def serial(cec):
    Path("my_agents.py").write_text(AGENTS)
    cec(*BENCHMARK, "--workers", 1, "--out", "serial")
    assert [len(row) for row in regrets("serial")] == [30] * 8
    return regrets("serial")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("compare gs-omaa", "did you mean 'gs-oma'"),
        ("compare --set total_rate=-3", "total_rate must be positive"),
        ("compare --set nois=1", "did you mean 'noise'"),
        ("compare --episods 3", "did you mean '--episodes'"),
        ("compare --episodes 0", "episodes must be at least 1"),
        ("compare --env CEC-v9", "did you mean 'CEC-v0'"),
        ("solve --scenario missing.yaml", "cannot read missing.yaml"),
        ("solve --set edge_probability=0.01", "too low to connect"),
        ("solve --env CECRouting-v0", "allocation task"),
        ("compare --env Pendulum-v1", "unknown environment"),
        ("compare --json policy.npz gs-oma", "list agents first"),
        ("watch --seed -1", "seed"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_errors_take_one_line(cec, words, cause):
    error = cec(*words.split(), status=2).err
    assert cause in error
    assert error.count("\n") == 1


def test_a_missing_extra_says_what_to_install(cec, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    assert '".[tune]"' in cec("tune", "spsa", status=2).err


def test_compare_writes_json_and_csv(cec):
    printed = cec(
        "compare", "gs-oma", "uniform", "--episodes", 3, "--json", "--csv", "out/table.csv"
    )
    rows = list(csv.DictReader(Path("out/table.csv").read_text().splitlines()))
    assert [float(row["iqm_regret"]) for row in rows] == [
        row["iqm_regret"] for row in json.loads(printed.out)["agents"]
    ]


def test_solve_gives_tables_that_carry_the_optimum(cec):
    scenario = ROOT / "examples" / "edge-video.yaml"
    assert (
        "north-gateway"
        in cec("solve", "--scenario", scenario, "--json", "s.json", "--plot", "s.png").out
    )
    solution = json.loads(Path("s.json").read_text())
    for version, rate in enumerate(solution["optimal_allocation"]):
        table = {
            entry["device"]: entry
            for entry in solution["forwarding"]
            if entry["version"] == version
        }

        def served(device, arriving, table=table):
            onward = table[device]["to"].items()
            return arriving * table[device]["serves"] + sum(
                served(d, arriving * share) for d, share in onward
            )

        assert served(None, table[None]["rate"]) == pytest.approx(rate)
    loads = [link["load"] for link in solution["links"]]
    assert sum(2.718281828459045**load for load in loads) == pytest.approx(solution["cost"])
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


def test_a_nested_setting_changes_only_itself(cec):
    words = ["solve", "--scenario", ROOT / "examples" / "edge-video.yaml", "--json"]
    before, after = (
        {
            (link["from"], link["to"]): link["capacity"]
            for link in json.loads(cec(*words, *more).out)["links"]
            if link["kind"] != "compute"
        }
        for more in ([], ["--set", "devices.north-gateway.ingress=99"])
    )
    assert after == before | {(None, "north-gateway"): 99}


def test_solve_keeps_labels_as_text(cec):
    Path("links.csv").write_text("source,target\n=1+1,[red]x\n[red]x,$\\oops$\n")
    printed = cec("solve", "--set", "topology=links.csv", "--csv", "loads.csv", "--plot")
    assert "[red]x" in printed.out
    cells = {cell for row in csv.reader(Path("loads.csv").read_text().splitlines()) for cell in row}
    assert "'=1+1" in cells
    assert "=1+1" not in cells


@pytest.mark.parametrize("agent", ["thompson", "best-fixed"])
def test_tuned_settings_are_an_agent(cec, agent):
    pytest.importorskip("optuna")
    task = ["--set", "versions=4", "--max-episode-steps", 30, "--episodes", 4]
    cec("tune", agent, "--trials", 4, *task, "--out", "tuned.json")
    rows = json.loads(cec("compare", "tuned.json", "random", *task, "--json").out)["agents"]
    assert rows[0]["iqm_regret"] < rows[1]["iqm_regret"]


def test_an_allocator_is_tuned_over_omd_rt_in_the_joint_task(cec):
    pytest.importorskip("optuna")
    task = ["--env", "CECJoint-v0", "--max-episode-steps", 40, "--episodes", 2]
    cec("tune", "thompson", "--trials", 1, *task, "--out", "tuned.json")
    rows = json.loads(cec("compare", "tuned.json", "uniform", *task, "--json").out)["agents"]
    assert rows[0]["iqm_regret"] < 0.5 * rows[1]["iqm_regret"]


def test_reproduce_writes_every_figure_with_its_data(cec):
    cec("reproduce", "--quick", "--out", "paper")
    names = "routing size utilities loops speed mirror rates messages noisy"
    for name in names.split():
        assert Path(f"paper/{name}.png").read_bytes().startswith(b"\x89PNG")
        rows = list(csv.DictReader(Path(f"paper/{name}.csv").read_text("utf-8").splitlines()))
        assert rows
        assert all(
            float(r["lower_quartile"]) <= float(r["median"]) <= float(r["upper_quartile"])
            for r in rows
        )
    loops = list(csv.DictReader(Path("paper/loops-summary.csv").read_text("utf-8").splitlines()))
    assert [row["rounds in all"] for row in loops[:2]] == ["30000", "600"]


@pytest.mark.parametrize("slope", [-0.5, -1, -2.5])
def test_the_slope_of_a_power_law_is_found_above_a_floor(slope):
    errors = np.maximum(np.arange(1.0, 1001) ** slope, 1e-5)
    assert last_slope(errors) == pytest.approx(slope)


def test_a_killed_parallel_benchmark_resumes_to_the_serial_result(cec, serial):
    Path("hold").touch()
    process = subprocess.Popen(
        [sys.executable, "-m", "cec_agents", *BENCHMARK, "--workers", "2", "--out", "killed"]
    )
    try:
        for _ in range(3000):
            if len(list(Path("killed").glob("cells/*.npz"))) >= 6:
                break
            time.sleep(0.1)
    finally:
        process.kill()
        process.wait()
    Path("hold").unlink()
    finished = {path: path.stat().st_mtime_ns for path in Path("killed").glob("cells/*.npz")}
    assert len(finished) == 6
    cec(*BENCHMARK, "--workers", 2, "--out", "killed")
    assert regrets("killed") == serial
    assert finished == {path: path.stat().st_mtime_ns for path in finished}
    cec(*BENCHMARK, "--workers", 1, "--out", "killed", "--set", "noise=2")
    assert regrets("killed") != serial  # cells of other settings are not reused


def test_a_benchmark_passes_on_its_agents_warnings(cec):
    words = ["benchmark", "omad", "--env", "CEC-v0", "--set", "routing=optimal", "--episodes", 1]
    assert cec(*words, "--set", "max_episode_steps=1e1").err.count("just GS-OMA") == 1


def test_failing_agents_are_reported_and_the_rest_go_on(cec):
    Path("my_agents.py").write_text(AGENTS)
    agents = ["my_agents:Dies", "my_agents:Raises", "nowhere:Agent", "uniform"]
    error = cec(
        "benchmark",
        *agents,
        "--env",
        "CEC-v0",
        "--episodes",
        2,
        "--workers",
        2,
        "--out",
        "b",
        status=1,
    ).err
    assert all(cause in error for cause in ("its process died", "out of ideas", "cannot import"))
    assert len(regrets("b")) == 1
    assert "out of ideas" in Path("b/report.html").read_text("utf-8")
