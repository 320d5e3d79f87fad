"""`info["requests"]`: the log of a step's settled requests, in the form that users get."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..model.network import Network
from ..support.arrays import Floats, Values
from .state import ON_TIME, OUTCOMES


def device_names(devices: Sequence[Hashable]) -> Values:
    """Return numbers if all names are, and else text. The last stands for no device."""
    if all(isinstance(name, int | np.integer) and 0 <= name < 2**63 for name in devices):
        return np.array([*devices, -1], np.int64)
    return np.array([*map(str, devices), ""])


def request_table(
    log: Values, network: Network, names: Values, accuracy: Floats, has_energy: bool
) -> Values:
    columns = {
        "origin": names[network.head[network.first_out[network.source] + log["entry"]]],
        "version": log["version"],
        "host": names[log["host"]],
        "arrival_s": log["arrived_at"],
        "latency_ms": 1e3 * log["latency"],
        "hops": log["hops"],
        "outcome": np.array(OUTCOMES)[log["outcome"]],
        "earned": accuracy[log["version"]] * (log["outcome"] == ON_TIME),
    }
    if has_energy:
        columns["energy_j"] = log["energy"]
    table = np.empty(len(log), [(name, values.dtype) for name, values in columns.items()])
    for name, values in columns.items():
        table[name] = values
    return table
