"""Other tools' files are read rightly, or with a warning that names what was left out."""

import gzip
import json
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import samples
from conftest import make_config
from samples import LOGS, RING, RINGS, VS, V, rows, timed
from test_files import SAVED_AS

from cec_gym import CECWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::cec_gym.CECWarning")
BOTH_WAYS = {ends: size for a, b, size in RING for ends in ((a, b), (b, a))}
FORMS = SAVED_AS | {"gzip": lambda text: gzip.compress(text.encode())}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def topology(source, /, request_bits=None, **options):
    arguments = {"topology": source, "topology_options": options, "request_bits": request_bits}
    return make_config(arguments | {"versions": 1}).topology


def links(source, /, **options):
    read = topology(source, **options)
    ends = [tuple(read.devices[end] for end in link) for link in read.links]
    return dict(zip(ends, read.link_capacity.tolist(), strict=True))


def rates(file, **options):
    return make_config({"trace": {"file": file, **options}}).trace.rates.tolist()


def quietly(read, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return read(*arguments, **options)


@pytest.mark.parametrize("name", RINGS)
def test_a_ring_in_every_format_however_saved(name):
    for form in FORMS.values():
        options = {"capacity": 2} if name == "spaces.txt" else {}  # its columns have no names
        assert quietly(links, saved(name, form(RINGS[name])), **options) == BOTH_WAYS


@pytest.mark.parametrize("name", VS | LOGS)
def test_a_trace_in_every_format_however_saved(name):
    for form in FORMS.values():
        read = rates(saved(name, form((VS | LOGS)[name])))
        assert read == pytest.approx(V if name in VS else [2, 1, 0, 3])


@pytest.mark.parametrize(
    "write", [nx.write_gexf, nx.write_edgelist, nx.write_gml, nx.write_graphml]
)
def test_what_networkx_writes_comes_back(write):
    for seed in range(4):
        graph = nx.gnp_random_graph(7, 0.7, seed, directed=seed % 2 and write != nx.write_edgelist)
        for one, other, data in graph.edges(data=True):
            data["capacity"] = 1.5 + one + 10 * other
        write(graph, "net.out")
        assert quietly(links, "net.out") == links(graph)


def test_coord_sims_devices():
    read = topology(saved("n.graphml", RINGS["coordsim.graphml"]))
    assert (read.compute, read.hosted) == ({0: (30,), 2: (25,), 3: (35,)}, {1: ()})
    assert list(read.ingress) == [0]


def test_repetita_has_speeds_and_delays():
    assert links(saved("n.graph", samples.REPETITA), request_bits=1e6) == BOTH_WAYS
    assert topology("n.graph").link_delay_ms == pytest.approx(0.7)


def test_yed_has_labels_arrows_and_groups_and_its_ids_still_name_devices():
    expected = {("gate", "hub"), ("hub", "gate"), ("hub", "east"), ("hub", "west")}
    assert set(quietly(links, saved("n.graphml", samples.YED))) == expected
    read = make_config({"topology": "n.graphml", "devices": {"n0": {"ingress": 5}}}).topology
    assert (read.ingress, read.positions[3].tolist()) == ({0: 5}, [3, 3])


def test_a_boolean_entry_has_a_drawn_capacity():
    key = '<key id="i" attr.name="ingress" attr.type="boolean"/><key id="cap"/>'
    nodes = samples.NODES.replace('"a"/>', '"a"><data key="i">1</data></node>')
    read = topology(saved("n.graphml", samples.graphml(key, nodes, samples.EDGES)))
    assert list(read.ingress) == [0] and np.isnan(read.ingress[0])


def test_positions_may_be_arrays():
    graph = nx.cycle_graph(4)
    nx.set_node_attributes(graph, places := nx.circular_layout(graph), "pos")
    np.testing.assert_array_equal(topology(graph).positions, list(places.values()))


def test_matrices():
    with pytest.warns(CECWarning, match="read as capacities"):
        assert links(saved("m.csv", samples.NAMED_MATRIX)) == BOTH_WAYS
    titled = "sep=;\nOur links\n\n" + samples.NAMED_MATRIX.replace(",", ";").replace(";a;", ";A;")
    assert links(saved("m.csv", titled)) == BOTH_WAYS
    for seed in range(20):
        matrix = nx.to_numpy_array(nx.gnp_random_graph(3 + seed % 4, 0.95, seed, directed=seed % 2))
        np.savetxt("m.txt", matrix, ["%d", "%.18e"][seed % 3 == 0], [" ", ",", "\t"][seed % 3])
        assert set(links("m.txt")) == set(map(tuple, np.argwhere(matrix).tolist()))
    assert links(saved("e.csv", "0,1,4\n1,2,5\n2,0,6\n"))[0, 2] == 6


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("u,v,cap\na,b,9\nb,a,1\n", {}, {"ab": 9, "ba": 1}),
        ("u,v,cap\na,b,9\nb,a,1\nb,c,2\n", {}, {"ab": 9, "ba": 1, "bc": 2, "cb": 2}),
        ("u,v,cap\na,b,9\nb,a,1\n", {"directed": False}, {"ab": 10, "ba": 10}),
        ("u,v,cap\na,b,9\n", {"directed": True}, {"ab": 9}),
        ("u,v,cap,type\na,b,9,Directed\nb,c,2,Undirected\n", {}, {"ab": 9, "bc": 2, "cb": 2}),
        ("u,v,cap,bidirectional\na,b,9,no\nb,c,2,yes\n", {}, {"ab": 9, "bc": 2, "cb": 2}),
        ("u,v,cap,reverse capacity\na,b,9,1\n", {}, {"ab": 9, "ba": 1}),
        ("u,v,Bandwidth (Gbit/s)\na,b,2\n", {"request_bits": 1e8}, {"ab": 20, "ba": 20}),
        ("u,v,rate_mbps,bw_MBps\na,b,1,2\n", {"request_bits": 1e6}, {"ab": 16, "ba": 16}),
        ("u,v,capacity,unit\na,b,2,Gbps\n", {"request_bits": 1e8}, {"ab": 20, "ba": 20}),
        ("u,v,capacity\na,b,2 Gbps\n", {"request_bits": 1e8}, {"ab": 20, "ba": 20}),
        (
            "n,p,q,bw\n0,a,b,4\n",
            {"source": "p", "target": "q", "capacity": "bw"},
            {"ab": 4, "ba": 4},
        ),
    ],
)
def test_directions_and_units(text, options, expected):
    read = links(saved("e.csv", text), **options)
    assert {"".join(ends): size for ends, size in read.items()} == expected


@pytest.mark.parametrize("attribute", ["weight", "BW", "bandwidth", "capcity", "w"])
def test_what_could_be_a_capacity_is_named_with_its_option(attribute):
    graph = nx.Graph()
    graph.add_weighted_edges_from(RING, attribute)
    nx.write_graphml(graph, "n.graphml")
    nx.write_gexf(graph, "n.gexf")
    for source in (
        graph,
        "n.graphml",
        "n.gexf",
        saved("n.json", json.dumps(nx.node_link_data(graph))),
    ):
        with pytest.warns(CECWarning, match=f"topology_options={{'capacity': '{attribute}'}}"):
            assert np.isnan(list(links(source).values())).all()
        assert quietly(links, source, capacity=attribute) == BOTH_WAYS
        assert len(quietly(links, source, capacity=False)) == 8


def test_yafs():
    with pytest.warns(CECWarning) as caught:
        topology(saved("n.json", samples.YAFS))
    assert "'compute': 'IPT'" in str(caught[0].message)
    assert quietly(links, "n.json", capacity="BW", compute="IPT") == BOTH_WAYS
    assert topology("n.json", compute="IPT").compute[0] == (9,)


def test_no_network_of_topohub_has_an_attribute_to_warn_of():
    pytest.importorskip("topohub")
    for name in ("topozoo/Geant2012", "sndlib/abilene", "gabriel/25/0", "backbone/africa"):
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*topology_options")
            assert len(topology(name).links) > 20


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("source,target\nAlpha,Beta\nbeta,Alpha\n", "'Beta', 'beta' differ only in case"),
        ("u,v,rate_mbps,capacity_mbps\na,b,1,2\n", "and not 'rate_mbps'"),
        ("u,v,label\na,b,10 Gbps\n", "'capacity': 'label'"),
        ("source,target,dir\na,b,up\n", "'direction': 'dir'"),
        ("source,target,capacity\na,b,\n", "'capacity' is empty"),
        (RINGS["sndlib.txt"].replace("( )", "( 10 1 )"), "'capacity': 'module_capacity'"),
    ],
)
def test_a_doubtful_topology_warns(text, warning):
    with pytest.warns(CECWarning, match=warning):
        topology(saved("n.txt", text))


@pytest.mark.parametrize(
    ("text", "warning", "options", "expected"),
    [
        (timed("Time,Value", [1.5, 3]), "rate_column", {"rate_column": "Value"}, [1.5, 3]),
        ("timestamp\n0\n137\n590\n1012\n", "time_unit", {"time_unit": "ms"}, [3, 1]),
        (timed("t,count", range(0, 90, 15)), "cumulative", {"cumulative": True}, [1] * 5),
        ("t,pod,rps\n0,a,1\n0,b,2\n1,a,3\n1,b,4\n", "averaged", {"repeats": "sum"}, [3, 7]),
        ("t,pod,rps\n0,a,1\n0,b,2\n1,a,3\n1,b,4\n", "where", {"where": {"pod": "b"}}, [2, 4]),
        ("t,batch\n0.1,4\n0.35,2\n1.9,3\n", "'batch' could be", {"count_column": False}, [2, 1]),
        (timed("t,rate", [2, "NaN", 4]), "missing interval", {"gaps": "interpolate"}, [2, 3, 4]),
    ],
)
def test_a_doubtful_trace_names_the_option_that_settles_it(text, warning, options, expected):
    with pytest.warns(CECWarning, match=warning):
        rates(saved("t.csv", text))
    assert quietly(rates, "t.csv", **options) == pytest.approx(expected)


def test_counters_of_pods_that_follow_each_other():
    text = "t,pod,requests_total\n0,a,10\n1,a,20\n2,a,30\n3,b,9000\n4,b,9010\n5,b,9020\n"
    assert rates(saved("t.csv", text)) == [10, 10, 0, 10, 10]


def test_an_ordinary_node_type_leaves_the_entries_alone():
    graph = nx.path_graph(3)
    graph.add_node(0, ingress=25, node_type="gateway")
    assert quietly(topology, graph).ingress == {0: 25}


def test_totals_for_each_interval_are_no_counter():
    text = timed("time,total_requests", [15 * v for v in V])
    assert quietly(rates, saved("t.csv", text)) == V


@pytest.mark.parametrize("minutes", [60, 30, 5])
@pytest.mark.parametrize("order", [list, sorted, reversed])
def test_the_repeated_hour_is_two_hours(minutes, order):
    """Whatever the order, as each hour's rate is the same."""
    true = range(0, 300, minutes)
    local = [datetime(2024, 10, 27) + timedelta(minutes=m - 60 * (m >= 180)) for m in true]
    text = "time,count\n" + rows("{}," + str(1200 * minutes), zip(order(local)))
    with pytest.warns(CECWarning, match="summer time"):
        assert rates(saved("t.csv", text)) == [20] * len(true)


def test_the_repeated_hour_in_a_log_of_requests():
    true = np.sort(np.random.default_rng(0).integers(0, 4 * 3600, 300)).tolist()
    local = [datetime(2024, 11, 3) + timedelta(seconds=s - 3600 * (s >= 7200)) for s in true]
    read = rates(saved("t.csv", "time\n" + rows("{}", zip(local))), step=600)
    assert read == pytest.approx(np.bincount((np.array(true) - true[0]) // 600) / 600)


def test_workbooks_and_parquet():
    openpyxl, pandas = pytest.importorskip("openpyxl"), pytest.importorskip("pandas")
    pytest.importorskip("pyarrow")
    book = openpyxl.Workbook()
    book.active.append(["Our site"])
    sheet = book.create_sheet("Links")
    for row in [("source", "target", "capacity"), *RING]:
        sheet.append(row)
    book.save("n.xlsx")
    with pytest.warns(CECWarning, match="reading 'Links' of the sheets"):
        assert links("n.xlsx") == BOTH_WAYS
    assert quietly(links, "n.xlsx", sheet="Links") == BOTH_WAYS
    times = pandas.date_range("2024-05-14", periods=6, freq="15s", name="time", unit="ns")
    table = pandas.DataFrame({"rps": V, "pod": pandas.Categorical(["a"] * 6)}, times)
    table.to_excel("t.xlsx")
    table.tz_localize("UTC").assign(ids=[[1]] * 6).to_parquet("t.parquet")
    assert quietly(rates, "t.xlsx") == quietly(rates, "t.parquet") == V
    table.set_axis((times - times[0]).rename("time")).to_parquet("d.parquet")
    assert rates("d.parquet", step=30) == [37.5, 52.5, 22.5]
    for name in ("t.xlsx", "t.parquet"):
        with pytest.raises(InputError, match="damaged"):
            rates(saved(name, Path(name).read_bytes()[:-30]))


def test_the_limit_applies_after_unpacking():
    with pytest.raises(InputError, match="once unpacked; the limit is 64 MiB"):
        topology(saved("n.csv.gz", gzip.compress(b"a,b\n" * (2**24 + 1), 1)))


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (links, "link,node_a,node_b,bw\n0,1,2,40\n", "'node_a', 'node_b', 'bw'.*topology_options"),
        (links, samples.YAFS.replace('IPT": 9', 'capacity": NaN'), "must be a finite number"),
        (links, "digraph G {\n a -> b\n}", "looks like Graphviz DOT"),
        (links, "<!DOCTYPE html><html></html>", "looks like a web page"),
        (links, '{"elements": []}', "its keys are 'elements'"),
        (links, "0 1 2\n1 2\n2\n", "adjacency list"),
        (links, LOGS["access.log"], "looks like an access log"),
        (rates, "timestamp,count\n", "has a header but no rows"),
        (rates, RINGS["gephi.gexf"], "looks like GEXF"),
        (rates, RINGS["both.csv"], "its columns are 'source', 'target', 'capacity'.*time_column"),
        (rates, "# HELP up Whether it is up\nup 1\n", "one Prometheus scrape"),
        (rates, '{"data": {"resultType": "vector"}}', "query_range"),
        (rates, timed("t,metric,value", "ab", "{},1"), "mixes the metrics 'a', 'b'.*where"),
        (rates, timed("t,rate", V, "{} ms"), "'30 ms' is not a number of requests"),
        (rates, b"\xfd7zXZ\0", "xz archive"),
    ],
)
def test_a_refusal_says_what_the_file_is(read, content, cause):
    with pytest.raises(InputError, match=f"x.txt.*{cause}"):
        read(saved("x.txt", content))


def test_inspect_takes_a_tasks_own_argument_beside_a_trace(cec):
    file = saved("rates.csv", "time,requests\n0,40\n1,50\n2,60\n")
    shown = cec("inspect", file, "--kind", "trace", "--set", "deadline_ms=100").out
    assert "for CECServing-v0" in shown


def test_inspect_tells_every_kind_of_file(cec):
    for name, text in (RINGS | VS | LOGS).items():
        shown = cec("inspect", saved(name, text)).out
        assert f"{name}: a {'topology' if name in RINGS else 'trace'}" in shown
    shown = cec("inspect", saved("n.json", samples.YAFS), "--plot", "n.png").out
    assert all(part in shown for part in ("4 devices", "and 8 drawn", "'BW'", "- 'PR'"))
    assert "8 capacities are given" in cec("inspect", "n.json", "--set", "capacity=BW").out
    shown = cec("inspect", "counter.csv", "--set", "step=30", "--plot", "t.png").out
    assert "3 steps of 30 s" in shown and "37.5, 52.5, 22.5" in shown
    assert min(Path(name).stat().st_size for name in ("n.png", "t.png")) > 5000
    assert "2 devices" in cec("inspect", saved("two.csv", "source,target\na,b\n")).out
    profile = saved("p.csv", "model,hardware,ms,accuracy\n$x$,pi,80,61\n")
    assert "a profile" in cec("inspect", profile).out
    assert "As a topology" in cec("inspect", saved("x.csv", "p,q,r,s\na,b,c,d\n"), status=2).err
