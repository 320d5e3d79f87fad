"""Keeping the best of the candidates that a planner offers."""

from collections.abc import Iterable

from .trials import PRICE, Candidate, Episodes, Trial, Trials

AT_A_TIME = 4  # candidates, however many cores there are, so that plans do not depend on those
_FINALISTS, _TIE = 5, 1e-9
_NOISE = 1e-4  # of a trial, as a part of the bound


class Search:
    """Keeps the best of the candidates that it is offered, by their `Trial.merit` in `episodes` at
    the given price of a miss. `steps` are those that were the best in their time, and `trial` is
    the last one's."""

    def __init__(self, trials: Trials, episodes: Episodes, price: float = PRICE) -> None:
        self.trials, self._episodes, self._price = trials, episodes, price
        self.steps: list[Candidate] = []
        self.trial: Trial | None = None
        self._seen: set[bytes] = set()

    @property
    def best(self) -> Candidate:
        return self.steps[-1]

    def is_worth_trying(self, candidate: Candidate) -> bool:
        can_win = not self.trial or candidate.ceiling > self.trial.merit(self._price) + _TIE
        return can_win and _key(candidate) not in self._seen

    def offer(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """Try the candidates, and return those that beat the best of their time."""
        waiting, better = list({_key(one): one for one in candidates}.values()), []
        while waiting := list(filter(self.is_worth_trying, waiting)):
            batch, rival = waiting[: AT_A_TIME if self.trial else 1], self.trial
            self._seen.update(map(_key, batch))
            tried = self.trials.race(batch, self._episodes, rival, self._price)
            for candidate, trial in zip(batch, tried, strict=True):
                if self._beats(trial, rival):
                    better.append(candidate)
                if self._beats(trial, self.trial):
                    self.steps.append(candidate)
                    self.trial = trial
        return better

    def holds_with(self, candidate: Candidate) -> bool:
        """Return whether the candidate is as good as the best, within what a search can tell."""
        (trial,) = self.trials.race([candidate], self._episodes, None, self._price)
        assert trial and self.trial
        return trial.merit(self._price) >= self.trial.merit(self._price) - _NOISE * trial.bound

    def _beats(self, trial: Trial | None, rival: Trial | None) -> bool:
        return bool(
            trial and (not rival or trial.merit(self._price) > rival.merit(self._price) + _TIE)
        )

    def confirmed(self, *others: Candidate) -> "Search":
        """Return a search on more requests, among some of these steps and the `others`. The last
        steps may fit this search's few requests too closely."""
        back = [2**power for power in range(_FINALISTS) if 2**power <= len(self.steps)]
        check = Search(self.trials, self.trials.checked, self._price)
        check.offer([*(self.steps[-place] for place in back), self.steps[0], *others])
        return check


def _key(candidate: Candidate) -> bytes:
    arrays = candidate.action, candidate.placement
    return b"".join(array.round(9).tobytes() for array in arrays if array is not None)
