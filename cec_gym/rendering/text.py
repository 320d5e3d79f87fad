"""An episode as plain text, and the tables behind it."""

from typing import TypedDict

from ..simulation.batch import Info
from ..simulation.episode import AnyEpisode
from ..support.arrays import Floats
from ..support.writing import printable


def headline(episode: AnyEpisode, info: Info, step: int) -> str:
    return "   ".join([f"step {step}", *episode.figures(info)])


LinkRow = TypedDict(
    "LinkRow",
    {
        "kind": str,
        "from": str | None,  # None for an entry link
        "to": str | None,  # None for a compute link
        "flow": float,
        "capacity": float,
        "load": float,
        "version": int | None,
    },
)


def link_table(episode: AnyEpisode, loads: Floats) -> list[LinkRow]:
    """Return every link that is up, busiest first."""
    network = episode.world.network
    names = [*map(str, episode.config.topology.devices), None, None]
    columns = network.tail, network.head, network.serves, loads * network.capacity
    rows: list[LinkRow] = [
        {
            "kind": "compute" if version >= 0 else "entry" if tail == network.source else "link",
            "from": names[tail],
            "to": names[head],
            "flow": flow,
            "capacity": capacity,
            "load": load,
            "version": version if version >= 0 else None,
        }
        for tail, head, version, flow, capacity, load in zip(
            *(column.tolist() for column in (*columns, *episode.as_served(loads))), strict=True
        )
        if capacity > 0.0
    ]
    return sorted(rows, key=lambda row: -row["load"])


def link_name(row: LinkRow) -> str:
    if row["kind"] == "compute":
        return printable(f"compute at {row['from']} (version {row['version']})")
    return printable(f"{row['from'] or 'source'} -> {row['to']}")


def describe(episode: AnyEpisode, info: Info, step: int, regret_so_far: float) -> str:
    config = episode.config
    lines = [headline(episode, info, step)]
    if "regret" in info:
        lines[0] += f"   {episode.regret_name.split()[0]} so far {regret_so_far:z.2f}"
    total = info["allocation"].sum() or 1.0
    for version, name in enumerate(config.version_names):
        rate = info["allocation"][version]
        hosts = [config.topology.devices[host] for host in episode.hosts(version)]
        listed = ", ".join(map(str, hosts[:6])) + (", ..." if len(hosts) > 6 else "")
        best = (
            f"{episode.ideal} {info['optimal_allocation'][version]:8.2f}  "
            if "optimal_allocation" in info
            else ""
        )
        bar = "unreachable" if info["unreachable"][version] else "#" * round(20 * rate / total)
        lines.append(printable(f"{name:<16}{bar:<20} {rate:8.2f}  {best}on {listed}"))
    if (loading := episode.loading(step)) is not None:
        names = ", ".join(str(config.topology.devices[device]) for device in loading)
        lines.append(printable(f"loading: {names or 'none'}"))
    lines.append("busiest links:")
    lines += [
        f"  load {row['load']:5.2f}  {link_name(row)}"
        for row in link_table(episode, episode.loads())[:5]
    ]
    return "\n".join(lines) + "\n"
