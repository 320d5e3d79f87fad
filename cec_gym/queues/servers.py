"""What each link is as a server: its delay, who shares it, and its measured service times."""

import numpy as np

from ..model.network import Network
from ..settings.profiles import Profile
from ..support.arrays import Flags, Floats, Integers, Records, new_records
from .state import Queue


def new_servers(network: Network, delays: Floats, has_one_processor: Flags) -> Records[Queue]:
    """`has_one_processor` is by device. A device's compute links follow each other."""
    links = new_records(Queue, len(delays))
    links["delay"], links["server"], links["sharers"] = delays, np.arange(len(delays)), 1.0
    shared = np.flatnonzero(network.serves >= 0)
    shared = shared[has_one_processor[network.tail[shared]]]
    hosts = network.tail[shared]
    links["server"][shared] = shared[hosts.searchsorted(hosts)]
    links["sharers"][shared] = np.bincount(hosts)[hosts]
    return links


def attach_samples(
    links: Records[Queue], network: Network, hardware: Integers, profile: Profile | None
) -> Floats:
    """Point each compute link to its part of the array that this returns."""
    parts, size = [np.zeros(0)], 0
    kind = np.append(hardware, -1)[network.tail]
    names = [model.name for model in profile.models] if profile else []
    for (name, model), times in profile.samples.items() if profile else ():
        if profile and model in names:
            own = (kind == profile.hardware.index(name)) & (network.serves == names.index(model))
            links["first_sample"][own], links["sample_count"][own] = size, len(times)
            parts.append(times / times.mean())
            size += len(times)
    return np.concatenate(parts)
