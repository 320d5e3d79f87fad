"""Node-link JSON, as networkx, D3 and YAFS write it."""

from collections.abc import Mapping
from typing import Any

from ....errors import InputError
from ...files.notes import listed
from ..roles import Options
from .listing import Listing


def parse_node_link(document: Any, options: Options) -> Listing:
    if not isinstance(document, Mapping):
        raise InputError("it is JSON, but node-link JSON is an object with 'nodes' and 'edges'")
    source, target = ("s", "d") if "entity" in document else ("source", "target")  # YAFS's, or ours
    ends = [options.get("source", source), options.get("target", target)]
    nodes = _entries(document, ("nodes", "entity"), ["id"], "")
    edges = _entries(
        document, ("edges", "links", "link"), ends, "; topology_options may name source and target"
    )
    directed = document.get("directed")
    if directed not in (True, False, None):
        raise InputError("'directed' must be true or false")
    devices = [(_hashable(node["id"]), node) for node in nodes]
    links = [(_hashable(e.pop(ends[0])), _hashable(e.pop(ends[1], None)), e) for e in edges]
    return Listing(None if directed is None else bool(directed), devices, links)


def _entries(
    document: Mapping[Any, Any], names: tuple[str, ...], keys: list[Any], hint: str
) -> list[dict[Any, Any]]:
    name = next((name for name in names if name in document), names[0])
    if not isinstance(document.get(name), list):
        raise InputError(
            f"node-link JSON needs a list of {name!r}; its keys are {listed(document) or 'none'}"
        )
    for index, item in enumerate(document[name]):
        if not isinstance(item, Mapping) or not set(keys) <= set(item):
            found = listed(item if isinstance(item, Mapping) else [item])
            raise InputError(f"{name}[{index}] needs {listed(keys)}, and has {found}{hint}")
    return [_with_inner_attributes(item) for item in document[name]]


def _with_inner_attributes(entry: Mapping[Any, Any]) -> dict[Any, Any]:
    """graphology keeps an entry's attributes in an object of their own, and NetJSON its status."""
    attributes, properties = entry.get("attributes"), entry.get("properties")
    inner = dict(attributes) if isinstance(attributes, Mapping) else {}
    if isinstance(properties, Mapping):
        inner |= {k: v for k, v in properties.items() if str(k).lower() in ("status", "state")}
    return inner | dict(entry)


def _hashable(name: Any) -> Any:
    """Turn lists back into the tuples that name the nodes of networkx's grids."""
    return name if isinstance(name, str | int | float) else str(name)
