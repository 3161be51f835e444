"""What symseir raises and warns, and how a message points at its cause."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple
lazy import difflib
lazy import unicodedata

_EXCERPT = 68  # characters of a source line that fit an 80-column terminal beside the line number


class Place(NamedTuple):
    """Where something is in a user's input. `start` and `end` are columns of `text`."""

    file: str | None = None
    line: int | None = None
    text: str | None = None
    start: int = 0
    end: int = 0


def describe(message: str, place: Place | None = None, hint: str | None = None) -> str:
    """A headline, the offending line with the fault underlined, and what to do about it."""
    place = place or Place()
    prefix = ":".join(str(part) for part in (place.file, place.line) if part is not None)
    lines = [f"{prefix}: {message}" if prefix else message]
    if place.text:
        text = "".join(c if c.isprintable() else " " for c in place.text).rstrip()
        shift = max(0, min(place.start - _EXCERPT // 2, len(text) - _EXCERPT))
        number = str(place.line or "")
        lines.append(f"  {number} | {text[shift : shift + _EXCERPT]}")
        if place.end > place.start:
            carets = "^" * max(1, min(place.end, shift + _EXCERPT) - place.start)
            lines.append(f"  {' ' * len(number)} | {' ' * (place.start - shift)}{carets}")
    return "\n".join([*lines, hint] if hint else lines)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The sentence that suggests the nearest known name, with a trailing space; empty if none is near."""

    def fold(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold()

    folded = {fold(candidate): candidate for candidate in known}
    nearest = difflib.get_close_matches(fold(name)[:200], folded, n=1, cutoff=0.6)
    return f"Did you mean {folded[nearest[0]]!r}? " if nearest else ""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names separated by commas, cut short when there are many."""
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


class SymseirError(Exception):
    """Base of every error that symseir raises on purpose."""

    def __init__(self, message: str, place: Place | None = None, hint: str | None = None) -> None:
        self.message, self.place, self.hint = message, place, hint.strip() if hint else None
        super().__init__(message, place, self.hint)

    def __str__(self) -> str:
        return describe(self.message, self.place, self.hint)


class InputError(SymseirError, ValueError):
    """A model, file or argument cannot be used as given. The command exits with 2."""


class RunError(SymseirError, RuntimeError):
    """The input is sound but a computation failed. The command exits with 1."""


class SymseirWarning(UserWarning):
    """Something is allowed but is probably not what was meant."""


_collected: ContextVar[list[str] | None] = ContextVar("symseir warnings", default=None)


def warn(message: str) -> None:
    """Give a SymseirWarning that points at the user's own line, unless `collecting_warnings` is in force."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("symseir", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SymseirWarning, stacklevel=level)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Put this thread's warnings into a list. Python's `catch_warnings` would disturb the other threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
