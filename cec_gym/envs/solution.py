"""The optimum of one instance in full: allocation, link loads and forwarding tables."""

from collections import defaultdict
from typing import Any

import gymnasium as gym

from ..errors import InputError, warn
from ..model.costs import MM1_KNEE
from ..rendering.text import LinkRow, link_name, link_table, version_names
from ..settings.config import Arguments, Config
from ..simulation.episode import AnyEpisode
from .base import SimulatedEnv
from .registration import kind_class_of

FORMAT_VERSION = 1
_MANY_MISSED = 0.1


def make_solvable(env_id: str, arguments: Arguments) -> gym.Env[Any, Any]:
    spec = gym.registry.get(env_id.rpartition(":")[2])
    if spec and (kind := kind_class_of(spec)) and kind.agent_is_router:
        raise InputError("solving needs an allocation task; CEC-v0 draws the same networks")
    exact: Arguments = {**arguments, "routing": "optimal", "optimum": True}
    return gym.make(spec.id if spec else env_id, **exact)


def solve_instance(env: gym.Env[Any, Any], seed: int) -> dict[str, Any]:
    """Resets `env` and steps it to its optimum.

    Queues have no known optimum, so for them it is the fluid bound's plan, with headroom.
    """
    inner = SimulatedEnv.inside(env)
    env.reset(seed=seed)
    rates, episode = inner._simulation.planned_allocation(0), inner._simulation.episode()
    info = env.step(rates / (rates.sum() or 1.0))[4]
    links = link_table(episode, episode.planned_loads())
    _warn_of_overload(links, inner.config)
    if info.get("missed", 0.0) > _MANY_MISSED:
        warn(
            f"in a trial step this plan missed {info['missed']:.0%} of the deadlines: it heeds "
            "capacities only. Raise deadline_ms or choose faster models, or run the agent headroom"
        )
    figures = ("optimal_utility", "task_utility", "cost", "idle_cost", "duality_gap", "missed")
    return {
        "format_version": FORMAT_VERSION,
        "seed": seed,
        "total_rate": float(rates.sum()),
        "optimal_allocation": rates.tolist(),
        "versions": version_names(inner.config),
        **{key: info[key] for key in figures if key in info},
        "exceeds_capacity": any(link["load"] > 1.0 for link in links),
        "links": links,
        "forwarding": _forwarding(episode),
    }


def _warn_of_overload(links: list[LinkRow], config: Config) -> None:
    over = [link for link in links if link["load"] > 1.0]
    if over:
        warn(
            f"this plan exceeds {len(over)} of the capacities, most of all {link_name(over[0])} at "
            f"{over[0]['load']:.0%}. Real queues would grow there until they drop requests"
            + (
                ""
                if config.cost == "mm1"
                else "; this cost allows that, and cost=mm1 avoids it if it can"
            )
        )
    if config.cost == "mm1" and not config.serving and links and links[0]["load"] > MM1_KNEE:
        warn("this network cannot carry the rate: some M/M/1 queue is full even at the optimum")


def _forwarding(episode: AnyEpisode) -> list[dict[str, object]]:
    """One entry for each device and version with traffic. The source has no `device`."""
    network, paths = episode.world.network, episode.world.routed
    names = [*map(str, episode.config.topology.devices), None]
    sent: dict[tuple[int, int], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for path in range(paths.size[0]):
        version, flow = int(paths.version[path]), float(paths.flow[path])
        if flow > 1e-9 * paths.demand[version] > 0.0:
            for link in paths.links[paths.start[path] : paths.start[path + 1]]:
                sent[int(network.tail[link]), version][int(network.head[link])] += flow
    entries: list[dict[str, object]] = []
    for (node, version), flows in sorted(
        sent.items(), key=lambda item: (item[0][0] < network.source, item[0])
    ):
        rate, serves = sum(flows.values()), network.source + 1 in flows
        hops = {} if serves else {names[head]: flows[head] / rate for head in sorted(flows)}
        entries.append(
            {"device": names[node], "version": version, "rate": rate, "serves": serves, "to": hops}
        )
    return entries
