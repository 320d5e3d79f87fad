"""The placement that earns most where a proxy splits by fixed weights, with no dispatcher."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..envs.placement.arguments import PlacementArguments
from ..envs.placement.episode import PlacementEpisode
from ..envs.serving.arguments import OF_ROUTERS, ServingArguments
from ..envs.serving.episode import ServingEpisode
from ..queues.episode import QueueEpisode
from ..queues.hosts import NONE
from ..settings.config import Config
from ..support.arrays import Flags, Floats
from .placements import improve_placement, runnable
from .plan import Question
from .search import Search
from .shares import filled
from .trials import PRICE, Candidate, Trials

_OTHER_DEFAULTS = ("nodes", "edge_probability")  # in which the two tasks differ
_OF_PLACEMENT = PlacementArguments.own.keys() - ServingArguments.own.keys()
# A placement is judged by the best of the splits that fill its capacities to these loads.
_LOADS = (0.97, 0.92, 0.85, 0.75, 0.6, 0.3)
_NEARLY_ALL = 0.9


class OpenPlacement:
    """One instance of the placement task, as the serving task with any placement."""

    def __init__(self, config: Config, question: Question) -> None:
        episode = Trials(config, PlacementEpisode, question).episode
        self._question, self._arguments = question, _spelt_out(config, episode, question.seed)
        self._runs, self._given = runnable(episode), episode.queues.hosts.version.astype(float)
        self._offloading = np.where(self._given == NONE, NONE, _offloading(episode))
        with warnings.catch_warnings(action="ignore"):  # they were given once, or are of no plan
            serving = ServingArguments(self.scenario(self._given)).config()
        assert serving.queues and config.queues
        self.config = replace(
            serving, queues=replace(serving.queues, batching=config.queues.batching)
        )

    def scenario(self, placement: Floats) -> dict[str, Any]:
        """Return the arguments of CECServing-v0 in which the devices hold these versions."""
        devices = {
            name: own if version == NONE else own | {"version": int(version)}
            for (name, own), version in zip(
                self._arguments["devices"].items(), placement, strict=True
            )
        }
        return self._arguments | {"devices": devices}

    def best(self, config: Config, *starts: Floats) -> Floats:
        """Return each device's best version under `config`, which is `self.config` or that with
        other events or another router."""
        trials = Trials(config, ServingEpisode, self._question)
        network = trials.episode.world.network
        is_up = np.isin(
            range(network.source), network.tail[(network.serves >= 0) & (network.capacity > 0.0)]
        )

        runs = self._runs & is_up[:, None]

        def splits(placement: Floats) -> list[Candidate]:
            episode = trials.sample(placement)
            return [filled(episode, load)._replace(placement=placement) for load in _LOADS]

        def searched(price: float) -> Search:
            search = Search(trials, trials.searched, price)
            improve_placement(search, splits, runs, self._given, *starts, self._offloading)
            return search

        search = searched(PRICE)
        if search.trial and search.trial.missed > _NEARLY_ALL:
            search = searched(0.0)  # nothing fits, and a price on misses favours serving nothing
        return _without_idle_hosts(search, runs)


def _without_idle_hosts(search: Search, runs: Flags) -> Floats:
    """Return the best placement. A host whose version gets no share takes the most accurate one
    that does, unless that earns less. It then adds to the margin, and stands in after a failure."""
    shares, placement = search.best.action, np.array(search.best.placement)
    worth = np.where(runs & (shares > 0.0), search.trials.episode.accuracy, -1.0)
    for device in np.flatnonzero((shares[placement.astype(int)] == 0.0) & (worth.max(1) >= 0.0)):
        changed = placement.copy()
        changed[device] = worth[device].argmax()
        if search.holds_with(search.best._replace(placement=changed)):
            placement = changed
    return placement


def _offloading(episode: QueueEpisode) -> Floats:
    """Return the placement in which sites hold their slowest version, and the others their fastest.
    Under fixed weights a host serves all that it gets of its own version, so a busy site that holds
    the common version can send nothing on."""
    link, network = episode.queues.hosts.compute_link, episode.world.network
    capacity = np.where(link != NONE, network.capacity[link], np.nan)
    is_site = np.isin(np.arange(len(link)), [site.device for site in episode.sites])
    preference = np.nan_to_num(np.where(is_site[:, None], -capacity, capacity), nan=-np.inf)
    return np.asarray(preference.argmax(1), float)


def _spelt_out(config: Config, episode: QueueEpisode, seed: int) -> dict[str, Any]:
    """Return arguments that spell out what this task has drawn: hardware, sites and rates."""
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
    if arguments.pop("load", None) or not config.sites:
        arguments["total_rate"] = episode.mean_rate
    arguments = {name: value for name, value in arguments.items() if name not in _OF_PLACEMENT}
    return arguments | {"devices": dict(zip(topology.devices, devices, strict=True))}


def pinned_arguments(config: Config, seed: int) -> dict[str, Any]:
    """Return the arguments that were given, with the `instance` that a plan is for."""
    given = {name: value for name, value in config.arguments.items() if name in config.given}
    given["instance"] = seed if config.instance is None else config.instance
    given.pop("optimum", None)  # solving sets it
    return {name: value for name, value in given.items() if value is not None}
