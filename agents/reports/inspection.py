"""A topology, a trace and a profile as they were read, for the terminal."""

import numpy as np

from cec_gym.readers.files.notes import listed
from cec_gym.settings.config import Config
from cec_gym.settings.profiles import Profile
from cec_gym.settings.traces import Trace
from cec_gym.topologies.topology import Topology

from .tables import Cells, terminal


def _amount(value: float) -> str:
    return "drawn" if np.isnan(value) else f"{value:.6g}"


def _table(title: str, cells: Cells, rows: int) -> str:
    more = len(cells) - 1 - rows
    return terminal(title, cells[: rows + 1], split=False) + (
        f"\nand {more:,} more; see --rows" if more > 0 else ""
    )


def topology_text(topology: Topology, rows: int) -> list[str]:
    names = [str(device) for device in topology.devices]
    if wireless := topology.wireless:
        area = " by ".join(f"{side:.4g}" for side in np.ptp(wireless.corners, axis=0))
        last = max((track[-1, 0] for track in wireless.tracks), default=None)
        moving = f"at {wireless.speed_mps:g} m/s" if last is None else f"as given for {last:g} s"
        title = f"{len(names):,} wireless devices, which move {moving} in {area} m"
        cells = [["device", "rows", "from s", "to s", "first x", "first y"]]
        for name, track in zip(names, wireless.tracks, strict=False):
            summary = len(track), track[0, 0], track[-1, 0], *track[0, 1:]
            cells.append([name, *map(_amount, summary)])
        return [_table(title, cells, rows) if wireless.tracks else f"{title}: {listed(names)}"]
    if topology.wiring is not None:
        return [f"{len(names):,} devices, whose links are drawn at each reset"]
    devices = [["device", "versions", "compute", "entry"]]
    for index, name in enumerate(names):
        hosted, entry = topology.hosted.get(index), topology.ingress.get(index)
        versions = "any" if hosted is None else ", ".join(map(str, hosted)) or "relay"
        compute = ", ".join(map(_amount, topology.compute.get(index, ())))
        compute = "-" if hosted == () else compute or topology.hardware.get(index, "drawn")
        role = "-" if topology.ingress or topology.rate else "may be"
        role = "site" if index in topology.rate else role
        devices.append([name, versions, compute, role if entry is None else _amount(entry)])
    delays = topology.link_delay_ms
    link_of = {
        (tail, head): [_amount(topology.link_capacity[link])]
        + ([] if delays is None else [_amount(delays[link])])
        for link, (tail, head) in enumerate(topology.links.tolist())
    }
    links = [["from", "way", "to", "capacity", "delay ms"][: 4 if delays is None else 5]]
    for (tail, head), figures in link_of.items():
        both = link_of.get((head, tail)) == figures
        if tail < head or not both:
            links.append([names[tail], "<->" if both else "->", names[head], *figures])
    given = int(np.sum(~np.isnan(topology.link_capacity)))
    return [
        _table(f"{len(names):,} devices", devices, rows),
        _table(
            f"{len(link_of):,} directed links: {given:,} capacities are given, in requests per "
            f"second, and {len(link_of) - given:,} drawn",
            links,
            rows,
        ),
    ]


def sites_text(config: Config, rows: int) -> str:
    scale = config.total_rate / sum(site.mean_rate for site in config.sites)
    cells = [
        [
            str(config.topology.devices[site.device]),
            _amount(scale * site.mean_rate),
            _amount(scale * site.peak_rate),
        ]
        for site in config.sites
    ]
    return _table("Requests per second, before events", [["site", "mean", "peak"], *cells], rows)


def trace_text(trace: Trace, rows: int) -> str:
    rates, step = trace.rates, f"{trace.step_seconds:g} s" if trace.step_seconds else "one row"
    first = ", ".join(map(_amount, rates[:rows])) + (", ..." if len(rates) > rows else "")
    return (
        f"{len(rates):,} steps of {step}. Requests per second: least {_amount(rates.min())}, "
        f"mean {_amount(rates.mean())}, peak {_amount(rates.max())}\n{first}"
    )


def profile_text(profile: Profile) -> str:
    cells = [["model", "accuracy", *profile.hardware]]
    for model, times in zip(profile.models, profile.milliseconds.T, strict=True):
        measured = ("-" if np.isnan(time) else f"{time:g}" for time in times)
        cells.append([model.name, f"{model.accuracy:g}", *measured])
    return terminal("Milliseconds for each request", cells)
