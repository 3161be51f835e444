"""The position of each key and value in a TOML text. tomllib does not report positions."""

import re
import tomllib
from functools import cached_property

from symseir.errors import Place
from symseir.model.frontend.source_location import KeyPath
from symseir.model.members import family_of

_TOKEN = re.compile(
    r'''\#[^\n]*|"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|[\[\]{}=,]|[^\s\[\]{}=,"'\#]+''',
    re.DOTALL,
)
Span = tuple[int, int]


class Locations:
    """A Locator for a text that is valid TOML. The text is scanned only if a place is asked for."""

    def __init__(self, file: str, text: str) -> None:
        self.file, self.text = file, text

    def __call__(self, path: KeyPath, columns: Span | None) -> Place:
        while path and path not in self._spans:
            path, columns = path[:-1], None
        if not path:
            return Place(self.file)
        key, value = self._spans[path]
        start, end = key if columns is None else value
        written = self.text[start:end]
        if columns and columns[1] and written[0] in "\"'" and "\\" not in written:
            opening = re.match(r"(\"\"\"|''')\n?|.", written)
            start += opening.end() if opening else 0
            start, end = start + columns[0], start + columns[1]
        return self.place(start, end)

    def place(self, start: int, end: int) -> Place:
        first = self.text.rfind("\n", 0, start) + 1
        line = self.text[first:].partition("\n")[0]
        return Place(self.file, self.text.count("\n", 0, start) + 1, line, start - first, min(end - first, len(line)))

    @cached_property
    def _spans(self) -> dict[KeyPath, tuple[Span, Span]]:
        self._found: dict[KeyPath, tuple[Span, Span]] = {}
        self._tokens = [token for token in _TOKEN.finditer(self.text) if token[0][0] != "#"][::-1]
        table: KeyPath = ()
        repeats: dict[KeyPath, int] = {}
        while self._tokens:
            if self._tokens[-1][0] != "[":
                self._entry(table)
                continue
            depth = self._skip("[")
            table, span = self._key("]")
            if depth == 2:
                self._tokens.pop()
                self._found.setdefault(table, (span, span))
                repeats[table] = repeats.get(table, -1) + 1
            if table[:1] in repeats:
                table = (table[0], repeats[table[:1]], *table[1:])
            self._found[table] = span, span
        return self._found

    def _skip(self, sign: str) -> int:
        count = 0
        while self._tokens and self._tokens[-1][0] == sign:
            self._tokens.pop()
            count += 1
        return count

    def _key(self, closing: str) -> tuple[KeyPath, Span]:
        start = end = self._tokens[-1].start()
        while (token := self._tokens.pop())[0] != closing:
            end = token.end()
        path: KeyPath = ()
        nested = tomllib.loads(self.text[start:end] + " = 0")
        while isinstance(nested, dict):
            key, nested = nested.popitem()
            path = (*path, key)
        return path, (start, end)

    def _entry(self, table: KeyPath) -> None:
        key, span = self._key("=")
        self._value((*table, *key), span)
        family = (*table, *key[:-1], family_of(str(key[-1])))
        self._found.setdefault(family, self._found[(*table, *key)])

    def _value(self, path: KeyPath, key: Span | None) -> None:
        first = last = self._tokens.pop()
        if closing := {"[": "]", "{": "}"}.get(first[0]):
            position = 0
            while self._tokens[-1][0] != closing:
                if closing == "]":
                    self._value((*path, position), None)
                else:
                    self._entry(path)
                position += 1
                self._skip(",")
            last = self._tokens.pop()
        elif self._tokens and re.fullmatch(r"\d\d:\d\d.*", self._tokens[-1][0]):  # the time after a date
            last = self._tokens.pop()
        span = first.start(), last.end()
        self._found[path] = key or span, span
