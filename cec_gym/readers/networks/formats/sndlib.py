"""SNDlib's networks, in its native format and as XML. A link's capacity is the one installed;
the largest that could be added is its `module_capacity`."""

import re
from typing import Any

from ....errors import InputError
from ....support.checks import show
from ...files.notes import note
from ...files.xml import parse_xml
from .listing import Attributes, Listing, check_size_early

_NODE = re.compile(r"([^\s()]+)(?:\s*\(\s*(\S+)\s+([^\s)]+)\s*\))?")
_LINK = re.compile(r"[^\s(]+\s*\(\s*(\S+)\s+([^\s)]+)\s*\)\s*(\S+)[^(]*\(([^)]*)\)")


def parse_sndlib(text: str) -> Listing:
    nodes = [(name, {"pos": (x, y)}) for name, x, y in _section(text, "NODES", _NODE)]
    edges = [
        (one, other, _capacities(installed, modules.split()[::2]))
        for one, other, installed, modules in _section(text, "LINKS", _LINK)
    ]
    if "DEMANDS" in text:
        note("ignored", "the demands")
    return Listing(None, nodes, edges)


def parse_sndlib_xml(text: str) -> Listing:
    check_size_early(text, r"<node[\s>]", r"<link[\s>]")
    root = parse_xml(text)
    nodes = [
        (node.get("id"), {"pos": (node.findtext(".//{*}x"), node.findtext(".//{*}y"))})
        for node in root.findall(".//{*}nodes/{*}node")
    ]
    edges = [
        (
            link.findtext("{*}source", "").strip(),
            link.findtext("{*}target", "").strip(),
            _capacities(
                link.findtext("{*}preInstalledModule/{*}capacity", "0"),
                [found.text for found in link.findall(".//{*}addModule/{*}capacity")],
            ),
        )
        for link in root.findall(".//{*}links/{*}link")
    ]
    if root.find("{*}demands") is not None:
        note("ignored", "the demands")
    return Listing(None, nodes, edges)


def _section(text: str, title: str, entry: re.Pattern[str]) -> list[tuple[Any, ...]]:
    entries: list[tuple[Any, ...]] = []
    inside = False
    for line, row in enumerate(text.split("\n"), 1):
        row = row.partition("#")[0].strip()
        if inside and row == ")":
            return entries
        if inside and row:
            if not (found := entry.fullmatch(row)):
                raise InputError(f"line {line}: {show.repr(row)} is no entry of SNDlib's {title}")
            entries.append(found.groups())
        inside = inside or row.replace(" ", "") == f"{title}("
    raise InputError(f"it looks like SNDlib's format, but has no complete {title} section")


def _capacities(installed: str, modules: list[Any]) -> Attributes:
    try:
        sizes = {
            "capacity": float(installed),
            "module_capacity": max(map(float, modules), default=0),
        }
    except (ValueError, TypeError) as error:
        raise InputError(f"a link's capacity is not a number: {str(error)[:200]}") from None
    return {name: size for name, size in sizes.items() if size}
