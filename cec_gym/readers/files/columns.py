"""The one way to choose a column or an attribute, for topologies, traces and profiles.

A column is taken in silence only if the user names it, or if its whole name is on the role's list
and its values fit. Any other choice is a warning or an error that names the option to settle it.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ...errors import InputError, warn
from ...support import checks
from .notes import listed, note, warn_of_guess
from .units import squeezed, without_unit, words

_ENVELOPE = re.compile(r"^(data|fields|_source|attributes)\.")  # around a JSON record's own keys
Test = Callable[[str, Sequence[Any]], object]  # of a column's name and its values


class Role(NamedTuple):
    option: str  # by which a user names the column
    meaning: str
    names: str  # patterns of whole names, without case, punctuation and unit; the best first
    hints: str = ""  # a name with one of these words is worth a guess
    fits: Test = lambda name, values: True
    unlike: str = ""  # a name with one of these words means something else
    doubt: Test = lambda name, values: False  # too unlikely for a guess, but worth a warning

    def rank(self, name: object) -> int | None:
        """Return a name's place on the role's list. Names that only hint come after all the
        others."""
        patterns, own = self.names.split(), set(words(name))
        if own.intersection(self.unlike.split()):
            return None
        bare = without_unit(_ENVELOPE.sub("", str(name)))
        places = [place for place, pattern in enumerate(patterns) if re.fullmatch(pattern, bare)]
        return (
            places[0] if places else len(patterns) if own.intersection(self.hints.split()) else None
        )


class Columns:
    """Gives each column to one role at most. `argument` is the one that holds the `options`."""

    def __init__(
        self,
        source: object,
        names: Sequence[object],
        values: Sequence[Sequence[Any]],
        argument: str,
        options: Mapping[str, object],
    ) -> None:
        self.source, self.names, self.values = source, [str(name) for name in names], values
        self._argument, self._options = argument, options
        self.used: set[int] = set()

    def label(self, column: int) -> str:
        return checks.show.repr(self.names[column]) if self.names[column] else f"column {column}"

    def advice(self, option: str, column: int | None = None) -> str:
        value = "..." if column is None else repr(self.names[column] or column)
        return f"{self._argument}={{{option!r}: {value}}}"

    def find(self, option: str, wanted: object) -> int:
        """Find a column by its number, or by its name however that is spelt."""
        if isinstance(wanted, int) and 0 <= wanted < len(self.names):
            return wanted
        for spelling in (str, squeezed):
            if spelling(wanted) in (known := [spelling(name) for name in self.names]):
                return known.index(spelling(wanted))
        raise InputError(
            f"{self.source} has no {checks.show.repr(wanted)} for the option {option}; "
            f"it has {self._listed() or 'none'}"
        )

    def choose(self, role: Role, may_guess: bool = True) -> int | None:
        if (wanted := self._options.get(role.option)) is not None:
            return None if wanted is False else self.take(role, self.find(role.option, wanted))
        ranks = {c: rank for c in self.free() if (rank := role.rank(self.names[c])) is not None}
        fitting = [c for c in sorted(ranks, key=ranks.__getitem__) if self.passes(role.fits, c)]
        known = [column for column in fitting if ranks[column] < len(role.names.split())]
        if len(known) == 1:
            return self.take(role, known[0])
        if known or (may_guess and len(fitting) == 1):
            return self.guess(role, *known or fitting)
        if may_guess and fitting:
            raise self.question(role, *fitting)
        return None

    def require(self, role: Role, otherwise: str = "") -> int:
        if (column := self.choose(role)) is None:
            raise self.question(role, otherwise=otherwise)
        return column

    def take(self, role: Role, column: int) -> int:
        self.used.add(column)
        note("used", f"{self.label(column)} as {role.meaning}")
        return column

    def guess(self, role: Role, column: int, *rivals: int, otherwise: str = "") -> int:
        others = f", and not {', '.join(map(self.label, rivals))}" if rivals else ""
        reading = f"{self.source}: reading {self.label(column)} as {role.meaning}{others}"
        warn_of_guess(
            reading, self._argument, {role.option: self.names[column] or column}, otherwise
        )
        return self.take(role, column)

    def question(self, role: Role, *candidates: int, otherwise: str = "") -> InputError:
        cause = f"{', '.join(map(self.label, candidates))} could each be"
        if len(candidates) < 2:
            cause = f"its columns are {self._listed()}, and none is clearly"
        advice = self.advice(role.option, *candidates[:1])
        return InputError(f"{self.source}: {cause} {role.meaning}. Set {advice}{otherwise}")

    def mention(self, role: Role, outcome: str = "", otherwise: str = "") -> None:
        """Warn of the unused columns that might have had this role."""
        doubted = [column for column in self.free() if self.passes(role.doubt, column)]
        if doubted and self._options.get(role.option) is None:
            warn(
                f"{self.source}: {', '.join(map(self.label, doubted[:20]))} could be "
                f"{role.meaning}, but is ignored{outcome}. To use it, set "
                f"{self.advice(role.option, doubted[0])}{otherwise}; False keeps this quiet"
            )

    def _listed(self) -> str:
        return listed(name or column for column, name in enumerate(self.names))

    def free(self) -> list[int]:
        return [column for column in range(len(self.names)) if column not in self.used]

    def passes(self, test: Test, column: int) -> bool:
        return bool(test(self.names[column], self.values[column]))

    def note_unused(self) -> None:
        for column in self.free():
            note("ignored", self.label(column))
