"""The optimum of one instance, or for queues a plan: allocation, loads and forwarding tables."""

import warnings
from collections import defaultdict
from typing import Any

import gymnasium as gym
import numpy as np

from ..envs.allocation.kind import AllocationKind
from ..envs.placement.kind import PlacementKind
from ..envs.serving.kind import ServingKind
from ..errors import InputError
from ..interface.env import SimulatedEnv
from ..interface.specs import kind_class_of
from ..queues.episode import QueueEpisode
from ..rendering.text import link_table
from ..settings.arguments import given_arguments
from ..settings.config import Arguments
from ..settings.proxy import PROXY_EXAMPLE
from ..simulation.episode import AnyEpisode
from ..support.arrays import Floats
from .assumptions import assumed_settings, crowded_channels, drawn_hosts
from .optimum import optimal_plan
from .placements import plan_placement
from .plan import OnProgress, Question
from .proxy_plan import plan_proxy
from .shares import plan_shares

FORMAT_VERSION = 1


def make_solvable(env_id: str, arguments: Arguments) -> gym.Env[Any, Any]:
    """Make the environment with the arguments that its task's plan needs."""
    spec = gym.registry.get(env_id.rpartition(":")[2])
    env_id = spec.id if spec else env_id
    if not (kind := spec and kind_class_of(spec)):  # only making it tells
        with warnings.catch_warnings(action="ignore"):
            kind = SimulatedEnv.inside(gym.make(env_id, **arguments)).kind_class
    if not issubclass(kind, AllocationKind | PlacementKind):
        raise InputError(
            "solving needs an allocation task, such as CEC-v0 or with queues CECServing-v0"
        )
    may_have_proxy = {name: arguments.get(name) for name in ("scenario", "proxy")}
    if issubclass(kind, PlacementKind) and "proxy" in given_arguments(
        may_have_proxy, kind.arguments.own
    ):
        env_id = "CECServing-v0"  # a proxy takes the dispatcher's place, and models are planned
    exact: dict[str, Any] = {**arguments, "optimum": True}
    if not kind.arguments.has_queues:
        exact["routing"] = "optimal"
    env = gym.make(env_id, **exact)
    is_assisted = SimulatedEnv.inside(env).config.assisted
    return gym.make(env_id, **exact | {"assisted": False}) if is_assisted else env


def question_for(
    env: gym.Env[Any, Any], seed: int, on_progress: OnProgress | None = None
) -> Question:
    horizon = (env.spec and env.spec.max_episode_steps) or 300
    return Question(seed, horizon, on_progress or (lambda what, done, total: None))


def solve_instance(
    env: gym.Env[Any, Any], question: Question
) -> tuple[dict[str, Any], AnyEpisode, Floats]:
    """Return the solution, and for a picture an episode that follows it and its links' loads."""
    env.reset(seed=question.seed)
    kind = SimulatedEnv.inside(env).task_kind
    if kind.config.queues and kind.config.queues.proxy:
        figures, flows, episode = plan_proxy(kind.config, question)
    elif question.headroom != 1.0 or question.survive:
        raise InputError(f"headroom and survive need {PROXY_EXAMPLE}")
    elif isinstance(kind, PlacementKind):
        figures, flows, episode = plan_placement(kind, question)
    elif isinstance(kind, ServingKind):
        figures, flows, episode = plan_shares(kind, question)
    else:
        figures, flows, episode = optimal_plan(env)
    loads = episode.loads_under(flows.sum(0))
    links = link_table(episode, loads)
    solution: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "seed": question.seed,
        "versions": episode.config.version_names,
        **figures,
        "exceeds_capacity": any(link["load"] > 1.0 for link in links),
        "sites": [str(episode.config.topology.devices[site.device]) for site in episode.sites],
        "links": links,
        "forwarding": [] if "order" in figures else _forwarding(episode, flows),
    }
    if isinstance(episode, QueueEpisode):
        solution["assumes"] += assumed_settings(kind.config, kind.arguments.own)
        solution["assumes"] += drawn_hosts(kind.config)
        solution["assumes"] += crowded_channels(episode, loads, question.headroom)
    return solution, episode, episode.as_served(loads)[1]


def _forwarding(episode: AnyEpisode, by_link: Floats) -> list[dict[str, object]]:
    """Return one entry for each device and version with traffic. The source has no `device`.

    A device that `serves` does so with whatever it does not send on.
    """
    network, names = episode.world.network, [*map(str, episode.config.topology.devices), None]
    sent: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for version, link in np.argwhere(by_link).tolist():
        sent[int(network.tail[link]), version][int(network.head[link])] = by_link.item(
            version, link
        )
    entries: list[dict[str, object]] = []
    for (node, version), flows in sorted(
        sent.items(), key=lambda item: (item[0][0] < network.source, item[0])
    ):
        rate, serves = sum(flows.values()), network.source + 1 in flows
        hops = {names[head]: flows[head] / rate for head in sorted(flows) if head <= network.source}
        entries.append(
            {"device": names[node], "version": version, "rate": rate, "serves": serves, "to": hops}
        )
    return entries
