"""A plan for service: a scenario that holds its placement and its split, and its spare plans."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ...interface.env import SimulatedEnv
from ...interface.solution import make_solvable, solve_instance
from ...settings.config import Arguments, Config
from ...simulation.episode import AnyEpisode
from ...support.arrays import Floats
from .arguments import OF_ROUTERS, ServingArguments, pinned_arguments
from .planning import best_shares
from .trials import Trials

Env = gym.Env[Any, Any]


class Deployment(NamedTuple):
    scenario: dict[str, Any]  # of CECServing-v0
    solution: dict[str, Any]  # this and the next two are as `solve_instance` returns them
    episode: AnyEpisode
    loads: Floats


def deploy(env: Env, seed: int) -> Deployment:
    """Plan the instance of that seed for fixed weights."""
    kind = SimulatedEnv.inside(env).task_kind
    scenario = _with_only_used_models(kind.serving_scenario(env.spec, seed))
    horizon = {"max_episode_steps": env.spec and env.spec.max_episode_steps}
    with warnings.catch_warnings(action="ignore"):  # `env` has given them
        serving = make_solvable("CECServing-v0", scenario | horizon)
    solution, episode, loads = solve_instance(serving, seed)
    config, rates = episode.config, np.array(solution["optimal_allocation"])
    shares = (rates / rates.sum() if rates.any() else rates + 1.0).round(6).tolist()
    solution["shares"], solution["hosts"] = shares, _hosts(config)
    by_name = dict(zip(config.version_names, shares, strict=True))
    scenario["shares"] = by_name if len(by_name) == len(shares) else shares
    if config.routing != serving.unwrapped.config.routing:  # type: ignore[attr-defined]
        scenario["routing"] = config.routing
    return Deployment(scenario, solution, episode, loads)


def single_failures(env: Env, seed: int, plan: Deployment) -> Iterator[dict[str, object]]:
    """For each device that fails, yield what the plan then earns and misses, and the best new plan.

    Only the devices that serve or relay requests are tried.
    """
    kind, config = SimulatedEnv.inside(env).task_kind, plan.episode.config
    for device in devices_in_use(plan):
        failure = {"kind": "device_failure", "device": device, "step": 0}
        events = {"events": [*config.arguments["events"], failure]}
        with warnings.catch_warnings(action="ignore"):
            broken = Trials(ServingArguments(plan.scenario | events).config(), seed, env.spec)
            unchanged = broken.test(np.array(plan.solution["shares"]))
            routing = {name: config.arguments[name] for name in OF_ROUTERS}
            routing["routing"] = config.routing
            again = type(kind).of(pinned_arguments(kind.config, seed) | events | routing)
            spare = ServingArguments(again.serving_scenario(env.spec, seed)).config()
            trials = Trials(spare, seed, env.spec)
            replanned = trials.test(shares := best_shares(trials))
        hosts = {name: held for name, held in _hosts(spare).items() if name != device}
        yield {
            "device": device,
            "earned": unchanged.earned,
            "missed": unchanged.missed,
            "new_plan": {
                "earned": replanned.earned,
                "missed": replanned.missed,
                "hosts": hosts,
                "shares": dict(zip(spare.version_names, shares.tolist(), strict=True)),
            },
        }


def devices_in_use(plan: Deployment) -> list[str]:
    entries = [entry for entry in plan.solution["forwarding"] if entry["device"] is not None]
    used = {entry["device"] for entry in entries if entry["serves"]}
    used.update(*(entry["to"] for entry in entries))
    return [name for name in map(str, plan.episode.config.topology.devices) if name in used]


def _hosts(config: Config) -> dict[str, list[str]]:
    """Return the models on each device whose versions are given."""
    names, hosted = config.version_names, sorted(config.topology.hosted.items())
    return {str(config.topology.devices[d]): [names[v] for v in own] for d, own in hosted if own}


def _with_only_used_models(scenario: Arguments) -> dict[str, Any]:
    """Leave out the models that no device holds, so that no proxy or agent sends them requests.
    Devices then give theirs by name."""
    scenario = {name: value for name, value in scenario.items() if name != "shares"}
    with warnings.catch_warnings(action="ignore"):
        config = ServingArguments(scenario).config()
    topology, names = config.topology, config.version_names
    is_whole = len(topology.hosted) == len(topology.devices)
    counts_on_numbers = any(event.version is not None for event in config.events)
    if not (config.profile and is_whole) or counts_on_numbers:
        return scenario
    given: Mapping[object, Arguments] = scenario.get("devices") or {}
    devices = {topology.devices[topology.index(name)]: dict(own) for name, own in given.items()}
    for device, versions in topology.hosted.items():
        if versions:  # in a list, a name such as "50" is not taken for a number
            held = [names[version] for version in versions]
            devices.setdefault(topology.devices[device], {})["version"] = held
    used = sorted(set().union(*topology.hosted.values()))
    scenario.pop("versions", None)
    return scenario | {"models": [names[version] for version in used], "devices": devices}
