"""Setting one value deep in an environment's arguments, and turning them into plain data."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np


def with_value(settings: object, path: list[str], value: object) -> Any:
    """Return a copy with one value set, however deep, as in devices.server.capacity."""
    if not path:
        return value
    settings = dict(settings) if isinstance(settings, Mapping) else {}
    key = next((key for key in settings if str(key) == path[0]), path[0])
    return settings | {key: with_value(settings.get(key), path[1:], value)}


def plain(value: object) -> Any:
    """Return arguments as JSON data. A graph becomes node-link data, which `topology` also
    takes."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int | float):
        return value
    import networkx as nx  # slow to import, and seldom needed

    if isinstance(value, nx.Graph):
        return plain(nx.node_link_data(value, edges="edges"))
    return repr(value)
