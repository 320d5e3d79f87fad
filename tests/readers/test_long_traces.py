"""A trace that takes several parts to read gives what arithmetic on all its rows gives."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from conftest import make_config

from cec_gym import CECWarning, InputError
from cec_gym.readers.files.tables import PART_CELLS

ROWS = PART_CELLS * 5 // 4  # of two cells or more
START = datetime(2024, 5, 14, 9)


@pytest.fixture
def rates(tmp_path):
    def read(lines, **options):
        (tmp_path / "t.txt").write_text("\n".join(lines) + "\n")
        return make_config({"trace": {"file": tmp_path / "t.txt", **options}}).trace.rates

    return read


@pytest.mark.parametrize("form", ["table", "lines", "list"])
def test_unsorted_requests(rates, form):
    milliseconds = np.random.default_rng(0).integers(500, 300_000, ROWS // 2)
    milliseconds[-1] = 123  # the steps begin with a row that comes last
    times = (1.7e9 + milliseconds / 1e3).round(3).tolist()
    records = [json.dumps({"timestamp": time, "path": "/"}) for time in times]
    lines = {
        "table": ["timestamp,path", *(f"{time},/" for time in times)],
        "lines": records,
        "list": ["[" + ",\n".join(records) + "]"],
    }
    assert np.array_equal(rates(lines[form]), np.bincount((milliseconds - 123) // 1000))


def test_the_rows_to_keep_may_all_come_late(rates):
    lines = ["t,pod", *(f"{row / 100},{'b' if row >= ROWS - 300 else 'a'}" for row in range(ROWS))]
    assert rates(lines, where={"pod": "b"}).tolist() == [100] * 3


def test_counts_and_counters(rates):
    counts = np.random.default_rng(1).integers(0, 9, ROWS // 2)
    assert np.array_equal(rates(["t,count", *(f"{t},{n}" for t, n in enumerate(counts))]), counts)
    totals = [f"{t},{pod},{n}" for pod in "ab" for t, n in enumerate(counts.cumsum())]
    options = {"cumulative": True, "repeats": "sum"}
    with pytest.raises(InputError, match="line 250002"):
        rates(["t,pod,requests", *totals, "9,a,many"], **options)
    both = [
        row
        for pair in zip(totals[: len(counts)], totals[len(counts) :], strict=True)
        for row in pair
    ]
    assert rates(["t,pod,requests", *both], **options) == pytest.approx(2 * counts[1:])


def test_a_late_date_settles_the_order_of_day_and_month(rates):
    times = [START.replace(day=11) + timedelta(seconds=2 * row) for row in range(ROWS // 2)]
    for form in ("%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"):
        found = rates(["time,path", *(f"{time:{form}},/" for time in times)], step=100)
        assert found.tolist() == [0.5] * (ROWS // 100)


def test_the_repeated_hour_in_a_late_part(rates):
    seconds = np.arange(0, 4 * 3600, 0.1)
    local = np.where(seconds < 3 * 3600, seconds, seconds - 3600)
    times = (datetime(2024, 10, 27) + timedelta(seconds=second) for second in local.tolist())
    with pytest.warns(CECWarning, match="occurs twice"):
        found = rates(["time,path", *(f"{time},/" for time in times)], step=3600)
    assert found == pytest.approx([10] * 4)


@pytest.mark.parametrize(
    ("header", "early", "late", "cause"),
    [
        ("t,metric_name,metric_value", "requests,1", "requests,50", "count_column"),
        ("t,requests", "600 req/min", "600", "only some of the cells have a unit"),
    ],
)
def test_late_rows_that_belie_the_first_are_refused(rates, header, early, late, cause):
    rows = [f"{row},{early if row < ROWS // 3 else late}" for row in range(ROWS // 2)]
    with pytest.raises(InputError, match=cause):
        rates([header, *rows])


def test_numbered_pods_one_after_the_other(rates):
    rows = [f"{t},{pod},{10 * t}" for pod in (0, 1) for t in range(ROWS // 3)]
    found = rates(["t,pod,requests_total", *rows], cumulative=True)
    assert found == pytest.approx(np.full(ROWS // 3 - 1, 20))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate", [1, 200])
def test_evenly_spaced_requests_are_not_counted_by_their_status(rates, rate):
    lines = [f"{1.7e9 + row / rate:.3f},/v1/detect,200" for row in range(3 * rate)]
    assert rates(["timestamp,path,status", *lines]).tolist() == [rate] * 3


def test_nor_by_another_column_beside_their_status(rates):
    lines = [f"{1.7e9 + row / 200:.3f},{10 + row % 5},200" for row in range(600)]
    with pytest.warns(match="'weight' could be the requests"):
        assert rates(["timeStamp,weight,responseCode", *lines]).tolist() == [200] * 3


def test_a_quick_clock_can_still_have_counts(rates):
    lines = [f"{1.7e9 + row / 10:.1f},8" for row in range(30)]
    with pytest.warns(match="batch_size"):
        assert rates(["timestamp,batch_size", *lines], step=1) == pytest.approx([80] * 3)
