"""The models, order and limits with which a proxy earns most, and holds in the cases asked for."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..envs.serving.proxy_episode import ProxyEpisode
from ..queues.episode import QueueEpisode
from ..queues.hosts import NONE
from ..settings.config import Config
from ..settings.proxy import BY_ROOM
from ..support.arrays import Flags, Floats
from .plan import Question
from .trials import MOST_MISSED, PRICE, Candidate, Case, Trial, Trials

_LOADS = (0.98, 0.9, 0.8, 0.65, 0.5, 0.0)  # to which the first placements fill the hosts
_MOST_SIMULATED, _MOST_WEIGHED = 80, 3000  # choices in a search; most need no simulation
_NOISE = 4e-5  # of a trial, as a part of the highest accuracy
_PART_OF_DEADLINE = 0.95  # that a search plans for; HTTP and uneven hosts take the rest
_OF_OTHER_CASES = 0.02  # the weight of what is earned in them


class Backend(NamedTuple):
    host: int
    version: int
    limit: int  # 0 if the proxy leaves it out


Choice = tuple[Backend, ...]  # every host, in the proxy's order


class ProxySearch:
    """`config` has every version that a device may hold, as `runs` says by [device, version]."""

    def __init__(self, config: Config, runs: Flags, question: Question) -> None:
        assert config.queues and config.queues.proxy
        self._proxy = replace(config.queues.proxy, dispatch=BY_ROOM, limits=None)
        deadline_ms = _PART_OF_DEADLINE * config.queues.deadline_ms
        queues = replace(config.queues, proxy=self._proxy, deadline_ms=deadline_ms)
        self._config, self._question, self._runs = replace(config, queues=queues), question, runs
        self._by_case: dict[Case, Trials] = {}
        self._tried: dict[tuple[Choice, Case, bool], Trial] = {}
        episode = self._trials(Case()).episode
        self._accuracy, self._rate = episode.accuracy, episode.world.schedule.rate.mean()
        # By [device, version]: the requests a second, and the limit that keeps them in time.
        self._capacity, self._limit = np.zeros(runs.shape), np.zeros(runs.shape, np.int64)
        self._hosts = np.flatnonzero(runs.any(1)).tolist()
        for version in range(runs.shape[1]):
            others = np.where(runs.any(1), runs.argmax(1), -1)
            sample = self._trials(Case()).sample(np.where(runs[:, version], version, others))
            assert isinstance(sample, ProxyEpisode)
            own = sample.assignment.backends
            self._capacity[own["host"], own["version"]] = own["capacity"]
            self._limit[own["host"], own["version"]] = own["limit"]
        self._on_air = [host for host in self._hosts if _is_on_air(episode, host)]

    def _trials(self, case: Case) -> Trials:
        if case not in self._by_case:
            quiet = self._question._replace(on_progress=lambda *_: None)
            self._by_case[case] = Trials(case.applied_to(self._config), ProxyEpisode, quiet)
        return self._by_case[case]

    def candidate(self, choice: Choice, dispatch: str = BY_ROOM) -> Candidate:
        placement = np.full(len(self._runs), -1.0)
        placement[[own.host for own in choice]] = [own.version for own in choice]
        limits = {own.host: own.limit for own in choice if own.limit}
        proxy = replace(self._proxy, dispatch=dispatch, limits=limits)
        return Candidate(np.zeros(self._runs.shape[1]), placement, proxy=proxy)

    def holds(self, choice: Choice, case: Case) -> bool:
        return self._trial(choice, case, is_check=True).missed <= MOST_MISSED

    def earned(self, choice: Choice) -> float:
        return self._trial(choice, Case(), is_check=True).earned

    def safest(self, case: Case) -> Choice:
        """Return a choice that holds in the case if any was found, however little it earns."""
        return self._improved([*self._starts([case])][::-1], {case: PRICE}, False, True)

    def best(self, held: Sequence[Case], lost: Sequence[Case], *starts: Choice) -> Choice:
        """Return what earns most in the first case, and holds in those `held`. In the `lost` cases
        nothing holds, so only what is earned counts."""
        prices = dict.fromkeys(held, PRICE) | dict.fromkeys(lost, 0.0)
        starts = (*starts, *self._starts(held or lost))
        best = self._improved(starts, prices, False)
        if not all(self.holds(best, case) for case in held):
            best = self._improved([best, *starts], prices, True)
        return best

    def _improved(
        self,
        starts: Sequence[Choice],
        prices: Mapping[Case, float],
        is_check: bool,
        until_it_holds: bool = False,
    ) -> Choice:
        """Go from the best of the starts to any neighbour that is better, until none is. `prices`
        are those of a miss in each case."""
        best, merit, tried = starts[0], -np.inf, set[Choice]()
        noise, waiting, simulated = _NOISE * self._accuracy.max(), list(starts)[::-1], 0
        has_improved = True
        while (waiting or has_improved) and simulated < _MOST_SIMULATED:
            if not waiting:
                near = itertools.islice(self._neighbours(best), _MOST_WEIGHED)
                waiting, has_improved = [own for own in near if own not in tried][::-1], False
                continue
            tried.add(choice := waiting.pop())
            count = len(self._tried)
            own = self._merit(choice, prices, is_check, merit + noise)
            simulated += len(self._tried) > count
            if own > merit + noise:
                best, merit, has_improved = choice, own, True
                if until_it_holds and all(self.holds(best, case) for case in prices):
                    break
                waiting = [own for own in waiting if own in starts]
        return best

    def _merit(
        self, choice: Choice, prices: Mapping[Case, float], is_check: bool, to_beat: float
    ) -> float:
        """Begin with a bound for each case, and simulate them in turn while it can still win."""
        trials = {case: self._at_best(choice, case) for case in prices}

        def merit() -> float:
            first, *others = (own.earned for own in trials.values())
            fines = (own.earned - own.merit(prices[case]) for case, own in trials.items())
            return first + _OF_OTHER_CASES * sum(others) - sum(fines)

        # The hardest case that must hold comes first, as it rules out most.
        for case in sorted(prices, key=lambda case: (not prices[case], trials[case].earned)):
            if merit() <= to_beat:
                break
            trials[case] = self._trial(choice, case, is_check)
        return merit()

    def _at_best(self, choice: Choice, case: Case) -> Trial:
        """Return the figures of a steady flow that fills the hosts, the most accurate first."""
        left, earned = (rate := self._rate * case.load), 0.0
        for own in sorted(choice, key=lambda own: -self._accuracy[own.version]):
            if own.limit and own.host != case.fails:
                served = min(left, self._capacity[own.host, own.version])
                left, earned = left - served, earned + served * self._accuracy[own.version]
        return Trial(earned / rate, self._accuracy.max(), left / rate, rate)

    def _trial(self, choice: Choice, case: Case, is_check: bool) -> Trial:
        if (key := (choice, case, is_check)) not in self._tried:
            trials = self._trials(case)
            episodes = trials.checked if is_check else trials.searched
            (trial,) = trials.race([self.candidate(choice)], episodes, None, 0.0)
            assert trial
            self._tried[key] = trial._replace(bound=self._accuracy.max())
            self._question.on_progress(f"{len(self._tried)} trials", len(self._tried), None)
        return self._tried[key]

    def _starts(self, cases: Sequence[Case]) -> Iterator[Choice]:
        """Yield placements of all hosts. Requests that wait for a radio channel have less time
        left, so with one also yield lower limits. A request to a host on a channel takes airtime
        from the cameras, so also yield some in which those are a last resort, or are left out."""
        for held in self._filled(cases, self._capacity):
            backends = [self._backend(host, held[host]) for host in self._hosts]
            yield self._in_order(backends)
            if self._config.arguments["channels"]:
                yield self._in_order([own._replace(limit=(own.limit + 1) // 2) for own in backends])
        if 0 < len(self._on_air) < len(self._hosts):
            wired = [host for host in self._hosts if host not in self._on_air]
            capacity = self._capacity * np.isin(range(len(self._runs)), wired)[:, None]
            for held, limit in itertools.product(self._filled(cases, capacity), (1, 0)):
                spare = [Backend(host, held[host], limit) for host in self._on_air]
                yield self._in_order([*(self._backend(host, held[host]) for host in wired), *spare])

    def _filled(self, cases: Sequence[Case], capacity: Floats) -> Iterator[list[int]]:
        """From the most accurate models, keep taking the quicker one that loses least for the
        capacity that it adds, and yield the devices' versions that fill the hosts to `_LOADS`."""
        held = np.where(self._runs, self._accuracy, -1.0).argmax(1)
        devices = np.arange(len(held))
        for load in _LOADS:
            while not self._fits(capacity[devices, held], cases, load):
                added = capacity - capacity[devices, held, None]
                lost = (self._accuracy[held, None] - self._accuracy) * capacity
                if added.max() <= 0.0:
                    break
                best = np.nanargmin(lost / np.where(added > 0.0, added, np.nan))
                device, version = divmod(int(best), capacity.shape[1])
                held[device] = version
            yield held.tolist()

    def _fits(self, capacity: Floats, cases: Sequence[Case], load: float) -> bool:
        lost = (0.0 if case.fails is None else capacity[case.fails] for case in cases)
        needed = zip(lost, (self._rate * case.load for case in cases), strict=True)
        return all(load * (capacity.sum() - gone) >= rate for gone, rate in needed)

    def _backend(self, host: int, version: int) -> Backend:
        return Backend(host, version, int(self._limit[host, version]))

    def _in_order(self, backends: Sequence[Backend]) -> Choice:
        """The slow go before the quick of one accuracy, whose room is then left for bursts."""

        def rank(own: Backend) -> tuple[bool, float, float, int]:
            is_last_resort = own.host in self._on_air and own.limit <= 1
            capacity = self._capacity[own.host, own.version]
            return is_last_resort, -self._accuracy[own.version], capacity, own.host

        return tuple(sorted(backends, key=rank))

    def _neighbours(self, choice: Choice) -> Iterator[Choice]:
        """Yield the choice with one host changed, then with two equally accurate hosts swapped, and
        then with two hosts' models changed."""
        models = [
            self._backend(own.host, version)
            for own in choice
            for version in np.flatnonzero(self._runs[own.host]).tolist()
            if version != own.version or not own.limit
        ]

        def remade(*changed: Backend) -> Choice:
            return self._in_order([*{own.host: own for own in (*choice, *changed)}.values()])

        yield from map(remade, models)
        for place, own in enumerate(choice):
            step, others = max(own.limit // 4, 1), (*choice[:place], *choice[place + 1 :])
            for limit in (own.limit - step, own.limit + step, 0) if own.limit else ():
                if limit or any(other.limit for other in others):
                    yield (*others[:place], own._replace(limit=limit), *others[place:])
        for place, (own, after) in enumerate(itertools.pairwise(choice)):
            if self._accuracy[own.version] == self._accuracy[after.version]:
                yield (*choice[:place], after, own, *choice[place + 2 :])
        pairs = itertools.combinations(models, 2)
        yield from (remade(one, other) for one, other in pairs if one.host != other.host)


def _is_on_air(episode: QueueEpisode, host: int) -> bool:
    """Return whether the route from the proxy to the host crosses a radio channel."""
    assert isinstance(episode, ProxyEpisode)
    while (link := episode.assignment.outward[host]) != NONE:
        if episode.queues.links["channel"][link] >= 0:
            return True
        host = episode.world.network.tail[link]
    return False
