"""Ordinary files whose plain reading would give a wrong number."""

import functools
import json
import warnings

import gymnasium as gym
import pytest

from cec_gym import CECWarning, InputError
from cec_gym.errors import warn
from cec_gym.settings.profiles import parse_profile
from cec_gym.support.writing import csv_text

pytestmark = pytest.mark.filterwarnings("error::cec_gym.CECWarning")


@pytest.fixture
def profile(tmp_path):
    def read(columns, *rows, **options):
        lines = [f"model,hardware,accuracy,{columns}", *(f"m,gpu,40,{row}" for row in rows)]
        (tmp_path / "profile.csv").write_text("\n".join(lines), "utf-8")
        return parse_profile(tmp_path / "profile.csv", options).batches["gpu", "m"]

    return read


def test_a_rate_that_counts_batches(profile):
    table = "batch,Throughput (qps)", "1,833", "32,149"
    profile = functools.partial(profile, milliseconds="Throughput (qps)")
    with pytest.warns(CECWarning, match="rate falls as batches grow.*'batches'"):
        profile(*table)
    assert profile(*table, rate_counts="batches").milliseconds == pytest.approx([1.2, 6.71], 0.01)
    assert profile(*table, rate_counts="requests").milliseconds[1] == pytest.approx(215, 0.01)
    assert profile(table[0], "1,833", "32,4768").milliseconds[1] == pytest.approx(6.71, 0.01)


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("power (mW)", "5200"),
        ("power_mw", "5200"),
        ("Power (M W)", "5200"),
        ("power (µW)", "5200000"),
        ("power (kW)", "0.0052"),
        ("power.draw [W]", "5.20 W"),
        ("watts", "5200 mW"),
        ("watts", "5.2W"),
    ],
)
def test_power_in_any_unit(profile, column, cell):
    assert profile(f"milliseconds,{column}", f"10,{cell}").watts == pytest.approx([5.2])


@pytest.mark.parametrize("column", ["power_mW_mean", "mW_avg", "powerMW"])
def test_a_unit_anywhere_in_the_named_column_of_power(profile, column):
    assert profile(f"milliseconds,{column}", "10,5200", watts=column).watts == pytest.approx([5.2])


def test_a_throughput_that_replaces_the_latency_may_count_batches(profile):
    with pytest.warns(CECWarning, match="reading 'Throughput"):
        read = profile(
            "batch,Throughput (qps),Latency (ms)", "1,833,5", "32,149,27", rate_counts="batches"
        )
    assert read.milliseconds == pytest.approx([1.2, 6.71], 0.01)


def test_one_direction_of_a_link_may_be_down(tmp_path):
    rows = "from,to,ifOperStatus a,b,up b,a,up b,c,up c,b,up a,c,up c,a,down"
    (tmp_path / "links.csv").write_text(rows.replace(" ", "\n"))
    with pytest.warns(CECWarning, match="left out 1 link"):
        links = gym.make("CEC-v0", topology=tmp_path / "links.csv").unwrapped.config.topology.links
    assert [0, 2] in links.tolist() and [2, 0] not in links.tolist()


def test_a_sweep_over_concurrency_gives_the_time_without_waiting(profile):
    rows = "8,1,160", "1,1,20", "64,1,1280", "1,4,50", "8,4,400"
    assert profile("concurrency,batch,latency_ms", *rows).milliseconds.tolist() == [20, 50]
    with pytest.warns(CECWarning, match="no row for one client"):
        profile("concurrency,latency_ms", "8,40", "64,320")


def test_a_link_that_is_down_is_left_out(tmp_path):
    links = [("a", "b", "up"), ("b", "c", "up"), ("a", "c", "DOWN")]
    netjson = {
        "nodes": [{"id": name} for name in "abc"],
        "links": [{"source": a, "target": b, "properties": {"status": s}} for a, b, s in links],
    }
    (tmp_path / "mesh.json").write_text(json.dumps(netjson))
    (tmp_path / "mesh.csv").write_text("\n".join(map(",".join, [("from", "to", "state"), *links])))
    for name in ("mesh.json", "mesh.csv"):
        with pytest.warns(CECWarning, match="left out 1 link.*'a', 'c'"):
            env = gym.make("CEC-v0", topology=tmp_path / name)
        env.reset(seed=0)
        assert set(env.unwrapped.graph.to_undirected().edges) == {("a", "b"), ("b", "c")}


def test_lines_before_json_lines_are_named(tmp_path):
    records = [f'{{"start_time": "2025-06-01T08:00:0{second}Z"}}' for second in range(4)]
    start = ["[2025-06-01 07:59:57.010][1][info] loading", "[2025-06-01 07:59:57.340][1] ready"]
    (tmp_path / "proxy.log").write_text("\n".join(start + records))
    with pytest.raises(InputError, match=r"JSON Lines from line 3 on, but the first 2 line"):
        gym.make("CEC-v0", trace=tmp_path / "proxy.log")


def test_escape_codes_reach_no_table_and_no_warning():
    name = "\x1b[2J=gate\x07"
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn(f"no route leads from {name}")
    for text in (csv_text([{"device": name}]), str(caught[0].message)):
        assert "gate" in text and "\x1b" not in text and "\x07" not in text
