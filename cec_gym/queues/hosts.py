"""What each device has loaded, where devices hold one model at a time and may change it."""

from typing import NamedTuple

import numpy as np

from ..model.network import Network
from ..support.arrays import Floats, Integers
from ..support.jit import inlined_kernel

NONE = -1  # in place of a device, a version, a link or a place


class Hosts(NamedTuple):
    """The model that each device holds. The arrays are empty in tasks where none can change it."""

    version: Integers  # by device: the one that it holds or is loading, or `NONE` at a relay
    ready_at: Floats  # by device: when it will have loaded that
    compute_link: Integers  # [device, version]; `NONE` if it cannot run that version
    loading_s: Floats  # [device, version]


def new_hosts(network: Network, wanted: Integers, loading_s: Floats) -> Hosts:
    """Return devices that each hold their `wanted` version, or the nearest one that they run."""
    compute = np.flatnonzero((network.serves >= 0) & (network.tail < len(wanted)))
    compute_link = np.full(loading_s.shape, NONE)
    compute_link[network.tail[compute], network.serves[compute]] = compute
    runs, versions = compute_link != NONE, np.arange(loading_s.shape[1])
    nearest = np.where(runs, np.abs(versions - wanted[:, None]), np.inf).argmin(1)
    held = np.where(runs.any(1), nearest, NONE)
    return Hosts(held, np.zeros(len(held)), compute_link, loading_s)


@inlined_kernel
def load(hosts: Hosts, device: int, version: int, idle_at: float) -> None:
    """Have the device load a version, from the time at which it has finished its work."""
    hosts.version[device] = version
    hosts.ready_at[device] = idle_at + hosts.loading_s[device, version]
