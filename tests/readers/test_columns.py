"""A column is taken in silence only if it is sure, and the advice of any other outcome works."""

import ast
import json
import re
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from conftest import make_config
from samples import PROFILES
from test_formats import FORMS

from cec_gym import CECWarning, InputError

NINE = 1715677200  # in the morning


def table(header, *columns):
    return (
        header + "\n" + "".join(",".join(map(str, r)) + "\n" for r in zip(*columns, strict=False))
    )


def minutes(form="2024-05-14 09:0{}:00"):
    return [form.format(minute) for minute in range(4)]


def prometheus(*series):
    result = [
        {"metric": labels, "values": [[NINE + 10 * n, str(v)] for n, v in enumerate(values) if v]}
        for labels, values in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def read(kind, text, options=None):
    Path("f.txt").write_bytes(text.encode() if isinstance(text, str) else text)
    options = options or {}
    if kind == "trace":
        return make_config({"trace": {"file": "f.txt", **options}}).trace.rates.tolist()
    if kind == "profile":
        profile = make_config({"profile": "f.txt", "profile_options": options}).profile
        return [*profile.milliseconds.ravel(), *(model.accuracy for model in profile.models)]
    arguments = {"topology": "f.txt", "topology_options": options, "versions": 1}
    return make_config(arguments).topology.link_capacity[::2].tolist()


@pytest.fixture(autouse=True)
def strict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="error"):
        yield


@pytest.mark.parametrize("name", PROFILES)
def test_a_profile_however_saved(name):
    for form in FORMS.values():
        assert read("profile", form(PROFILES[name])) == pytest.approx([4, 16, 65, 75])


GEXF = """<gexf xmlns="{}"><graph><attributes class="edge"><attribute id="c" title="capacity"
type="float"><default>50</default></attribute></attributes><nodes><node id="x"/><node id="y"/>
<node id="z"/></nodes><edges><edge source="x" target="y"><attvalues><attvalue for="c" value="3"/>
</attvalues></edge><edge source="y" target="z"/></edges></graph></gexf>"""
BUCKET = {"__name__": "seconds_bucket"}
TOTAL = {"__name__": "calls_total"}
REQUEST = '[2024-05-14T09:00:0{}.000Z] "GET / HTTP/1.1" 200 - 1 2 3 4 "-" "c" "i" "h" "u"\n'
SURE = [
    ("trace", table("response_time,offset", [0.9, 0.2, 0.7], [0.1, 0.6, 1.2]), [2, 1]),
    ("trace", table("time,timestamp", [0.9, 0.2, 0.7], [NINE, NINE, NINE + 1]), [2, 1]),
    ("trace", table("timestamp,requests", range(2024123121, 2024123124), [7200] * 3), [2] * 3),
    ("trace", table("time,count", range(202405140901, 202405140904), [120] * 3), [2] * 3),
    ("trace", table("time_us,job", [10**12, 10**12 + 5, 10**12 + 10**6], "abc"), [2, 1]),
    ("trace", table("_start,_time,_value", minutes()[:1] * 4, minutes(), [60] * 4), [1] * 4),
    (
        "trace",
        table("@timestamp,Count", minutes('"Jun 2, 2024 @ 09:0{}:00.000"'), [60] * 4),
        [1] * 4,
    ),
    (
        "trace",
        "[2024-05-14 08:00:00.000][1][info] up\n" + "".join(map(REQUEST.format, "001")),
        [2, 1],
    ),
    (
        "trace",
        prometheus((BUCKET | {"le": "1"}, [5, 15, 25]), (BUCKET | {"le": "+Inf"}, [9, 39, 69])),
        [3, 3],
    ),
    (
        "trace",
        prometheus((TOTAL | {"c": "a"}, [900, 910, 920, 930]), (TOTAL | {"c": "b"}, [0, 0, 1, 21])),
        [1, 1, 3],
    ),
    ("trace", table("timestamp,offset", [3.2, 0.5, 2.2, 1.1], range(100, 104)), [2, 1, 1]),
    ("trace", table("time,count", [2, 0, 3, 1], [5, 3, 6, 4]), [3, 4, 5, 6]),
    ("trace", table("minute,count", [NINE, NINE + 60], [600, 60]), [10, 1]),
    ("trace", table("date,time,count", [20240514] * 2, ["090000", "090100"], [600, 60]), [10, 1]),
    (
        "trace",
        table("time,count,note", minutes(), [60] * 4, ['at 09:02:10 a "GET /x"'] * 4),
        [1] * 4,
    ),
    ("topology", "src_ip,dst_ip,capacity\na,b,7\n", [7]),
    ("topology", GEXF.format("http://www.gexf.net/1.2draft"), [3, 50]),
    ("topology", GEXF.format("http://gexf.net/1.3"), [3, 50]),
    ("topology", "from,to,capacity per minute\na,b,120\n", [2]),
]


@pytest.mark.parametrize(("kind", "text", "expected"), SURE, ids=range(len(SURE)))
def test_what_a_file_says_clearly_is_read_in_silence(kind, text, expected):
    assert read(kind, text) == pytest.approx(expected)


S_L = ("sl", ["pi"] * 2)
RIGHT = [4, 16, 65, 75]
UNSURE = [
    ("profile", table("model,gpu,latency,std_ms,acc", *S_L, [4, 16], [1, 2], [65, 75]), RIGHT),
    ("profile", table("model,gpu,batch,ms,acc", *S_L, [8, 8], [32, 128], [65, 75]), RIGHT),
    ("profile", table("model,ms,acc", "sl", [4, 16], [65, 75]), RIGHT),
    ("profile", table("model,gpu,ms", *S_L, [4, 16]), [4, 16, 70, 70]),
    ("profile", table("model,gpu,ms,f1 score", *S_L, [4, 16], [65, 75]), RIGHT),
    ("profile", table("model,gpu,cpu_ms,gpu_ms,acc", *S_L, [4, 16], [1, 2], [65, 75]), RIGHT),
    (
        "profile",
        table(
            "model,gpu,precision,ms,acc",
            "ssll",
            ["pi"] * 4,
            "abab",
            [4, 2, 16, 8],
            [65, 65, 75, 75],
        ),
        RIGHT,
    ),
    (
        "trace",
        table("Time,increase(calls_total[1m])", minutes(), [60, 66, 72, 78]),
        [1, 1.1, 1.2, 1.3],
    ),
    ("profile", table("model,gpu,p95_ms,acc", *S_L, [4, 16], [65, 75]), RIGHT),
    ("profile", table("model,gpu,fps,acc", *S_L, [250, 62.5], [65, 75]), RIGHT),
    ("profile", table("model,gpu,bsz,ms/frame,acc", *S_L, [8, 8], [4, 16], [65, 75]), RIGHT),
    ("trace", prometheus(({"__name__": "job:calls:rate5m"}, [5, 6, 7])), [5, 6, 7]),
    ("trace", table("sent_at,done_at", [0, 0.5, 1], [1, 2, 3]), [2, 1]),
    ("trace", table("time,ok,failed", minutes(), [60] * 4, [6] * 4), [1] * 4),
    ("trace", table("start_time,job", [2 * 10**12, 2 * 10**12 + 1001], "ab"), [1, 1]),
    ("trace", table("t,metric,value", [0, 0, 1, 1], ["cpu", "requests"] * 2, [9, 2, 8, 3]), [2, 3]),
    ("trace", prometheus(({"__name__": "served"}, [500, 520, 540])), [2, 2]),
    ("trace", prometheus(({"pod": "a"}, [3, 3]), ({"pod": "b"}, [4, 5])), [7, 8]),
    ("topology", "a b 7\nb c 3\n", [7, 3]),
    ("topology", "a,+1 b,+2 7\nb,+2 c,+3 3\n", [7, 3]),
    ("topology", "source,target,weight\na,b,7\n", [7]),
    ("topology", "source,target,cap_out\na,b,7\n", [7]),
]


@pytest.mark.parametrize(("kind", "text", "expected"), UNSURE, ids=range(len(UNSURE)))
def test_following_the_advice_ends_in_a_quiet_and_right_reading(kind, text, expected):
    options = {}
    for _ in range(3):
        try:
            found = read(kind, text, options)
            break
        except (CECWarning, InputError) as doubt:
            advice = re.search(r"(?:trace|_options)=(\{(?![^}]*\.\.\.).*?\}+)", str(doubt))
            assert advice, doubt
            options |= ast.literal_eval(advice[1])
    assert options and found == pytest.approx(expected)


@pytest.mark.parametrize("name", ["inter_arrival_time", "response time", "service_time_ms"])
def test_a_duration_is_not_read_as_the_time(name):
    with pytest.raises(InputError, match="looks like a duration"):
        read("trace", table(f"id,{name}", range(4), [0.4, 1.7, 0.2, 0.9]))


def test_a_unit_applies_to_a_column_that_the_user_names():
    Path("n.csv").write_text("source,target,rtt_us,lag (s)\na,b,3000,0.005\n")
    for name, milliseconds in (("rtt_us", 3), ("lag (s)", 5), (2, 3)):
        options = {"delay_ms": name, "capacity": False}
        config = make_config({"topology": "n.csv", "topology_options": options, "versions": 1})
        assert config.topology.link_delay_ms.tolist() == pytest.approx([milliseconds] * 2)


def test_the_least_latency_is_not_in_minutes():
    options = {"milliseconds": "latency_min", "time_unit": "ms"}
    text = table("model,gpu,latency_min,acc", *S_L, [4, 16], [65, 75])
    assert read("profile", text, options) == RIGHT
    with pytest.raises(InputError, match="no unit"):
        read("profile", text, {"milliseconds": "latency_min"})


def test_a_nested_count_is_not_sure_to_be_the_requests():
    records = [json.dumps({"timestamp": NINE + n, "tokens": {"count": 200}}) for n in range(5)]
    with pytest.raises(CECWarning, match=r"tokens\.count"):
        read("trace", "\n".join(records))


def test_a_log_without_a_header_keeps_its_first_row():
    text = "".join(f"{NINE + 60 * n},600,1,GET\n" for n in range(3))
    assert read("trace", text, {"time_column": 0, "count_column": 1}) == [10] * 3


def test_models_that_differ_only_in_case_warn():
    with pytest.raises(CECWarning, match="differ only in case"):
        read("profile", table("model,gpu,ms,acc", "sS", "ab", [4, 2], [65, 65]))


def test_a_data_frame_is_a_profile():
    frame = pytest.importorskip("pandas").DataFrame(
        {"model": ["s", "l"], "gpu": "pi", "latency_ms": [4, 16.0], "top1": [65, 75]}
    )
    for given in (frame, frame.set_index("model"), frame.set_index("model", drop=False)):
        assert make_config({"profile": given}).profile.milliseconds.tolist() == [[4, 16]]


def test_inspect_tells_a_profiles_columns_and_prints_no_control_codes(cec):
    Path("p.csv").write_text("net,gpu,lag,acc,notes\ns,\x1b[31mpi,4,65,new\n")
    options = ["--set", "model=net", "--set", "milliseconds=lag", "--set", "time_unit=s"]
    shown = cec("inspect", "p.csv", "--kind", "profile", *options).out
    assert "\x1b" not in shown and "'lag' as the time" in shown and "Ignored:\n- 'notes'" in shown
    assert "4000" in shown.replace(",", "")


def test_a_trace_of_minutes_in_steps_of_seconds_says_so():
    Path("t.csv").write_text(table("time,requests", minutes(), [600, 6000, 600, 600]))
    with pytest.raises(CECWarning, match=r"steps of 60 s.*step_seconds=1"):
        gym.make("CECServing-v0", trace="t.csv")
    paced = gym.make("CECServing-v0", trace={"file": "t.csv", "step": 1}).unwrapped.config.trace
    assert paced.rates == pytest.approx(np.repeat([10, 100, 10, 10], 60))
    gym.make("CECServing-v0", trace="t.csv", step_seconds=60)
