"""Positions within a declaration, so that an error message can name the file and the line."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from symseir.errors import InputError, Place, describe, did_you_mean, listing
from symseir.model.expressions.parser import ParseError

KeyPath = tuple[str | int, ...]
Locator = Callable[[KeyPath, tuple[int, int] | None], Place]
"""From keys such as ("flows", 3), and columns of that value or None for its key, to a place in a file."""


@dataclass(frozen=True)
class SourceLocation:
    locate: Locator | None = None
    path: KeyPath = ()

    def __truediv__(self, key: str | int) -> SourceLocation:
        return SourceLocation(self.locate, (*self.path, key))

    def error(self, message: str, hint: str | None = None) -> InputError:
        """An error that points at the key of this location."""
        return InputError(message, self.locate(self.path, None) if self.locate else None, hint)

    def warning(self, message: str, hint: str) -> str:
        return describe(message, self.locate(self.path, None) if self.locate else None, hint)

    @contextmanager
    def reading(self, value: object, what: str, *, key: bool = False) -> Iterator[None]:
        """Report a ParseError at this location, or at its key if `key`. `what` describes `value` in the message."""
        try:
            yield
        except ParseError as fault:
            if self.locate:
                place = self.locate(self.path, None if key else (fault.start, fault.end))
            else:
                place = Place(None, None, value if isinstance(value, str) else None, fault.start, fault.end)
            raise InputError(f"{fault.message} in {what}", place, fault.hint) from None

    def table(self, value: object, allowed: Iterable[str] | None = None) -> dict[str, Any]:
        """`value` as a table with text keys, all of them `allowed`."""
        if value is None:
            return {}
        if not isinstance(value, Mapping):
            raise self.error(f"{self} must be a table of names and values")
        table: dict[str, Any] = {}
        for key, entry in value.items():
            if str(key) in table:
                raise (self / str(key)).error(f"{str(key)!r} is given twice in {self}")
            table[str(key)] = entry
        known = list(table if allowed is None else allowed)
        for key in table if allowed is not None else ():
            if key not in known:
                where = f" in {self}" if self.path else ""
                hint = f"{did_you_mean(key, known)}The keys are {listing(known, 20)}."
                raise (self / key).error(f"unknown key {key!r}{where}", hint)
        return table

    def items(self, value: object) -> list[tuple[SourceLocation, Any]]:
        """The entries of a list, each with its location."""
        if value is None:
            return []
        if isinstance(value, str) or not isinstance(value, Sequence):
            raise self.error(f"{self} must be a list", "Put its entries in square brackets, with commas between.")
        return [(self / position, entry) for position, entry in enumerate(value)]

    def __str__(self) -> str:
        return ".".join(key for key in self.path if isinstance(key, str))
