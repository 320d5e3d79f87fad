import json
import warnings
from datetime import datetime, timedelta

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from cec_gym import CECWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::cec_gym.CECWarning")

SAVED_AS = {
    "clean": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
}
RETYPED = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "excel hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "header case": lambda text: " " + text.split("\n")[0].upper() + " \n" + text.split("\n", 1)[1],
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "title": lambda text: "Export of all time, by date\nMade,2024-05-01\n\n" + text,
    "trailing commas": lambda text: text.replace("\n", ",,\n"),
    "quotes": lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "no header": lambda text: text.split("\n", 1)[1],
    "unsorted": lambda text: "\n".join([text.split("\n")[0], *text.split("\n")[:0:-1]]),
}
CSV_FORMS = SAVED_AS | {name: lambda text, f=f: f(text).encode() for name, f in RETYPED.items()}
LINKS = "source,target,capacity\nZürich,Bern,2.5\nBern,Genève,1200\nZürich,Genève,7\n"
TIMES = [datetime(2024, 1, 31, 11) + timedelta(hours=12 * row) for row in range(4)]
COUNTS = [43200, 21600.5, 0, 86400]


def log(spelling="%Y-%m-%d %H:%M:%S"):
    rows = (
        f"{time.strftime(spelling)},{count}\n" for time, count in zip(TIMES, COUNTS, strict=True)
    )
    return "timestamp,count\n" + "".join(rows)


@pytest.fixture
def write(tmp_path):
    def saved(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return saved


def graph_of(topology, **arguments):
    env = gym.make("CEC-v0", topology=topology, **arguments)
    env.reset(seed=0)
    return env.unwrapped.graph


def capacities(graph):
    return {(u, v): capacity for u, v, capacity in graph.edges(data="capacity") if str(u) < str(v)}


def rates_of(file, **options):
    return gym.make("CEC-v0", trace={"file": file, **options}).unwrapped.config.trace.rates.tolist()


@pytest.mark.parametrize("form", CSV_FORMS)
def test_an_edge_list_however_saved(form, write):
    if form == "title":
        content = ("Our links, as of May\n\n" + LINKS).encode()
    else:
        content = CSV_FORMS[form](LINKS)
    expected = {("Bern", "Zürich"): 2.5, ("Bern", "Genève"): 1200, ("Genève", "Zürich"): 7}
    assert capacities(graph_of(write("links.csv", content))) == expected


@pytest.mark.parametrize("form", CSV_FORMS)
def test_a_trace_however_saved(form, write):
    assert rates_of(write("log.csv", CSV_FORMS[form](log()))) == pytest.approx(
        np.array(COUNTS) / 43200
    )


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S.%f0+02:00", "%Y/%m/%d %H:%M", "%Y%m%d%H%M%S"),
        *("%d.%m.%Y %H:%M", "%d/%m/%y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M"),
        *('"%B %d, %Y %I:%M %p"', '"%a, %d %b %Y %H:%M:%S GMT"', "[%d/%b/%Y:%H:%M:%S +0000]"),
        *("%Y-%m-%d %H:%M:%S UTC", "%s", "%s000"),
    ],
)
def test_date_spellings(spelling, write):
    assert rates_of(write("log.csv", log(spelling))) == pytest.approx(np.array(COUNTS) / 43200)


@pytest.mark.parametrize(
    ("text", "options", "rates"),
    [
        ("time,tokens\n3.7,9\n0.1,5\n0.9,7\n1.0,1\n", {}, [3, 0, 0, 1]),
        ("timestamp\n0,5\n1,25\n3,0\n", {"step": 2}, [1, 0.5]),
        ("time_ms\n0\n10\n2500\n", {}, [2, 0, 1]),
        ("t,count\n0,10\n10,20\n30,60\n", {}, [1, 2, 4, 6]),
        ("t,count\n0,10\n10,20\n30,60\n", {"gaps": "zero"}, [1, 2, 0, 6]),
        ("t,count\n0,10\n10,20\n20,60\n", {"step": 20}, [1.5, 6]),
        ("t,count\n0,10\n10,20\n", {"step": 5}, [1, 1, 2, 2]),
        ("t,count\n0,10\n10,20\n10,10\n", {}, [1, 3]),
        ("t,Requests per second\n0,10\n10,20\n", {}, [10, 20]),
        ("t,a,b\n0,1,5\n1,2,6\n", {"count_column": "B"}, [5, 6]),
        ("date,time,count\n2024-01-01,23:59:59,4\n2024-01-02,00:00:00,5\n", {}, [4, 5]),
        ('t,count\n0,"1,200.5"\n1,"3,000"\n', {}, [1200.5, 3000]),
        ("t;count\n0;1.200\n1;7\n", {"decimal": ","}, [1200, 7]),
        ("time,count\n01/02/2024,86400\n02/02/2024,0\n", {"day_first": True}, [1, 0]),
        ("rate\n1,5\n2\n", {}, [1.5, 2]),
        ("t,orders\n0,60\n60,60\n128,120\n180,60\n300,180\n", {}, [1, 1, 2, 1, 2, 3]),
        ("t,server,req_count\n0,a,60\n0,b,60\n60,a,60\n60,b,0\n", {}, [2, 1]),
        ("t,req/s\n0,10\n60,20\n", {}, [10, 20]),
        ("t,requests per minute\n0,600\n300,60\n", {}, [10, 1]),
        ("t,load\n0,10\n60,20\n", {"rate_column": "load"}, [10, 20]),
        ("t,path,status\n0,/a,200\n1,/b,200\n1,/a,404\n3,/a,200\n", {}, [1, 2, 0, 1]),
        ("date,ts,count\n2024-01-01,1704067200,2\n2024-01-01,1704067202,4\n", {}, [1, 2]),
        ("t,count\n0,1\n#1,50\n1,2\n", {}, [1, 2]),
    ],
)
def test_trace_forms(text, options, rates, write):
    assert rates_of(write("log.csv", text), **options) == pytest.approx(rates)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,count\n01/01/2024,1\n02/01/2024,2\n", r"line 3: .*day/month or month/day"),
        ("time,count\n13/01/2024,1\n01/14/2024,2\n", r"line 3: .*no date"),
        ("t;count\n0;5\n1;1.200\n", r"line 3: .*decimals or thousands"),
        ("t,count\n0,5\n\n1,many\n", r"line 4: 'many' is not a number"),
        ("t,count\n0,5\n1,-2\n", r"line 3: .*negative"),
        ("t,count\n0,5\n1,2,5\n", r"line 3: 3 cells"),
        ("t,a,b\n0,1,5\n1,2,6\n", r"'a', 'b' could each.*count_column"),
        ("time\n45322.5\n45322.6\n", r"line 2: .*spreadsheet"),
        ("time\n2024-01-01 00:00\n2024-01-01 00:01Z\n", r"line 3: .*time zone"),
        ("time\n2024-01-01 00:00\nTotal\n", r"line 3: 'Total' is not a time"),
        ("time\n1970-01-01 00:00\n2024-01-01 00:00\n", r"limit is 20,000,000"),
        ("\n \n", "is empty"),
        ("time,count\nJan 15 10:00:00,1\nJan 15 11:00:00,2\n", "line 2: .*no year"),
        ("time,count\n24-01-13,1\n24-01-14,2\n", "line 2: .*may be the year"),
        ("week,count\n1,5\n2,6\n", "time_column"),
        ("t,server,orders\n0,a,6\n0,b,6\n60,a,6\n60,b,0\n", "count_column"),
    ],
)
def test_an_unclear_trace_names_file_line_and_cause(text, cause, write):
    with pytest.raises(InputError, match=rf"log\.csv.*{cause}"):
        rates_of(write("log.csv", text))


NODES = [(0, "A"), (1, "São Paulo"), (2, "A"), (3, "Island")]
EDGES = [(0, 1, 1e9), (0, 1, 3e9), (1, 2, 8e9), (0, 2, None), (2, 2, 1e9)]
GML = "graph [\n" + "".join(f'node [ id {n} label "{label}" ]\n' for n, label in NODES)
GML += (
    "".join(
        f"edge [ source {u} target {v} {f'LinkSpeedRaw {s}' if s else ''} ]\n" for u, v, s in EDGES
    )
    + "]\n"
)
GRAPHML = (
    '<?xml version="1.0" encoding="utf-8"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    '<key id="l" for="node" attr.name="label"/><key id="s" for="edge" attr.name="LinkSpeedRaw"/>\n'
    '<graph edgedefault="undirected">\n'
    + "".join(f'<node id="{n}"><data key="l">{label}</data></node>\n' for n, label in NODES)
    + "".join(
        f'<edge id="e" source="{u}" target="{v}"><data key="s">{s or ""}</data></edge>\n'
        for u, v, s in EDGES
    )
    + "</graph></graphml>\n"
)
NODE_LINK = json.dumps(
    {
        "nodes": [{"id": n, "name": label} for n, label in NODES],
        "links": [{"source": u, "target": v, "LinkSpeedRaw": s} for u, v, s in EDGES],
    },
    ensure_ascii=False,
    indent=1,
)
QUIRKY = {"net.gml": GML, "net.graphml": GRAPHML, "net.json": NODE_LINK}


@pytest.mark.parametrize("name", QUIRKY)
@pytest.mark.parametrize("form", SAVED_AS)
def test_every_format_reads_the_quirks_alike(name, form, write):
    graph = graph_of(write(name, SAVED_AS[form](QUIRKY[name])), request_bits=1e9)
    assert capacities(graph) == {
        ("A", "São Paulo"): 4,
        ("A (2)", "São Paulo"): 8,
        ("A", "A (2)"): 3,
    }


def test_a_stray_byte_in_utf8_is_not_taken_for_a_code_page(write):
    with pytest.raises(InputError, match="line 5: not valid utf-8"):
        graph_of(write("links.csv", LINKS.encode() + b"Gen\xe8ve,Basel,1\n"))


def test_each_guess_warns_once(write):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph = graph_of(write("net.gml", GML))
    messages = [str(warning.message) for warning in caught if warning.category is CECWarning]
    guesses = ["repeated", "disconnected", "median", "scaled", "self-loop", "parallel"]
    assert [sum(guess in message for message in messages) for guess in guesses] == [1] * 6
    assert len(messages) == 6
    assert np.mean(list(capacities(graph).values())) == pytest.approx(10)


@pytest.mark.parametrize("writer", [nx.write_gml, nx.write_graphml])
def test_a_graph_saved_by_networkx_comes_back(writer, tmp_path):
    graph, path = graph_of("geant"), tmp_path / f"net.{writer.__name__.split('_')[1]}"
    writer(graph, path)
    assert nx.utils.graphs_equal(graph_of(path), graph)


def test_an_entry_flag_and_link_speeds_survive_networkx(tmp_path):
    graph = nx.path_graph(3)
    graph.nodes[0]["ingress"] = True
    nx.set_edge_attributes(graph, 8e6, "LinkSpeedRaw")
    nx.write_gml(graph, tmp_path / "net.gml")
    direct, saved = (graph_of(form, request_bits=1e6) for form in (graph, tmp_path / "net.gml"))
    assert nx.utils.graphs_equal(direct, saved)
    assert set(capacities(direct).values()) == {8}


def test_topohub_by_name():
    pytest.importorskip("topohub")
    assert len(graph_of("sndlib/germany50")) == 50
    with pytest.raises(InputError, match="did you mean 'topozoo/Geant2012'"):
        graph_of("topozoo/geant2012")


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_scenario_however_saved_finds_its_files(form, write):
    write("links.csv", LINKS)
    text = "# für Zürich\ntopology: links.csv\ntotal_rate: 1e3\ninstance: 010\n"
    text += "devices:\n  Genève: {ingress: 5}\n"
    path = write("site.yaml", SAVED_AS[form](text))
    config = gym.make("CECLarge-v0", scenario=path, versions=2).unwrapped.config
    assert (config.total_rate, config.instance, config.versions) == (1000, 10, 2)
    assert config.topology.ingress == {1: 5}


BOMB = "a: &a [x, x]\n" + "".join(
    f"k{i}: &{'b' * (i + 1)} [{', '.join(['*' + ('b' * i or 'a')] * 9)}]\n" for i in range(12)
)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("s.yaml", "noise: !!python/object/apply:os.getcwd []", "line 1: not valid YAML"),
        ("s.yaml", "noise: 1\nnoise: 2", "line 2: .*repeated"),
        ("s.yaml", "nois: 1", "did you mean 'noise'"),
        ("s.yaml", BOMB, "aliases expand"),
        ("s.yaml", "a: &a [*a]", "contains itself"),
        ("s.yaml", "format_version: 2", "upgrade cec-gym"),
        ("s.json", '{"noise": 1,\n}', "line 2: not valid JSON"),
        ("s.json", "[" * 10**5, "not usable JSON"),
        ("s.json", " " * 2**23 + "{}", "limit is 8 MiB"),
        ("n.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', "entities"),
        ("n.gml", "graph [" + "node [ id 0 ]" * 20001 + "]", "limit is 20,000"),
        ("n.csv", "source,target,capcity\na,b,1\n", "did you mean 'capacity'"),
        ("n.csv", "source,target,capacity\na,b,1\nb,c,0\n", "line 3: capacity must be positive"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused(name, text, cause, write):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        gym.make("CEC-v0", **{"scenario" if name[0] == "s" else "topology": write(name, text)})
