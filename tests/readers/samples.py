"""Small made-up files in the shapes that other tools write, for the readers and the fuzzer."""

import json

RING = [("a", "b", 40), ("b", "c", 50), ("c", "d", 60), ("d", "a", 70)]
V = [30, 45, 60, 45, 30, 15]
UNIX = 1715677200


def rows(form, entries=RING):
    return "".join(form.format(*entry) + "\n" for entry in entries)


def timed(header, values, form="{}"):
    """A row every 15 seconds."""
    clock = (f"2024-05-14 09:{15 * row // 60:02}:{15 * row % 60:02}" for row in range(99))
    return f"{header}\n" + rows("{}," + form, zip(clock, values, strict=False))


def graphml(keys, nodes, edges, default="undirected"):
    return (
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns" '
        f'xmlns:y="http://www.yworks.com/xml/graphml">\n{keys}\n'
        f'<graph edgedefault="{default}">\n{nodes}{edges}</graph></graphml>\n'
    )


NODES = rows('<node id="{}"/>')
EDGES = rows('<edge source="{}" target="{}"><data key="cap">{}</data></edge>')
MATRIX = [[0, 40, 0, 70], [40, 0, 50, 0], [0, 50, 0, 60], [70, 0, 60, 0]]
# Each of these is RING, both ways.
RINGS = {
    "spaces.txt": "# made by hand\n" + rows("{}   {} {}"),
    "header.edges": "src dst capacity\n" + rows("{} {} {}"),
    "networkx.edgelist": rows("{} {} {{'capacity': np.float64({}), 'delay': 2}}"),
    "both.csv": "source,target,capacity\n" + rows("{0},{1},{2}\n{1},{0},{2}"),
    "savetxt.edges": "# source target delay capacity\n" + rows("{} {} 2 {}"),
    "minutes.csv": "u,v,capacity (req/min),meta,latency_ms\n"
    + rows("{},{},{},{{}},<1", [(a, b, 60 * size) for a, b, size in RING]),
    "gephi.csv": "Source,Target,Type,Capacity\n" + rows("{},{},Undirected,{}"),
    "unnamed.graphml": graphml('<key id="cap" for="edge"/>', NODES, EDGES),
    "coordsim.graphml": graphml(
        '<key id="cap" for="edge" attr.name="LinkFwdCap"/><key id="c" attr.name="NodeCap"/>'
        '<key id="t" attr.name="NodeType"/>',
        rows(
            '<node id="{}"><data key="c">{}</data><data key="t">{}</data></node>',
            [("a", 30, "Ingress"), ("b", 0, "Normal"), ("c", 25, "Normal"), ("d", 35, "Normal")],
        ),
        EDGES,
    ),
    "sndlib.txt": "?SNDlib native format; type: network\nNODES (\n"
    + rows("  {0} ( 1.0 {2} )")
    + ")\nLINKS (\n"
    + rows("  L{0} ( {0} {1} ) {2}.00 0.00 0.00 0.00 ( )")
    + ")\n",
    "sndlib.xml": '<network xmlns="http://sndlib.zib.de/network"><networkStructure>'
    + f"<nodes>{NODES}</nodes><links>"
    + rows(
        "<link><source>{}</source><target>{}</target>"
        "<preInstalledModule><capacity>{}</capacity></preInstalledModule></link>"
    )
    + "</links></networkStructure></network>",
    "gephi.gexf": '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2"><graph>'
    + '<attributes class="edge"><attribute id="0" title="capacity" type="double"/></attributes>'
    + f"<nodes>{NODES}</nodes><edges>"
    + rows(
        '<edge source="{}" target="{}"><attvalues><attvalue for="0" value="{}"/></attvalues></edge>'
    )
    + "</edges></graph></gexf>",
}
REPETITA = (
    "NODES 4\nlabel x y\n"
    + rows("{0} 1.0 {2}")
    + "\nEDGES 8\nlabel src dest weight bw delay\n"
    + rows(
        "e{0} {0} {1} 1 {2}000 700\nf{0} {1} {0} 1 {2}000 700",
        [(index, (index + 1) % 4, link[2]) for index, link in enumerate(RING)],
    )
)
NAMED_MATRIX = ",a,b,c,d\n" + rows(
    "{0},{1[0]},{1[1]},{1[2]},{1[3]}", zip("abcd", MATRIX, strict=True)
)
YAFS = json.dumps(
    {
        "entity": [{"id": name, "IPT": 9} for name in "abcd"],
        "link": [{"s": one, "d": other, "BW": size, "PR": 1} for one, other, size in RING],
    }
)
YED = graphml(
    '<key id="g" for="node" yfiles.type="nodegraphics"/>'
    '<key id="e" for="edge" yfiles.type="edgegraphics"/>',
    '<node id="site" yfiles.foldertype="group"><graph>'
    + rows(
        '<node id="n{0}"><data key="g"><y:ShapeNode><y:Geometry x="{0}" y="-{0}"/>'
        "<y:NodeLabel>{1}</y:NodeLabel></y:ShapeNode></data></node>",
        enumerate(["gate", "hub", "east", "west"]),
    )
    + "</graph></node>",
    rows(
        '<edge source="n{}" target="n{}"><data key="e"><y:PolyLineEdge>'
        '<y:Arrows source="{}" target="{}"/></y:PolyLineEdge></data></edge>',
        [(0, 1, "none", "none"), (1, 2, "none", "standard"), (3, 1, "delta", "none")],
    ),
    "directed",
)


def prometheus(*series):
    result = [
        {"metric": labels, "values": [[UNIX + 15 * row, str(v)] for row, v in enumerate(values)]}
        for labels, values in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


COUNTER = [9000, 9450, 10125, 900, 1575, 2025, 2250]  # V, with a restart
SECONDS = [0, 0, 1, 3, 3, 3]
# Each of these is V.
VS = {
    "units.csv": timed('"Time","edge"', V, "{} req/s"),
    "thousands.csv": timed("Time,edge", [0.06 * v for v in V], "{:.2f}K req/min"),
    "throughput.csv": timed("timestamp,throughput", V),
    "counter.csv": timed("timestamp,http_requests_total", COUNTER),
    "spaces.dat": timed("time,rps", V).replace(",", "  "),
    "two-rows.csv": timed("time,requests\n(UTC),(per minute)", [60 * v for v in V]),
    "unit-column.csv": timed("Timestamp,Value,Unit", V, "{},Count/Second"),
    "tags.csv": timed("time,req_sec,tags", V, "{},{{}}"),
    "titled.csv": 'Exported 2024-05-14 09:00:00 from "API gateway"\n' + timed("time,rate", V),
    "savetxt.txt": "# time rate\n" + rows("{} {}", zip(range(0, 90, 15), V, strict=True)),
    "hundreds.txt": "time rpm\n" + rows("{} {}", enumerate(60 * v for v in V)),
    "line.txt": " ".join(map(str, V)),
    "column.txt": rows("{}", zip(V)),
    "list.json": json.dumps(V),
    "columns.json": json.dumps({"t": list(range(6)), "rate": V}),
    "indexed.csv": ",rate\n" + rows("{},{}", enumerate(V)),
    "rate.json": prometheus(({}, V)),
    "counters.json": prometheus(
        *(({"__name__": "calls_total", "pod": p}, [v / 2 for v in COUNTER]) for p in "ab")
    ),
    "locust.csv": "Timestamp,User Count,Name,Requests/s,Failures/s,Total Request Count\n"
    + rows(
        "{0},5,/infer,{1},0,{2}\n{0},5,Aggregated,{1},0,{2}",
        [(UNIX + row, v, sum(V[:row])) for row, v in enumerate(V)],
    ),
    "long.csv": timed("time,metric,value", V, "cpu,0.5")
    + timed("time,metric,value", V, "requests_per_second,{}"),
    "azure.csv": "HashOwner,Trigger,1,2,3,4,5,6\n"
    + rows("{},http," + ",".join(str(30 * v) for v in V), "ab")
    + "Total,,"
    + ",".join(str(60 * v) for v in V),
}
# Each of these has requests at SECONDS.
LOGS = {
    "access.log": rows(
        '192.0.2.1 - - [14/May/2024:09:00:0{} +0000] "GET /a,b HTTP/1.1" 200 5 "-" "c"',
        zip(SECONDS),
    ),
    "envoy.log": rows('[2024-05-14T09:00:0{}.310Z] "POST /a HTTP/2" 200 - 154', zip(SECONDS)),
    "log.jsonl": rows('{{"timestamp": {}, "tokens": 9, "ids": [1]}}', zip(SECONDS)),
    "arrivals.csv": "arrived_at,prompt_tokens\n" + rows("{}.5,80", zip(SECONDS)),
    "k6.csv": "metric_name,timestamp,metric_value\n"
    + rows("http_reqs,171567720{0},1.000000\ndata_sent,171567720{0},12.5", zip(SECONDS)),
    "k6.json": '{"type":"Metric","data":{"type":"counter"},"metric":"http_reqs"}\n'
    + "".join(
        json.dumps(
            {
                "type": "Point",
                "metric": name,
                "data": {"time": f"2024-05-14T09:00:0{s}Z", "value": v},
            }
        )
        + "\n"
        for s in SECONDS
        for name, v in (("http_reqs", 1), ("vus", 5))
    ),
}


# Each has the times 4 and 16 ms, and the accuracies 65 and 75.
PROFILES = {
    "plain.csv": "model,hardware,milliseconds,accuracy\ns,pi,4,65\nl,pi,16,75\n",
    "errors.csv": "arch,gpu,infer_time_ms,top1_err,top5_err\ns,pi,4,35,9\nl,pi,16,25,7\n",
    "top5.csv": "model,device,top5,top1,latency_us\ns,pi,90,65,4000\nl,pi,95,75,16000\n",
    "spread.csv": "model,device,std_ms,p99_ms,mean_ms,acc\ns,pi,1,9,4,65\nl,pi,2,30,16,75\n",
    "seconds.tsv": "Model\tHardware\tTime (s)\tAccuracy\ns\tpi\t0.004\t65%\nl\tpi\t0.016\t75%\n",
    "cells.csv": "model;hardware;latency;mAP\ns;pi;4 ms;65,0\nl;pi;0,016 s;75,0\n",
    "readme.md": "| Model | GPU | ms | Acc@1 |\n|:--|:--|--:|--:|\n"
    "| s | pi | 4 | 65 |\n| l | pi | 16 | 75 |\n",
    "rates.csv": "model,device,Speed (img/s),Top1Err\ns,3090,250,35\nl,3090,62.5,25\n",
    "noisy.csv": "model,gpu,ms_per_image,max_batch_size,acc\n"
    "s,a,4 +/- 0.1,32,65\nl,a,16 +/- 1,32,75\n",
    "samples.csv": "model,hardware,run,ms,accuracy\ns,pi,0,3,65\ns,pi,1,5,65\nl,pi,0,16,75\n",
}
