"""The placement that earns most where a proxy splits by fixed weights, with no dispatcher."""

import warnings
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ...settings.config import Arguments
from ...support.arrays import Floats
from ..serving.arguments import ServingArguments, pinned_arguments
from ..serving.planning import rough_trial
from ..serving.trials import Trial, Trials
from .arguments import PlacementArguments, PlacementConfig
from .episode import PlacementEpisode
from .fleet import NONE
from .planning import PlacementTrials, improving_placements

# Those in which the two tasks' defaults differ.
_OF_THE_WORLD = ("nodes", "edge_probability")
_OF_PLACEMENT = PlacementArguments.own.keys() - ServingArguments.own.keys()
_NEARLY_ALL = 0.9


def serving_scenario(config: PlacementConfig, seed: int, spec: EnvSpec | None) -> Arguments:
    trials = PlacementTrials(config, seed, spec)
    episode = trials.episode
    assert isinstance(episode, PlacementEpisode)
    world = _world(config, episode, seed)

    def scenario(placement: Floats) -> dict[str, Any]:
        devices = dict(world["devices"])
        for device in np.flatnonzero((episode.fleet.compute_link != NONE).any(1)).tolist():
            name = config.topology.devices[device]
            devices[name] = {**devices[name], "version": int(placement[device])}
        return world | {"devices": devices}

    def trial_of(placement: Floats) -> Trial:
        with warnings.catch_warnings(action="ignore"):  # they were given once, or are of no plan
            return rough_trial(Trials(ServingArguments(scenario(placement)).config(), seed, spec))

    start = _offloading(episode)
    best = improving_placements(trials, lambda one: trial_of(one).merit, start)[-1]
    if trial_of(best).missed > _NEARLY_ALL:
        # Nothing fits. The merit prices misses by the bound, so it would favour serving nothing.
        best = improving_placements(trials, lambda one: trial_of(one).earned, start, best)[-1]
    return scenario(best)


def _offloading(episode: PlacementEpisode) -> Floats:
    """Return the placement in which sites hold their slowest version, and the others their fastest.
    Under fixed weights a host serves all that it gets of its own version, so a busy site that holds
    the common version can send nothing on."""
    link, network = episode.fleet.compute_link, episode.world.network
    capacity = np.where(link != NONE, network.capacity[link], np.nan)
    is_site = np.isin(np.arange(len(link)), [site.device for site in episode.sites])
    preference = np.nan_to_num(np.where(is_site[:, None], -capacity, capacity), nan=-np.inf)
    return np.asarray(preference.argmax(1), float)


def _world(config: PlacementConfig, episode: PlacementEpisode, seed: int) -> dict[str, Any]:
    """Return arguments that spell out what this task has drawn: hardware, sites and rates."""
    topology, profile = config.topology, config.profile
    world: dict[str, Any] = pinned_arguments(config, seed) | {"versions": config.versions}
    world |= {name: config.arguments[name] for name in _OF_THE_WORLD if config.arguments[name]}
    world |= {"events": list(config.arguments["events"]), **config.for_fixed_weights}
    given = {topology.index(name): own for name, own in (world.get("devices") or {}).items()}
    devices = [
        {**given.get(device, {}), "version": "relay"} for device in range(len(topology.devices))
    ]
    for device, kind in enumerate(episode.hardware.tolist()):
        if profile and kind >= 0 and topology.hosted.get(device) != ():
            devices[device]["hardware"] = profile.hardware[kind]
    for site in () if config.sites else episode.sites:
        devices[site.device]["rate"] = float(site.mean_rate)
    if world.pop("load", None) or not config.sites:
        world["total_rate"] = episode.mean_rate
    world = {name: value for name, value in world.items() if name not in _OF_PLACEMENT}
    return world | {"devices": dict(zip(topology.devices, devices, strict=True))}
