"""Plans for a proxy keep their promises, in the simulator and on a real HAProxy."""

import json
import shutil
import subprocess
from pathlib import Path

import networkx as nx
import pytest
import yaml
from conftest import ROOT

import cec_agents
import cec_gym
from cec_agents.cli import main
from cec_gym import CECWarning

FACTORY = ROOT / "examples" / "factory.yaml"
HAPROXY = shutil.which("haproxy") or shutil.which("haproxy", path="/usr/sbin")
needs_haproxy = pytest.mark.skipif(not HAPROXY, reason="HAProxy is not installed")
BOTH = {"headroom": 1.2, "survive": True, "max_episode_steps": 12}
PROFILE = [
    {"model": name, "hardware": "box", "ms": ms, "accuracy": accuracy}
    for name, ms, accuracy in (("small", 5, 40), ("large", 20, 50))
]


@pytest.fixture(scope="module")
def factory(tmp_path_factory):
    folder = tmp_path_factory.mktemp("factory")
    words = ["solve", "--scenario", FACTORY, "--headroom", 1.2, "--survive"]
    words += ["--max-episode-steps", 12, "--json", folder / "plan.json"]
    words += ["--save", folder / "plan.yaml", "--haproxy", folder / "haproxy.cfg"]
    assert not main([*map(str, words)])
    return folder, json.loads((folder / "plan.json").read_text())


def assert_ahead_of_least_connections(plan):
    for case in plan["cases"]:
        assert case["earned"] >= case["least_connections"]["earned"] - 1e-9, case


@pytest.mark.filterwarnings("error::cec_gym.CECWarning")
def test_the_saved_plan_keeps_each_promise_on_other_requests(factory):
    folder, plan = factory
    assert len(plan["cases"]) == 6 and min(plan["costs"].values()) > 0.1
    assert_ahead_of_least_connections(plan)
    for case in plan["cases"]:
        events = [{"kind": "load_change", "step": 0, "factor": case["load"]}]
        events += [{"kind": "device_failure", "step": 0, "device": case["fails"]}] * bool(
            case["fails"]
        )
        setting = {"scenario": folder / "plan.yaml", "events": events, "max_episode_steps": 40}
        (row,) = cec_agents.compare(["plan"], "CECServing-v0", 2, 500, **setting).rows
        assert row["missed"] < 0.01
        assert row["accuracy"] * (1 - row["missed"]) == pytest.approx(case["earned"], abs=0.2)


@needs_haproxy
def test_on_haproxy_it_earns_and_misses_what_was_promised(factory, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    from try_haproxy import try_cases

    folder, plan = factory
    cases = [case for case in plan["cases"] if case["fails"] in (None, "server")]
    for case, (earned, missed) in zip(cases, try_cases(folder, cases, 14, 10), strict=True):
        assert earned == pytest.approx(case["earned"], abs=1), case
        assert missed == pytest.approx(case["missed"], abs=0.02), case


def boxes(rate, names=("one", "two"), **arguments):
    devices = {"hub": {"version": "relay", "rate": rate}}
    devices |= {
        name: {"hardware": "box", "address": f"[::1]:{n + 1}"} for n, name in enumerate(names)
    }
    site = {"topology": nx.star_graph(list(devices)), "devices": devices, "profile": PROFILE}
    site |= {"link_mbps": 1000, "link_delay_ms": 0, "arrivals": "periodic"}
    return site | {"proxy": {"device": "hub", "address": "127.0.0.1:8080"}} | arguments


def test_what_each_wish_costs_is_the_closed_forms():
    plan = cec_gym.solve("CECServing-v0", **boxes(90), **BOTH)
    # Two large models take 100 a second. Beside a small one, a large one serves 50 of the 90.
    assert plan["costs"] == pytest.approx(
        {"headroom": 10 * 40 / 90, "survive": 10 * 50 / 90}, abs=0.2
    )
    assert plan["hosts"] == {"one": ["small"], "two": ["small"]}
    assert cec_gym.solve("CECServing-v0", **boxes(90), max_episode_steps=12)["earned"] == 50


def test_a_failure_that_cannot_be_survived_is_named_and_the_rest_is_planned_for():
    site = boxes(620, ("big", "one", "two", "three"))
    site["devices"]["big"] = {"version": "small", "capacity": 400}
    with pytest.warns(CECWarning, match="holds when 'big' fails.*for the other cases") as said:
        plan = cec_gym.solve("CECServing-v0", **site, survive=True, max_episode_steps=12)
    missed = {case["fails"]: case["missed"] for case in plan["cases"] if case["fails"]}
    assert missed.pop("big") > 0.03 and max(missed.values()) < 0.01 and len(said) == 1


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "site",
    [
        {"scenario": ROOT / "examples" / "warehouse.yaml", "proxy": {"device": "switch"}},
        {"scenario": ROOT / "examples" / "campus.yaml", "proxy": {"device": "switch"}},
        boxes(130, ("one", "two", "three"), arrivals="poisson"),
    ],
    ids=["warehouse", "campus", "poisson"],
)
def test_a_plan_earns_no_less_than_least_connections(site):
    assert_ahead_of_least_connections(cec_gym.solve("CECPlacement-v1", **site, **BOTH))


def on_wifi(rate, **arguments):
    """Eight cameras, and two boxes that serve the large model in 15 ms."""
    site, cameras = boxes(rate), [f"camera{n}" for n in range(8)]
    site["devices"] |= {"hub": {"version": "relay"}}
    site["devices"] |= {name: {"version": "relay", "rate": rate / 8} for name in cameras}
    site["topology"].add_edges_from((("hub", name) for name in cameras), mbps=100)
    site |= {
        "profile": [PROFILE[0], PROFILE[1] | {"ms": 15}],
        "channels": {"air": ["hub", *cameras]},
    }
    site |= {"channel_access": "wifi", "deadline_ms": 120, "request_bits": 800_000}
    return site | {"max_episode_steps": 12} | arguments


def test_the_limits_leave_time_for_the_wait_on_a_channel():
    assert cec_gym.solve("CECServing-v0", **on_wifi(80))["earned"] > 49.5


def test_the_headroom_counts_towards_what_wifi_would_carry():
    with pytest.warns(CECWarning, match="loaded to 90% with the headroom"):
        cec_gym.solve("CECServing-v0", **on_wifi(80, channel_access="ideal"), headroom=1.4)


def test_a_plan_says_which_models_it_changed_and_which_hardware_it_drew():
    site = boxes(30, ("one", "two", "three"))
    site["devices"]["one"]["version"] = "small"
    del site["devices"]["three"]
    with pytest.warns(CECWarning, match="drawn hardware: 'three'"):
        plan = cec_gym.solve("CECServing-v0", **site, max_episode_steps=5)
    assert "The plan changes the model that you gave 'one'." in plan["assumes"]


def write_site(arguments):
    arguments = arguments | {"topology": nx.node_link_data(arguments["topology"], edges="links")}
    Path("site.yaml").write_text(yaml.safe_dump(arguments))
    return "solve", "--scenario", "site.yaml", "--max-episode-steps", 5


@needs_haproxy
def test_names_stay_text_and_the_summary_fits_a_screen(cec):
    names = ("a b", "a#b", "x\n    bind :9", "$HOME \"'\\", "größe")
    printed = cec(*write_site(boxes(230, names)), "--haproxy", "out.cfg").out.splitlines()
    assert max(map(len, printed)) <= 100 and len(printed) < 45
    lines = Path("out.cfg").read_text("ascii").splitlines()
    servers = [line.split() for line in lines if line.startswith("    server")]
    assert len({words[1] for words in servers}) == 5 and {len(words) for words in servers} == {5}
    assert sum(line.startswith("    bind") for line in lines) == 1
    subprocess.run([HAPROXY, "-c", "-dW", "-f", "out.cfg"], check=True)


def test_what_is_missing_is_said_before_the_search(cec, monkeypatch):
    monkeypatch.delattr("cec_gym.planning.solution.plan_proxy")
    site = boxes(50)
    del site["devices"]["two"]["address"]
    assert "has none for 'two'" in cec(*write_site(site), "--haproxy", "out.cfg", status=2).err
    site = boxes(50, proxy={"device": "hub"})
    assert "address" in cec(*write_site(site), "--haproxy", "out.cfg", status=2).err
    assert "named twice" in cec(*write_site(site), "--haproxy", "site.yaml", status=2).err
    assert "proxy: {" in cec("solve", "--env", "CECServing-v0", "--survive", status=2).err
    assert not Path("out.cfg").exists()


def test_the_margin_and_the_failures_of_weights_are_those_of_the_weights(cec):
    site = boxes(60, splitting="round-robin", proxy=None)
    site["devices"] |= {
        "one": {"version": 1, "capacity": 40},
        "two": {"version": 1, "capacity": 80},
    }
    printed = cec(*write_site(site), "--max-episode-steps", 100, "--failures", "--json", "p.json")
    plan = json.loads(Path("p.json").read_text())
    (weights,) = [entry["to"] for entry in plan["forwarding"] if entry["device"] == "hub"]
    # A router would go on to 120 a second, and lose nothing with the smaller host.
    first_full = min(40 / weights["one"], 80 / weights["two"]) / 60
    assert plan["rate_margin"] == pytest.approx(first_full, rel=0.02) and first_full < 1.85
    missed = {row["device"]: row["missed"] for row in plan["failures"]}
    assert missed["one"] == pytest.approx(weights["one"], abs=0.005)
    assert max(map(len, printed.out.splitlines())) <= 100
