"""What a text looks like, by its first lines: for choosing its reader, and for refusals."""

import re

GML, GRAPHML, GEXF = "GML", "GraphML", "GEXF"
SNDLIB, SNDLIB_XML, REPETITA = "SNDlib native", "SNDlib XML", "REPETITA"
JSON, ACCESS_LOG, NETWORKX_EDGES = "JSON", "an access log", "a networkx edge list"
# The first that matches counts.
_SIGNS = {
    GRAPHML: r"\A\s*<(?s:.*?)(?<=[<:])graphml[\s>]",
    GEXF: r"\A\s*<(?s:.*?)(?<=<)gexf[\s>]",
    SNDLIB_XML: r"\A\s*<(?s:.*?)<networkStructure[\s>]",
    "a web page": r"(?i)\A\s*<(!doctype html|html)",
    "XML": r"\A\s*<[?!]|\A\s*<\w[^\n,;]*>\s*<",
    JSON: r'\A\s*(\{\s*["}]|\[\s*([\[{\]"]|[-\d.eE+]+\s*[,\]]))',
    GML: r"^[ \t]*graph\s*\[",
    SNDLIB: r"\A\?SNDlib|^NODES \($",
    REPETITA: r"^NODES( \d+)? *\nlabel\s+x\s+y",
    NETWORKX_EDGES: r"\A(#.*\n|\n)*[^{\n]+[ \t,;]\{('.*)?\} *$",
    ACCESS_LOG: (
        # What a server says as it starts. A line that names a time and has none is a header.
        r'\A(([\[/].*|[^"\n]*\d:\d\d:\d.*|(?!.*(?i:time|date))[^",;\t\n]*)\n)*?'
        r'[^"\n]*\d\d:\d\d:\d\d[^",;\n]{0,20}[\] ][^"\n]*(?<= )'
        r'"(-"|(GET|POST|PUT|HEAD|PATCH|DELETE|OPTIONS|CONNECT) |\\x)'
    ),
    "Graphviz DOT": r"\A\s*(strict\s+)?(di)?graph\b[^\n,]*\s*\{",
    "a Pajek network": r"(?i)^\*vertices\b",
    "a Matrix Market file": r"\A%%MatrixMarket",
    "a BRITE topology": r"\ATopology: \(",
    "REPETITA demands": r"\ADEMANDS \d+",
    "one Prometheus scrape": r"^# (HELP|TYPE) \w+ ",
    "a Git LFS pointer, in place of its file": r"\Aversion https://git-lfs",
}


def kind_of(text: str) -> str | None:
    """Return the kind that a text looks like, or None if it may be a table."""
    start = text[: 2**13]
    return next((kind for kind, sign in _SIGNS.items() if re.search(sign, start, re.M)), None)
