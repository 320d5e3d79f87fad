"""The placement that earns most where a proxy splits by fixed weights, with no dispatcher."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..envs.placement.episode import PlacementEpisode
from ..envs.serving.arguments import ServingArguments
from ..envs.serving.episode import ServingEpisode
from ..queues.episode import QueueEpisode
from ..queues.hosts import NONE
from ..settings.config import Config
from ..support.arrays import Flags, Floats
from .placements import improve_placement, runnable
from .plan import Question
from .scenarios import spelt_out, with_versions
from .search import Search
from .shares import filled
from .trials import PRICE, Candidate, Trials

# A placement is judged by the best of the splits that fill its capacities to these loads.
_LOADS = (0.97, 0.92, 0.85, 0.75, 0.6, 0.3)
_NEARLY_ALL = 0.9


class OpenPlacement:
    """One instance of the placement task, as the serving task with any placement."""

    def __init__(self, config: Config, question: Question) -> None:
        episode = Trials(config, PlacementEpisode, question).episode
        self._question, self._arguments = question, spelt_out(config, episode, question.seed)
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
        return with_versions(self._arguments, [[] if v == NONE else int(v) for v in placement])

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
