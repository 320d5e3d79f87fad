"""The arguments in which a plan is saved: one instance, with nothing left to draw."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ..envs.placement.arguments import PlacementArguments
from ..envs.serving.arguments import OF_ROUTERS, ServingArguments
from ..queues.episode import QueueEpisode
from ..settings.config import Arguments, Config

_OTHER_DEFAULTS = ("nodes", "edge_probability")  # in which the tasks differ
_OF_PLACEMENT = PlacementArguments.own.keys() - ServingArguments.own.keys()


def spelt_out(config: Config, episode: QueueEpisode, seed: int) -> dict[str, Any]:
    """Return arguments that spell out what this task has drawn: hardware, sites and rates. Every
    device is a relay in them, until `with_versions` gives it others."""
    topology, profile = config.topology, config.profile
    arguments: dict[str, Any] = pinned_arguments(config, seed) | {"versions": config.versions}
    arguments |= {
        name: config.arguments[name] for name in _OTHER_DEFAULTS if config.arguments[name]
    }
    arguments |= {name: config.ignored[name] for name in OF_ROUTERS if name in config.ignored}
    arguments["events"] = list(config.arguments["events"])
    given = {topology.index(name): own for name, own in (arguments.get("devices") or {}).items()}
    devices = [
        {**given.get(device, {}), "version": "relay"} for device in range(len(topology.devices))
    ]
    for device, kind in enumerate(episode.hardware.tolist()):
        if profile and kind >= 0 and topology.hosted.get(device) != ():
            devices[device]["hardware"] = profile.hardware[kind]
    for site in () if config.sites else episode.sites:
        devices[site.device]["rate"] = float(site.mean_rate)
    arguments.pop("load", None)
    if (config.queues and config.queues.load) or not config.sites:
        arguments["total_rate"] = episode.mean_rate
    arguments = {name: value for name, value in arguments.items() if name not in _OF_PLACEMENT}
    return arguments | {"devices": dict(zip(topology.devices, devices, strict=True))}


def with_versions(arguments: Arguments, versions: Sequence[object]) -> dict[str, Any]:
    """Return spelt out arguments with each device's `version`. One whose list is empty relays."""
    devices = zip(arguments["devices"].items(), versions, strict=True)
    own = {name: keys | {"version": held} if held != [] else keys for (name, keys), held in devices}
    return {**arguments, "devices": own}


def pinned_arguments(config: Config, seed: int) -> dict[str, Any]:
    """Return the arguments that were given, with the `instance` that a plan is for."""
    given = {name: value for name, value in config.arguments.items() if name in config.given}
    given["instance"] = seed if config.instance is None else config.instance
    given.pop("optimum", None)  # solving sets it
    return {name: value for name, value in given.items() if value is not None}


def with_only_used_models(scenario: Arguments) -> dict[str, Any]:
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
