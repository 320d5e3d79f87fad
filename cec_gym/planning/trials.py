"""Trying fixed actions on one instance with queues, many at a time.

A search tries them in condensed episodes. A test plays one in whole episodes, over all of the load.
"""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..queues.batch import QueueSimulation
from ..queues.episode import QueueEpisode
from ..settings.config import Config
from ..settings.events import LOAD_KINDS, Event
from ..settings.proxy import Proxy
from ..support.arrays import Floats, Values
from ..support.threads import usable_cores
from . import coverage
from .plan import Question

MOST_MISSED = 0.01  # of a plan that runs
_AIM = MOST_MISSED / 2  # a search leaves room for other days
PRICE = 20.0  # of a miss past that aim, as a multiple of what a request can earn
UNTESTED_TABLES = (
    "The forwarding tables are its averages. As fixed weights they were not tested, and may miss "
    "far more."
)
# Roughly, the requests of a trial. Episodes are repeated up to the first, and condensed past the
# second.
_SEARCH_REQUESTS, _CHECK_REQUESTS = (80_000, 250_000), (1_000_000, 1_500_000)
_TEST_REQUESTS, _LONGEST_TEST = (2_000_000, 50_000_000), 700_000  # the latter in steps
_MOST_EPISODES, _CONDENSED_STEPS = 24, 600
_SEARCH_SEEDS, _CHECK_SEEDS = 2**64, 2**65  # and on: apart from any that a user is likely to try
# Where all steps are alike, a few long ones will do. A fifth of them tells how a candidate fares if
# it misses over this part of its requests.
_STEADY_STEPS, _PLAIN_OVERLOAD = 30, 0.1
_SILENCE_S = 0.1


class Case(NamedTuple):
    """What a plan may meet."""

    load: float = 1.0  # as a multiple of the planned one
    fails: int | None = None  # a device, from the start

    def applied_to(self, config: Config) -> Config:
        events = [Event("load_change", step=0, factor=self.load)] if self.load != 1.0 else []
        if self.fails is not None:
            events.append(Event("device_failure", step=0, device=self.fails))
        return replace(config, events=(*config.events, *events))


class Candidate(NamedTuple):
    action: Floats  # shares, or each device's version
    placement: Floats | None = None  # each device's version from the start; negative at a relay
    ceiling: float = np.inf  # the mean accuracy of its requests, if none were missed
    # What takes the place of the settings' own.
    proxy: Proxy | None = None
    fixed_weights: Floats | None = None

    def applied_to(self, config: Config) -> Config:
        if self.placement is not None:
            held = {device: int(own) for device, own in enumerate(self.placement) if own >= 0}
            config = replace(config, start=held)
        assert config.queues
        if self.proxy:
            return replace(config, queues=replace(config.queues, proxy=self.proxy))
        if self.fixed_weights is not None:
            queues = replace(config.queues, fixed_weights=self.fixed_weights)
            return replace(config, queues=queues, routing="shortest-path")
        return config


class Trial(NamedTuple):
    """How a candidate fared: the mean accuracy of the settled requests, the fluid bound on that,
    and the part of them that missed."""

    earned: float
    bound: float
    missed: float
    rate: float  # the mean, in requests per second

    def merit(self, price: float = PRICE) -> float:
        """Return the earning, less `price` times the bound for each miss past a plan's aim."""
        return self.earned - price * self.bound * max(self.missed - _AIM, 0.0)


class Episodes(NamedTuple):
    config: Config
    steps: int
    repeats: int
    seed: int  # the first
    # Whether a Wi-Fi channel is silent for a moment in the first. One that cannot clear the
    # pile-up collapses under rare phases of its cameras, which a few episodes would not show.
    has_pile_up: bool = False


class Trials:
    """Simulates candidates on one instance. Those that are compared meet the same requests: few in
    the episodes `searched`, more in `checked`, and yet others in the `test` whose figures a plan
    promises."""

    def __init__(
        self, config: Config, episode_class: type[QueueEpisode], question: Question
    ) -> None:
        assert config.queues
        seed, horizon, self._on_progress = question.seed, question.horizon, question.on_progress
        self.config = replace(config, instance=seed if config.instance is None else config.instance)
        self._episode_class, self._seed, self._horizon, self._tried = (
            episode_class,
            seed,
            horizon,
            0,
        )
        self._seconds, self._steps = config.queues.step_seconds, min(horizon, _CONDENSED_STEPS)
        self._whole_load = coverage.condensed(self.config, horizon, self._steps, self._seconds)
        self.episode, self._is_steady = self.sample(None), coverage.is_steady(config)
        self._each_step = max(self.episode.world.schedule.rate.mean() * self._seconds, 1e-9)
        searched = self._condensed(*_SEARCH_REQUESTS, 5, _SEARCH_SEEDS)
        checked = self._condensed(*_CHECK_REQUESTS, _MOST_EPISODES // 2, _CHECK_SEEDS)
        is_wifi = config.queues.channel_access == "wifi"
        self.searched, self.checked = (e._replace(has_pile_up=is_wifi) for e in (searched, checked))
        self.test_steps = coverage.span(config, horizon)
        self.test_is_whole = (
            self.test_steps <= _LONGEST_TEST
            and self.test_steps * self._each_step <= _TEST_REQUESTS[1]
        )

    def sample(self, placement: Floats | None) -> QueueEpisode:
        """Return an episode with that placement, as it stands before its first step."""
        simulation = self._started(
            [Candidate(np.zeros(0), placement)], Episodes(self._whole_load, 0, 1, self._seed)
        )
        simulation.apply_events(0)  # what has failed from the start is of no use
        return simulation.episode()

    def race(
        self, candidates: Sequence[Candidate], episodes: Episodes, rival: Trial | None, price: float
    ) -> list[Trial | None]:
        """Return each candidate's trial, or None if it was stopped when it had missed too many
        requests to beat the `rival`, which has met the same ones."""
        simulation = self._started(candidates, episodes)
        records = np.asarray(simulation.records).reshape(len(candidates), -1)
        highest = max(self.episode.accuracy.max(), rival.bound if rival else 0.0)
        has_lost, is_over = np.zeros((2, len(candidates)), np.bool_)
        for step in range(1, episodes.steps + 1):
            simulation.step_all(skip=is_over.repeat(episodes.repeats))
            misses = (records["late"] + records["dropped"]).sum(1)
            for place in np.flatnonzero(~is_over).tolist() if rival else ():
                assert rival
                missed = misses[place] / max(rival.rate * _seconds_of(episodes), 1.0)
                at_best = rival._replace(
                    earned=min(candidates[place].ceiling, highest), missed=missed
                )
                has_lost[place] = at_best.merit(price) < rival.merit(price)
            is_over |= has_lost
            if self._is_steady and step == episodes.steps // 5:
                is_over |= misses > _PLAIN_OVERLOAD * records["arrived"].sum(1)
            if is_over.all():
                break
        self._tried += len(candidates)
        self._on_progress(f"{self._tried} candidates tried", self._tried, None)
        return [
            None if lost else _figures(own, _seconds_of(episodes._replace(steps=own["step"][0])))
            for lost, own in zip(has_lost, records, strict=True)
        ]

    def quick_test(self, candidate: Candidate) -> Trial:
        """Return what `test` would, but from two episodes if those are plainly overloaded."""
        if self._is_steady and self.test_is_whole:
            trial = self._trial(candidate, [Episodes(self.config, self._horizon, 2, self._seed)])
            if trial.missed > _PLAIN_OVERLOAD:
                return trial
        return self.test(candidate)

    def test(self, candidate: Candidate) -> Trial:
        """Return the candidate's figures in whole episodes, unless those are too long."""
        if not self.test_is_whole:
            return self._trial(
                candidate, [self._condensed(0, _TEST_REQUESTS[1] / 5, _MOST_EPISODES, self._seed)]
            )
        count = _repeats(_TEST_REQUESTS[0], self.test_steps * self._each_step, _MOST_EPISODES)
        windows = coverage.windows(self.config, self._horizon)
        count = min(count, max(_MOST_EPISODES // len(windows), 1))
        parts = (
            Episodes(*window, count, self._seed + n * count) for n, window in enumerate(windows)
        )
        return self._trial(candidate, parts)

    def margin(self, candidate: Candidate, tested: Trial) -> float:
        """Return the factor on all rates up to which the candidate misses under `MOST_MISSED`, to
        about 1%. It is 0 if no rate is low enough."""
        low, high = (1.0, np.inf) if tested.missed <= MOST_MISSED else (0.0, 1.0)
        while high > 1.015 * low:
            factor = 2.0 * low if high == np.inf else (low * high) ** 0.5 or high / 4.0
            if not 1 / 64 <= factor <= 1024:
                break
            config = Case(load=factor).applied_to(self.checked.config)
            scaled = self.checked._replace(config=config, seed=self._seed)
            scaled = scaled._replace(repeats=max(round(scaled.repeats / max(factor, 1.0)), 1))
            try:
                (trial,) = self.race([candidate], scaled, None, 0.0)
            except InputError:  # too many requests to simulate
                break
            runs = trial and trial.missed <= MOST_MISSED
            low, high = (factor, high) if runs else (low, factor)
        return low

    def mean_flows(self, candidate: Candidate, rate: float) -> tuple[Floats, Floats, QueueEpisode]:
        """Return the flows by version and link at that total rate, the shares as they were played,
        and the episode. Its network stays as it is in the first step."""
        config, steps, count, *_ = self.checked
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
        simulation = self._played(candidate, Episodes(config, steps, 1, self._seed))
        episode, arrived = simulation.episode(), max(simulation.records[0].arrived, 1)
        flows = np.asarray(episode.queues.sent * (rate / arrived), float)
        return flows, simulation.by_version.shares[0], episode

    def report(self, test: Trial, margin: float, chooser: str) -> dict[str, Any]:
        """Return a plan's figures, and what a reader must know before relying on them. `chooser`
        names what chose the requests' ways."""
        if test.missed > MOST_MISSED:
            warn(
                f"the best plan that was found missed {test.missed:.1%} of the deadlines. Raise "
                "deadline_ms, lower the rates, or add faster models or devices"
            )
        how = (
            "played whole" if self.test_is_whole else "condensed, so brief overloads may cost more"
        )
        assumptions = [f"The figures are for {self.test_steps:,} steps, {how}, under {chooser}."]
        if coverage.network_changes(self.config):
            assumptions.append(
                "The tables and loads are for the network as it is in the first step."
            )
        return {
            "total_rate": test.rate,
            "optimal_utility": test.bound,
            "earned": test.earned,
            "missed": test.missed,
            "rate_margin": margin,
            "assumes": assumptions,
        }

    def _condensed(self, fewest: float, most: float, most_episodes: int, seed: int) -> Episodes:
        """Return episodes with about that many requests. Events that come by chance need many
        episodes, and so do periodic sites, whose phases last for one."""
        assert self.config.queues
        requests = self._steps * self._each_step
        by_chance = any(event.rate for event in self.config.events)
        by_chance |= self.config.queues.has_periodic_sites
        count = most_episodes if by_chance else _repeats(fewest, requests, most_episodes)
        seconds = self._seconds * min(most / count / requests, 1.0)
        steps = min(self._steps, _STEADY_STEPS) if self._is_steady else self._steps
        config = coverage.condensed(
            self.config, self._horizon, steps, seconds * self._steps / steps
        )
        return Episodes(config, steps, count, seed)

    def _started(self, candidates: Sequence[Candidate], episodes: Episodes) -> QueueSimulation:
        """Return a batch that has been reset, with all of one candidate's episodes after
        another's."""
        config, _, repeats, seed, has_pile_up = episodes
        count = len(candidates) * repeats
        simulation = QueueSimulation(config, count, min(usable_cores(), count), self._episode_class)
        for index in range(count):
            simulation.own_configs[index] = candidates[index // repeats].applied_to(config)
        seeds = {index: seed + index % repeats for index in range(count)}
        with warnings.catch_warnings():  # most candidates are no plan, and the chosen one warns
            warnings.filterwarnings("ignore", "no route leads from site")
            simulation.reset(seeds, np.random.default_rng(0), 0)
        for index in range(0, count, repeats) if has_pile_up else ():
            simulation.episode(index).queues.channels["free_at"] = _SILENCE_S
        if episodes.steps:
            simulation.actions[:] = np.repeat([own.action for own in candidates], repeats, 0)
        return simulation

    def _played(self, candidate: Candidate, episodes: Episodes) -> QueueSimulation:
        simulation = self._started([candidate], episodes)
        for _ in range(episodes.steps):
            simulation.step_all(skip=np.zeros(episodes.repeats, np.bool_))
        return simulation

    def _trial(self, candidate: Candidate, parts: Iterable[Episodes]) -> Trial:
        played = [
            (np.asarray(self._played(candidate, part).records), _seconds_of(part)) for part in parts
        ]
        records, seconds = zip(*played, strict=True)
        return _figures(np.concatenate(records), sum(seconds))


def _seconds_of(episodes: Episodes) -> float:
    assert episodes.config.queues
    return episodes.repeats * episodes.steps * episodes.config.queues.step_seconds


def _figures(records: Values, seconds: float) -> Trial:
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
