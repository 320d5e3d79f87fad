"""Trying one fixed action on one instance with queues, for whole episodes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..settings.config import Config
from ..settings.events import Event
from ..support.arrays import Floats
from .batch import ServingSimulation

MOST_MISSED = 0.01  # of a plan that runs
_AIM = MOST_MISSED / 2  # a search leaves room for other days
_REQUESTS = 80_000  # in one trial of a search, roughly
_MOST_REQUESTS = 1_000_000  # past these, an episode is cut short
_SEARCH_SEEDS = 2**64  # and on: apart from any that a user is likely to try


class Trial(NamedTuple):
    """Figures for each request that arrived."""

    earned: float
    bound: float
    missed: float
    rate: float  # the mean, in requests per second

    @property
    def merit(self) -> float:
        """What it earned, with a steep price on missing more than a plan may."""
        return self.earned - 20.0 * self.bound * max(self.missed - _AIM, 0.0)


class Trials:
    """All trials of a search meet the same requests. A `test` meets others."""

    def __init__(
        self, simulation_class: type[ServingSimulation], config: Config, seed: int, horizon: int
    ) -> None:
        assert config.serving
        self.config = replace(config, instance=seed if config.instance is None else config.instance)
        self._class, self._seed = simulation_class, seed
        self._seconds = config.serving.step_seconds
        self.episode = simulation_class.episode_class(self.config, seed, 0)
        each_step = max(self.episode.world.schedule.rate.mean() * self._seconds, 1e-9)
        self.steps = int(np.clip(_MOST_REQUESTS / each_step, min(horizon, 5), horizon))
        self._episodes = int(np.clip(round(_REQUESTS / (each_step * self.steps)), 1, 4))

    def search(self, action: Floats) -> Trial:
        return self._figures(self._played(self.config, action, _SEARCH_SEEDS, self._episodes))

    def test(self, action: Floats, factor: float = 1.0) -> Trial:
        """With all rates multiplied by `factor`."""
        events = (*self.config.events, Event("load_change", step=0, factor=factor))
        config = replace(self.config, events=events) if factor != 1.0 else self.config
        return self._figures(self.tested(config, action))

    def margin(self, action: Floats) -> float:
        """The factor on all rates up to which it runs, to about 1%. It is 0 if it never does."""
        low, high, factor = 0.0, np.inf, 1.0
        while 1 / 64 <= factor <= 1024 and high > 1.015 * low:
            try:
                runs = self.test(action, factor).missed <= MOST_MISSED
            except InputError:  # too many requests to simulate
                break
            low, high = (factor, high) if runs else (low, factor)
            factor = 2.0 * low if high == np.inf else (low * high) ** 0.5 or high / 4.0
        return low

    def tested(self, config: Config, action: Floats) -> ServingSimulation:
        """At the end of the test's episodes."""
        return self._played(config, action, self._seed, 3 * self._episodes)

    def _played(self, config: Config, action: Floats, seed: int, count: int) -> ServingSimulation:
        if config.placement:  # the fleet starts with the plan, and has nothing to load
            start = dict(enumerate(action.astype(int).tolist()))
            config = replace(config, placement=replace(config.placement, start=start))
        simulation, everyone = self._class(config, count), np.zeros(count, np.bool_)
        simulation.reset({n: seed + n for n in range(count)}, np.random.default_rng(0), 0)
        simulation.actions[:] = action
        for _ in range(self.steps):
            simulation.step_all(skip=everyone)
        return simulation

    def _figures(self, simulation: ServingSimulation) -> Trial:
        records = simulation.records
        arrived = float(records["arrived"].sum())
        settled = max(arrived - records["in_flight"].sum(), 1.0)
        return Trial(
            earned=float(records["earned"].sum() / settled),
            bound=float(records["earnable"].sum() / max(arrived, 1.0)),
            missed=float((records["late"] + records["dropped"]).sum() / settled),
            rate=arrived / (len(records) * self.steps * self._seconds),
        )
