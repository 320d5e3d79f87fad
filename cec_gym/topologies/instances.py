"""Drawing a network from a topology: wiring, placement of versions and capacities."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError, warn
from ..model.costs import LinkCosts
from ..model.network import UNREACHABLE, Network, build_network
from ..support.arrays import Floats, Integers
from ..support.limits import LARGEST, SMALLEST
from .generators import random_connected
from .topology import Topology, both_ways


def check_placement(topology: Topology, versions: int, may_leave_out: bool = False) -> None:
    """With `may_leave_out`, a placement that is given whole need not use every version."""
    given = {version for hosted in topology.hosted.values() for version in hosted}
    if given and max(given) >= versions:
        raise InputError(f"a device hosts version {max(given)}, but versions is {versions}")
    missing = sorted(set(range(versions)) - given)
    undecided = len(topology.devices) - len(topology.hosted)
    if missing and undecided == 0 and may_leave_out and given:
        warn(f"no device hosts version {missing[0]}, so its share goes to the others")
    elif missing and undecided == 0:
        raise InputError(f"version {missing[0]} has no reachable host: no device hosts it")
    elif len(missing) > undecided:
        raise InputError(
            f"{len(missing)} versions need a host, but only {undecided} devices are free: "
            "use more nodes or fewer versions, or let a device host several"
        )


def draw_network(
    topology: Topology,
    costs: LinkCosts,
    capacity_range: tuple[float, float],
    speedups: Sequence[float],
    rng: np.random.Generator,
    hardware: Mapping[str, Floats] | None,
    sites: Sequence[int],
    batched: Mapping[tuple[int, int], float],
) -> tuple[Network, Integers]:
    """Return the network, and each device's place in `hardware`, or −1 if it has none.

    `speedups` multiplies the compute capacity of each version. `hardware` gives each kind's
    requests per second by version, in place of drawn capacities; NaN where it cannot run one.
    `batched` gives them by device and version, for the devices that serve in batches."""
    devices, versions = len(topology.devices), len(speedups)
    links = topology.links if topology.wiring is None else both_ways(topology.wiring(rng))
    hosts, served = _place_versions(topology, versions, rng, hardware)
    drawn = np.maximum(rng.uniform(*capacity_range, len(links) + 2 * devices), SMALLEST)
    link_capacity, power, ingress = (
        drawn[: -2 * devices],
        drawn[-2 * devices : -devices],
        drawn[-devices:],
    )
    if topology.wiring is None:
        link_capacity = _given_or(topology.link_capacity, link_capacity)
    if sites:  # without an `ingress`, requests are at their device at once
        entries = np.array(sites)
        ingress = _given_or(
            np.array([topology.ingress.get(s, LARGEST) for s in sites]), ingress[entries]
        )
    elif topology.ingress:
        entries = np.fromiter(topology.ingress, np.int64)
        ingress = _given_or(np.fromiter(topology.ingress.values(), float), ingress[entries])
    else:
        entries = hosts[served == 0]
        ingress = ingress[entries]
    compute = _compute_capacities(topology, hosts, power) * np.asarray(speedups)[served]
    kinds = np.full(devices, -1)
    if hardware:
        measured = ~np.isin(hosts, list(topology.compute))
        own, rates = hosts[measured], np.array(list(hardware.values()))
        kinds[own] = _draw_hardware(topology, own, served[measured], hardware, rng)[own]
        for device, name in topology.hardware.items():  # also if it has a capacity of its own
            kinds[device] = list(hardware).index(name)
        # A fluid device splits its time evenly among its versions.
        compute[measured] = rates[kinds[own], served[measured]] / np.bincount(own)[own]
    for (device, version), rate in batched.items():
        compute[(hosts == device) & (served == version)] = rate / max(np.sum(hosts == device), 1)
    network = build_network(
        devices,
        versions,
        costs,
        tail=np.concatenate([links[:, 0], np.full(len(entries), devices), hosts]),
        head=np.concatenate([links[:, 1], entries, np.full(len(hosts), devices + 1)]),
        serves=np.concatenate([np.full(len(links) + len(entries), -1), served]),
        capacity=np.concatenate([link_capacity, ingress, compute]),
        site_share=np.zeros(len(sites)),
    )
    if not topology.wireless:  # which has no links yet, and may begin in parts
        _check_routes(network, topology, sites)
    return network, kinds


def _check_routes(network: Network, topology: Topology, sites: Sequence[int]) -> None:
    hosted = np.unique(network.serves[network.serves >= 0]).tolist()
    for version in hosted:
        if network.hops[version, network.source] == UNREACHABLE:
            raise InputError(
                f"version {version} has no reachable host: no route leads to one from an entry"
            )
    cut_off = [(w, s) for w in hosted for s in sites if network.hops[w, s] == UNREACHABLE]
    if cut_off:
        version, site = cut_off[0]
        warn(
            f"no route leads from site {topology.devices[site]!r} to a host of version "
            f"{version}, so its requests for that version are lost"
        )


def rewired(network: Network, topology: Topology, rng: np.random.Generator) -> Network:
    """Return the same devices with new links between them.

    A link that is drawn again keeps its capacity, and a new one copies a random old link's.
    """
    devices = network.source
    tail, head = network.tail.astype(np.int64), network.head.astype(np.int64)
    between = (tail < devices) & (head < devices)
    old_keys, old_capacity = link_keys(network)[between], network.capacity[between]
    if not len(old_keys):
        return network
    if topology.wiring is not None:
        links = both_ways(topology.wiring(rng))
    else:
        links = both_ways(random_connected(devices, (len(old_keys) + 1) // 2, rng))
    keys = links[:, 0] * (devices + 2) + links[:, 1]
    match = np.minimum(old_keys.searchsorted(keys), len(old_keys) - 1)
    capacity = np.where(
        old_keys[match] == keys, old_capacity[match], rng.choice(old_capacity, len(keys))
    )
    return build_network(
        devices,
        len(network.reached),
        network.costs,
        tail=np.concatenate([links[:, 0], tail[~between]]),
        head=np.concatenate([links[:, 1], head[~between]]),
        serves=np.concatenate([np.full(len(links), -1), network.serves[~between]]),
        capacity=np.concatenate([capacity, network.capacity[~between]]),
        site_share=network.site_share,
    )


def with_free_links(network: Network, counts: Integers) -> Network:
    """Return the network with so many more links from each device. A free link is down, and leads
    back to its device until a neighbour takes it."""
    owners = np.repeat(np.arange(network.source), counts)
    return build_network(
        network.source,
        len(network.reached),
        network.costs,
        tail=np.concatenate([network.tail, owners]),
        head=np.concatenate([network.head, owners]),
        serves=np.concatenate([network.serves, np.full(len(owners), -1)]),
        capacity=np.concatenate([network.capacity, np.zeros(len(owners))]),
        site_share=network.site_share,
    )


def draw_delays(
    network: Network, topology: Topology, delay_range: tuple[float, float], rng: np.random.Generator
) -> Floats:
    """Return each link's delay: the topology's own, or else a drawn one. A compute link has none,
    nor has the entry link of a site without an `ingress`."""
    delays = rng.uniform(*delay_range, len(network.tail)) * (network.serves < 0)
    _put_given(delays, network, topology, topology.link_delay_ms)
    for link in np.flatnonzero(network.tail == network.source).tolist():
        device = int(network.head[link])
        is_direct = len(network.site_share) and device not in topology.ingress
        delays[link] = topology.ingress_delay_ms.get(device, 0.0 if is_direct else delays[link])
    return np.asarray(delays)


def coefficients(
    network: Network, topology: Topology, drawn_from: tuple[float, float], marks: Floats
) -> Floats:
    """Return each link's cost coefficient: the topology's own, or else a drawn one. A compute link
    has 1. `marks` are two uniform draws for each node, whose product settles the draw of a link, so
    that a link which comes back has the same."""
    low, high = drawn_from
    values = low + (high - low) * (1e6 * marks[0, network.tail] * marks[1, network.head] % 1.0)
    _put_given(values, network, topology, topology.link_coefficient)
    for link in np.flatnonzero(network.tail == network.source).tolist():
        values[link] = topology.ingress_coefficient.get(int(network.head[link]), values[link])
    return np.where(network.serves < 0, values, 1.0)


def _put_given(values: Floats, network: Network, topology: Topology, given: Floats | None) -> None:
    """Overwrite values by the network's links with those `given` by the topology's, unless NaN."""
    if given is not None:
        keys = topology.links[:, 0] * (network.source + 2) + topology.links[:, 1]
        _, here, there = np.intersect1d(keys, link_keys(network), return_indices=True)
        values[there] = _given_or(given[here], values[there])


def link_keys(network: Network) -> Integers:
    """Return a rising number for each link that depends only on its two ends."""
    return network.tail.astype(np.int64) * (network.source + 2) + network.head


def carry_over(values: Floats, old: Network, new: Network, fill: float) -> Floats:
    """Move values by link (the last axis) to a rewired network, with `fill` on new links."""
    versions = len(old.reached) + 1
    _, here, there = np.intersect1d(
        link_keys(old) * versions + old.serves,
        link_keys(new) * versions + new.serves,
        return_indices=True,
    )
    moved = np.full((*values.shape[:-1], len(new.tail)), fill)
    moved[..., there] = values[..., here]
    return moved


def _given_or(given: Floats, drawn: Floats) -> Floats:
    return np.where(np.isnan(given), drawn, given)


def _place_versions(
    topology: Topology,
    versions: int,
    rng: np.random.Generator,
    hardware: Mapping[str, Floats] | None,
) -> tuple[Integers, Integers]:
    """Return hosts and the version that each serves, and a host for every version if some
    devices are free."""
    given = [(host, version) for host, hosted in topology.hosted.items() for version in hosted]
    undecided = np.arange(len(topology.devices))
    if topology.hosted:
        undecided = np.delete(undecided, list(topology.hosted))
    needed = set(range(versions)).difference(version for _, version in given)
    limited = {
        int(undecided.searchsorted(device)): np.flatnonzero(~np.isnan(hardware[name]))
        for device, name in topology.hardware.items()
        if hardware and device not in topology.hosted and np.isnan(hardware[name]).any()
    }
    for _ in range(50):
        drawn = rng.integers(versions, size=len(undecided))
        for place, runnable in limited.items():
            drawn[place] = rng.choice(runnable) if len(runnable) else drawn[place]
        if needed.issubset(drawn.tolist()) or not len(undecided):
            break
    else:  # with hardly more devices than versions, chance would take too long
        drawn[rng.choice(len(undecided), len(needed), False)] = sorted(needed)
    if not given:
        return undecided, drawn
    hosts, served = np.array(given).T
    return np.concatenate([hosts, undecided]), np.concatenate([served, drawn])


def _compute_capacities(topology: Topology, hosts: Integers, power: Floats) -> Floats:
    """A device's capacity is split evenly among its versions, unless it lists one for each."""
    if not topology.hosted and not topology.compute:
        return power[hosts]
    capacity = np.empty(len(hosts))
    seen: dict[int, int] = {}
    for position, host in enumerate(hosts.tolist()):
        given = topology.compute.get(host, (power[host],))
        seen[host] = seen.get(host, -1) + 1
        count = len(topology.hosted.get(host, (0,)))
        capacity[position] = given[seen[host]] if len(given) == count else given[0] / count
    return capacity


def _draw_hardware(
    topology: Topology,
    hosts: Integers,
    served: Integers,
    hardware: Mapping[str, Floats],
    rng: np.random.Generator,
) -> Integers:
    """Draw for each device a kind that can run all its versions."""
    names, rates = list(hardware), np.array(list(hardware.values()))
    able = np.ones((len(topology.devices), len(names)), np.bool_)
    np.logical_and.at(able, hosts, ~np.isnan(rates.T[served]))
    for device, name in topology.hardware.items():
        able[device] &= np.arange(len(names)) == names.index(name)
    if not able.any(1).all():
        device = int(able.any(1).argmin())
        raise InputError(
            f"the profile has no time for device {topology.devices[device]!r}: version "
            f"{', '.join(map(str, served[hosts == device]))} "
            f"on {topology.hardware.get(device, 'one hardware')}"
        )
    return np.asarray((able * (1.0 + rng.random(able.shape))).argmax(1))
