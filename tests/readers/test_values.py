"""A column's values must bear out its name, on the whole file."""

import json
import warnings

import numpy as np
import pytest
from conftest import make_config

from cec_gym import InputError
from cec_gym.readers.files.tables import PART_CELLS

NOON = 1750000000
QUARTERS = [NOON + n / 4 for n in range(20)]


@pytest.fixture
def read(tmp_path):
    """Gives the configuration, and all warnings as one text."""

    def read(argument, lines, **options):
        (file := tmp_path / "f.txt").write_text("".join(f"{line}\n" for line in lines))
        arguments = (
            {"trace": {"file": file, **options}} if argument == "trace" else {argument: file}
        )
        with warnings.catch_warnings(record=True, action="always") as caught:
            config = make_config(arguments | ({} if argument == "trace" else options))
        return config, " ".join(str(warning.message) for warning in caught)

    return read


@pytest.mark.parametrize("name", ["request_time", "time", "elapsed_time"])
def test_a_duration_is_no_time_beside_a_clock(read, name):
    rows = (json.dumps({name: 0.02 * (1 + n % 5), "at": at}) for n, at in enumerate(QUARTERS))
    config, said = read("trace", rows)
    assert config.trace.rates.tolist() == [4] * 5 and "'at'" in said


def test_a_time_from_zero_stays_the_time_beside_a_clock(read):
    config, said = read("trace", ["t,written", *(f"{n / 4},{NOON + n // 10}" for n in range(20))])
    assert config.trace.rates.tolist() == [4] * 5 and not said


@pytest.mark.parametrize("size", ["size_bytes", "prompt tokens"])
def test_sizes_are_no_counts(read, size):
    config, _ = read(
        "trace", [f"time,{size}", *(f"{at},{500 + n * n}" for n, at in enumerate(QUARTERS))]
    )
    assert config.trace.rates.tolist() == [4] * 5


def test_a_serial_number_is_no_count_but_a_ramp_is(read):
    serial = 5000 + np.arange(20).reshape(-1, 2)[:, ::-1].ravel()  # logged as they end
    rows = (f"{int(at)},{number}" for at, number in zip(QUARTERS, serial, strict=True))
    config, said = read("trace", ["time,RequestCount", *rows])
    assert config.trace.rates.tolist() == [4] * 5 and "'RequestCount' could be" in said
    config, _ = read("trace", ["time,requests", *(f"{NOON + n},{n + 1}" for n in range(9))])
    assert config.trace.rates.tolist() == list(range(1, 10))


def test_gaps_between_requests_are_not_offered_as_a_rate(read):
    with pytest.raises(InputError, match="time between requests") as refusal:
        read("trace", ["time,inter_arrival_mean", "0,0.1", "60,0.05", "120,0.025"])
    assert "rate_column" not in str(refusal.value)


@pytest.mark.parametrize("wanted", [200, 200.0, [200, "ok"]])
def test_where_compares_numbers_as_numbers(read, wanted):
    rows = (f"{at},{('200', '200.0', '2e2', '500')[n % 4]}" for n, at in enumerate(QUARTERS))
    lines = ["time,status", *rows, f"{NOON + 5},ok"]
    assert read("trace", lines, where={"status": wanted})[0].trace.rates[:5].tolist() == [3] * 5


@pytest.mark.parametrize("chatter", ["2025-03-01T09:59:50.1Z\tinfo\tready", "Starting the proxy"])
def test_an_access_log_may_begin_with_anything_that_a_server_says(read, chatter):
    entry = '[2025-03-01T10:00:0{:.3f}Z] "POST /infer HTTP/1.1" 200 - 100 20'
    config, _ = read("trace", [chatter] * 3 + [entry.format(n / 4) for n in range(20)])
    assert config.trace.rates.tolist() == [4] * 5


ROWS = PART_CELLS * 3 // 5  # more than a part holds


@pytest.mark.parametrize(
    ("header", "rows", "mean"),
    [
        ("requests_total", lambda t: [f"{8 * max(t - ROWS * 7 // 8, 0)}"], 1),
        ("pod,requests_total", lambda t: ["idle,0", f"busy,{5 * t}"], 5),
        ("pod,requests", lambda t: ["total,5", "a,2", "b,3"], 5),
        ("requests_total", lambda t: [f"{3 + t % 2}"], 3.5),
    ],
    ids=["idle at first", "an idle series first", "the total first", "no counter"],
)
def test_a_long_trace_may_begin_unlike_the_rest(read, header, rows, mean):
    by_series = zip(*([f"{NOON + t},{row}" for row in rows(t)] for t in range(ROWS)), strict=True)
    config, _ = read("trace", [f"time,{header}", *(row for series in by_series for row in series)])
    assert config.trace.mean_rate == pytest.approx(mean, rel=1e-3)


@pytest.mark.parametrize(("clients", "warns"), [(1, False), (8, True)])
def test_a_latency_under_load_gives_way_to_the_throughput(read, clients, warns):
    header = "model,hardware,Inferences/Second,Avg latency (us),tokens/s,accuracy"
    rows = (f"m{ms},box,{1000 / ms},{1000 * ms * clients},9000,70" for ms in (2.5, 10))
    config, said = read("profile", [header, *rows])
    assert config.profile.milliseconds[0] == pytest.approx([2.5, 10])
    assert ("'Inferences/Second'" in said and "'Avg latency (us)'" in said) == warns


def test_places_go_by_their_ids(read):
    lines = ["Cell ID,Long,Lat", *(f"{n + 1},{10 + n / 100},50" for n in range(4))]
    config, said = read("topology", lines, devices={1: {"capacity": 99}})
    assert config.topology.compute == {0: (99,)} and "'Cell ID'" in said


@pytest.mark.parametrize("side", [[""] * 5, [",", "a,", "b,", "hub,", "hub,"]])
def test_a_matrix_may_repeat_a_name(read, side):
    lines = ["a,b,hub,hub", "0,5,7,9", "5,0,4,6", "7,4,0,3", "9,6,3,0"]
    config, said = read("topology", map(str.__add__, side, lines))
    assert config.topology.devices == ("a", "b", "hub", "hub (2)") and "repeated" in said
    assert len(config.topology.links) == 12


def test_a_burst_does_not_turn_times_into_durations(read):
    times = [n / 10 for n in range(90)] + [10 + 5 * n for n in range(10)]
    rows = (f"{at:.1f},2025-03-0{1 + (n > 95)}" for n, at in enumerate(times))
    assert read("trace", ["time,date", *rows])[0].trace.rates[:9].tolist() == [10] * 9


@pytest.mark.parametrize(("wanted", "other"), [("1.10", "1.1"), ("01", "1"), (1, "01")])
def test_where_keeps_labels_apart(read, wanted, other):
    rows = (f"{at},{(wanted, other)[n % 2]}" for n, at in enumerate(QUARTERS))
    config, _ = read("trace", ["time,label", *rows], where={"label": wanted}, count_column=False)
    assert config.trace.rates.tolist() == [2] * 5


def test_quick_counts_and_ramps_of_rates_are_not_single_requests(read):
    config, _ = read("trace", ["time,sample_count", *(f"{at},20" for at in QUARTERS)])
    assert set(config.trace.rates) == {80}
    config, _ = read("trace", ["time,rps", *(f"{n / 2},{10 + n}" for n in range(20))])
    assert config.trace.rates[:2].tolist() == [10, 11]


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("throughput (tokens/s)", 500, 120),
        ("throughput_MB/s", 500, 120),
        ("fps", 30, 30),
        ("fps", 0, 30),
    ],
)
def test_an_unrelated_rate_leaves_the_latency_alone(read, name, first, second):
    header = f"model,hardware,latency_ms,accuracy,{name}"
    config, _ = read("profile", [header, f"a,x,20,70,{first}", f"b,x,80,80,{second}"])
    assert np.ravel(config.profile.milliseconds).tolist() == [20, 80]


def test_a_quoted_code_matches_one_that_was_saved_as_a_float(read):
    rows = (f"{at},{('200', '200.0', '404', '500')[n % 4]}" for n, at in enumerate(QUARTERS))
    config, _ = read("trace", ["time,status", *rows], where={"status": "200"})
    assert config.trace.rates.tolist() == [2] * 5


def test_a_damaged_first_row_is_not_dropped_in_silence(read):
    config, said = read("trace", ["time,requests", "NaN,10", "1,12", "2,9", "3,14"])
    assert config.trace.rates.tolist() == [12, 9, 14] and "not as a row of data" in said
