"""Trying one fixed action on one instance with queues.

A search tries many, each in a condensed episode. A test plays whole episodes over all of the load.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ...errors import InputError, warn
from ...queues.batch import QueueSimulation
from ...queues.episode import QueueEpisode
from ...settings.config import Config
from ...settings.events import LOAD_KINDS, Event
from ...support.arrays import Floats
from . import coverage

MOST_MISSED = 0.01  # of a plan that runs
_AIM = MOST_MISSED / 2  # a search leaves room for other days
# Roughly, the requests of a trial. Episodes are repeated up to the first, and condensed past the
# second.
_SEARCH_REQUESTS, _CHECK_REQUESTS = (80_000, 250_000), (1_000_000, 1_500_000)
_TEST_REQUESTS, _LONGEST_TEST = (2_000_000, 50_000_000), 700_000  # the latter in steps
_MOST_EPISODES, _CONDENSED_STEPS, _FINALISTS = 24, 600, 5
_SEARCH_SEEDS, _CHECK_SEEDS = 2**64, 2**65  # and on: apart from any that a user is likely to try


class Trial(NamedTuple):
    """Figures for each request that arrived."""

    earned: float
    bound: float
    missed: float
    rate: float  # the mean, in requests per second

    @property
    def merit(self) -> float:
        """The earning, less a steep price on missing more than a plan may."""
        return self.earned - 20.0 * self.bound * max(self.missed - _AIM, 0.0)


class _Episodes(NamedTuple):
    config: Config
    steps: int
    repeats: int


class Trials:
    """All trials of a search meet the same requests. A check meets others, and so does a test."""

    simulation_class: type[QueueSimulation] = QueueSimulation

    def __init__(self, config: Config, seed: int, spec: EnvSpec | None) -> None:
        assert config.queues
        self.config = replace(config, instance=seed if config.instance is None else config.instance)
        horizon = (spec and spec.max_episode_steps) or 300
        self._seed, self._horizon = seed, horizon
        self._seconds, self._steps = config.queues.step_seconds, min(horizon, _CONDENSED_STEPS)
        whole_load = coverage.condensed(self.config, horizon, self._steps, self._seconds)
        sample = self.simulation_class(whole_load)
        sample.reset({0: seed}, np.random.default_rng(0), 0)
        sample.apply_events(0)  # what has failed from the start is of no use
        self.episode = sample.episode()
        self._each_step = max(self.episode.world.schedule.rate.mean() * self._seconds, 1e-9)
        self._searched = self._condensed(*_SEARCH_REQUESTS, most_episodes=5)
        self._checked = self._condensed(*_CHECK_REQUESTS, most_episodes=_MOST_EPISODES // 2)
        self.test_steps = coverage.span(config, horizon)
        self.test_is_whole = (
            self.test_steps <= _LONGEST_TEST
            and self.test_steps * self._each_step <= _TEST_REQUESTS[1]
        )

    def search(self, action: Floats) -> Trial:
        return self._figures([self._searched], action, _SEARCH_SEEDS)

    def confirmed(self, steps: Sequence[Floats], *others: Floats) -> Floats:
        """Return the best, on more requests, of some `steps` of a search and the `others`. The
        search's last steps may fit its own few requests too closely."""
        back = [2**power - 1 for power in range(_FINALISTS)]
        finalists = [
            *(steps[-1 - place] for place in back if place < len(steps)),
            steps[0],
            *others,
        ]
        distinct = list({action.tobytes(): action for action in finalists}.values())
        return max(
            distinct, key=lambda one: self._figures([self._checked], one, _CHECK_SEEDS).merit
        )

    def test(self, action: Floats) -> Trial:
        if not self.test_is_whole:
            return self._figures(
                [self._condensed(0, _TEST_REQUESTS[1] / 5, _MOST_EPISODES)], action, self._seed
            )
        count = _repeats(_TEST_REQUESTS[0], self.test_steps * self._each_step, _MOST_EPISODES)
        windows = coverage.windows(self.config, self._horizon)
        count = min(count, max(_MOST_EPISODES // len(windows), 1))
        return self._figures([_Episodes(*window, count) for window in windows], action, self._seed)

    def margin(self, action: Floats, tested: Trial) -> float:
        """Return the factor on all rates up to which it runs, to about 1%. It may be 0."""
        low, high = (1.0, np.inf) if tested.missed <= MOST_MISSED else (0.0, 1.0)
        while high > 1.015 * low:
            factor = 2.0 * low if high == np.inf else (low * high) ** 0.5 or high / 4.0
            if not 1 / 64 <= factor <= 1024:
                break
            config = self._checked.config
            events = (*config.events, Event("load_change", step=0, factor=factor))
            scaled = self._checked._replace(config=replace(config, events=events))
            scaled = scaled._replace(repeats=max(round(scaled.repeats / max(factor, 1.0)), 1))
            try:
                runs = self._figures([scaled], action, self._seed).missed <= MOST_MISSED
            except InputError:  # too many requests to simulate
                break
            low, high = (factor, high) if runs else (low, factor)
        return low

    def mean_flows(self, action: Floats, rate: float) -> tuple[Floats, Floats, QueueEpisode]:
        """Return the flows by version and link at that total rate, the shares as they were played,
        and the episode. Its network stays as it is in the first step."""
        config, steps, count = self._checked
        assert config.queues
        events = [
            event if event.kind in LOAD_KINDS else replace(event, duration=None)
            for event in config.events
            if event.kind in LOAD_KINDS or event.step == 0
        ]
        # One long episode, as several might draw other failures.
        seconds = config.queues.step_seconds * count
        counting = replace(config.queues, record_requests=True, step_seconds=seconds)
        config = replace(config, events=tuple(events), queues=counting)
        if wireless := config.topology.wireless:
            still = replace(config.topology, wireless=replace(wireless, step_seconds=0.0))
            config = replace(config, topology=still)
        simulation = self._played(_Episodes(config, steps, 1), action, self._seed)
        episode, arrived = simulation.episode(), max(simulation.records[0].arrived, 1)
        flows = np.asarray(episode.queues.sent * (rate / arrived), float)
        return flows, simulation.by_version.shares[0], episode

    def report(
        self, action: Floats, test: Trial, router: str, is_fixed: bool = False
    ) -> dict[str, object]:
        """Return a plan's figures, and what a reader must know before relying on them.
        `is_fixed` says that the router never changed its tables."""
        if test.missed > MOST_MISSED:
            warn(
                f"the best plan that was found missed {test.missed:.1%} of the deadlines. Raise "
                "deadline_ms, lower the rates, or add faster models or devices"
            )
        how = (
            "played whole" if self.test_is_whole else "condensed, so brief overloads may cost more"
        )
        tables = "are its averages. As fixed weights they were not tested, and may miss far more"
        if is_fixed:
            tables = "are the fixed weights that it used, since nothing changes"
        assumptions = [
            f"The figures are for {self.test_steps:,} steps, {how}, under {router}.",
            f"The forwarding tables {tables}.",
        ]
        changes = (e for e in self.config.events if e.kind not in LOAD_KINDS and e.step != 0)
        if any(changes) or self.config.topology.wireless:
            assumptions.append(
                "The tables and loads are for the network as it is in the first step."
            )
        return {
            "total_rate": test.rate,
            "optimal_utility": test.bound,
            "earned": test.earned,
            "missed": test.missed,
            "rate_margin": self.margin(action, test),
            "assumes": assumptions,
        }

    def starting_with(self, action: Floats, config: Config) -> Config:
        """Return the settings under which the action is in force from the first step."""
        return config

    def _condensed(self, fewest: float, most: float, most_episodes: int) -> _Episodes:
        """Return episodes with about that many requests. Events that come by chance need many
        episodes, and so do periodic sites, whose phases last for one."""
        assert self.config.queues
        requests = self._steps * self._each_step
        by_chance = any(event.rate for event in self.config.events)
        by_chance |= self.config.queues.has_periodic_sites
        count = most_episodes if by_chance else _repeats(fewest, requests, most_episodes)
        seconds = self._seconds * min(most / count / requests, 1.0)
        config = coverage.condensed(self.config, self._horizon, self._steps, seconds)
        return _Episodes(config, self._steps, count)

    def _played(self, episodes: _Episodes, action: Floats, seed: int) -> QueueSimulation:
        config, steps, count = episodes
        simulation = self.simulation_class(self.starting_with(action, config), count)
        simulation.reset({n: seed + n for n in range(count)}, np.random.default_rng(0), 0)
        simulation.actions[:] = action
        for _ in range(steps):
            simulation.step_all(skip=np.zeros(count, np.bool_))
        return simulation

    def _figures(self, parts: Iterable[_Episodes], action: Floats, seed: int) -> Trial:
        played, seconds = [], 0.0
        for part in parts:
            assert part.config.queues
            played.append(np.asarray(self._played(part, action, seed).records))
            seed += part.repeats
            seconds += part.repeats * part.steps * part.config.queues.step_seconds
        records = np.concatenate(played)
        arrived = float(records["arrived"].sum())
        settled = max(arrived - records["in_flight"].sum(), 1.0)
        return Trial(
            earned=float(records["earned"].sum() / settled),
            bound=float(records["earnable"].sum() / max(arrived, 1.0)),
            missed=float((records["late"] + records["dropped"]).sum() / settled),
            rate=arrived / seconds,
        )


def _repeats(wanted: float, each: float, most: int) -> int:
    return int(np.clip(round(wanted / each), 1, most))
