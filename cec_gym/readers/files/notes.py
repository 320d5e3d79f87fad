"""What a reader understood and what it left out, for `cec inspect`, and what it guessed."""

import contextlib
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any

from ...errors import warn
from ...support.checks import show

_NOTES: ContextVar[dict[str, list[str]] | None] = ContextVar("notes", default=None)


def note(topic: str, text: str) -> None:
    notes = _NOTES.get()
    if notes is not None and text not in notes.setdefault(topic, []):
        notes[topic].append(text)


def warn_of_guess(guess: str, argument: str, setting: object, otherwise: str = "") -> None:
    """Warn of a guess, with the `setting` of that argument of `gym.make` which would confirm it."""
    warn(f"{guess}. To confirm or change that, set {argument}={setting}{otherwise}")


@contextlib.contextmanager
def taking_notes() -> Iterator[dict[str, list[str]]]:
    notes: dict[str, list[str]] = {}
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def listed(names: Iterable[Any]) -> str:
    """Return users' names in a message, of bounded length."""
    shown = list(names)
    more = f" and {len(shown) - 20:,} more" if len(shown) > 20 else ""
    return ", ".join(map(show.repr, shown[:20])) + more
