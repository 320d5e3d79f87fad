"""A plan for service: a scenario that holds its placement and its split, and its spare plans."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..envs.placement.kind import PlacementKind
from ..envs.serving.arguments import ServingArguments
from ..envs.serving.episode import ServingEpisode
from ..envs.serving.kind import ServingKind
from ..errors import InputError
from ..interface.env import SimulatedEnv
from ..queues.episode import QueueEpisode
from ..settings.config import Config
from ..simulation.episode import AnyEpisode
from ..support.arrays import Floats
from .fixed_weights import OpenPlacement
from .plan import Question
from .scenarios import pinned_arguments, with_only_used_models
from .shares import as_deployed, best_shares
from .solution import make_solvable, solve_instance
from .trials import Case, Trials

Env = gym.Env[Any, Any]


class Deployment(NamedTuple):
    scenario: dict[str, Any]  # of CECServing-v0
    solution: dict[str, Any]  # this and the next two are as `solve_instance` returns them
    episode: AnyEpisode
    loads: Floats
    placed: tuple[OpenPlacement, Floats] | None  # if the devices' versions were planned too


def deploy(env: Env, question: Question) -> Deployment:
    """Plan one instance for fixed weights."""
    kind, placed = SimulatedEnv.inside(env).task_kind, None
    if isinstance(kind, PlacementKind):
        site = OpenPlacement(kind.config, question)
        placed = site, site.best(site.config)
        scenario = site.scenario(placed[1])
    elif isinstance(kind, ServingKind):
        scenario = pinned_arguments(kind.config, question.seed)
    else:
        raise InputError(
            f"a plan for service needs queues, and the {kind.name} task has none. Use "
            "CECServing-v0, or CECPlacement-v1 to choose the devices' models too"
        )
    scenario = with_only_used_models(scenario)
    with warnings.catch_warnings(action="ignore"):  # `env` has given them
        serving = make_solvable("CECServing-v0", scenario)
    solution, episode, loads = solve_instance(serving, question)
    config, rates = episode.config, np.array(solution["optimal_allocation"])
    shares = (rates / rates.sum() if rates.any() else rates + 1.0).round(6).tolist()
    solution["shares"], solution["hosts"] = shares, _hosts(config)
    by_name = dict(zip(config.version_names, shares, strict=True))
    scenario["shares"] = by_name if len(by_name) == len(shares) else shares
    if config.routing != SimulatedEnv.inside(serving).config.routing:
        scenario["routing"] = config.routing
    return Deployment(scenario, solution, episode, loads, placed)


def single_failures(env: Env, question: Question, plan: Deployment) -> Iterator[dict[str, object]]:
    """For each device that fails, yield what the plan then earns and misses with its weights as
    they are, and the best new plan. Only the devices that serve or relay requests are tried."""
    devices, on_progress = _devices_in_use(plan), question.on_progress
    routing = plan.episode.config.routing
    with warnings.catch_warnings(action="ignore"):  # `env` has given them
        planned = ServingArguments(plan.scenario).config()
    with_all_models = plan.placed[0].config if plan.placed else SimulatedEnv.inside(env).config
    assert isinstance(plan.episode, QueueEpisode)
    deployed = as_deployed(np.array(plan.solution["shares"]), plan.episode, planned)
    for done, device in enumerate(devices):
        question = question._replace(
            on_progress=lambda what, *_: on_progress(f"{device} fails: {what}", done, len(devices))  # noqa: B023 (used at once)
        )
        broken = Case(fails=planned.topology.index(device)).applied_to(planned)
        spare = replace(with_all_models, events=broken.events, routing=routing)
        unchanged = Trials(broken, ServingEpisode, question).quick_test(deployed)
        if plan.placed:
            placement = plan.placed[0].best(spare, plan.placed[1])
            spare = replace(spare, start={d: int(v) for d, v in enumerate(placement) if v >= 0})
        trials = Trials(spare, ServingEpisode, question)
        replanned = trials.quick_test(shares := best_shares(trials))
        # The old weights drop what they sent to the device, which may spare a full channel.
        if unchanged.earned > replanned.earned and unchanged.missed <= replanned.missed:
            spare, shares, replanned = planned, deployed, unchanged
        hosts = {name: held for name, held in _hosts(spare).items() if name != device}
        yield {
            "device": device,
            "earned": unchanged.earned,
            "missed": unchanged.missed,
            "new_plan": {
                "earned": replanned.earned,
                "missed": replanned.missed,
                "hosts": hosts,
                "shares": dict(zip(spare.version_names, shares.action.tolist(), strict=True)),
            },
        }


def _devices_in_use(plan: Deployment) -> list[str]:
    entries = [entry for entry in plan.solution["forwarding"] if entry["device"] is not None]
    used = {entry["device"] for entry in entries if entry["serves"]}
    used.update(*(entry["to"] for entry in entries))
    return [name for name in map(str, plan.episode.config.topology.devices) if name in used]


def _hosts(config: Config) -> dict[str, list[str]]:
    """Return the models on each device whose versions are given."""
    names, hosted = config.version_names, sorted(config.starting_topology().hosted.items())
    return {str(config.topology.devices[d]): [names[v] for v in own] for d, own in hosted if own}
