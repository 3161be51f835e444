"""The names that a model declares, each with its groups and the table in which it stands."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from sympy import Symbol

from symseir.errors import did_you_mean
from symseir.model.declaration import Note
from symseir.model.expressions import limits
from symseir.model.expressions.parser import NAME, parse
from symseir.model.frontend.definitions import Entry
from symseir.model.frontend.notes import split_note
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.members import family_of

_KEY = re.compile(rf"\s*{NAME}\s*(\[[^\[\]]*\])?\s*")
Entries = dict[str, Entry]


class Names:
    def __init__(self, groups: Mapping[str, tuple[str, ...]]) -> None:
        self.groups = groups
        self.shapes: dict[str, tuple[str, ...]] = {}
        self.kinds: dict[str, str] = {}
        self.notes: dict[str, Note] = {}
        self.defined: dict[str, list[Entry]] = {}  # a definition may have an entry for each member
        self.exceptions: list[tuple[SourceLocation, str, Any]] = []  # values for single members, as in "I[adult]" = 10

    def read(self, table: str, given: Any, site: SourceLocation) -> Entries:
        """Enter the names that a table declares, and their groups where its keys give them."""
        has_values = table in ("compartments", "parameters")
        if has_values and isinstance(given, str | Symbol):
            given = str(given).split()
        if has_values and isinstance(given, Sequence):
            pairs = [(where, str(name), None) for where, name in site.items(given)]
        else:
            pairs = [(site / key, key, value) for key, value in site.table(given).items()]
        entries: Entries = {}
        for where, key, value in pairs:
            if not _KEY.fullmatch(key):
                hint = "A name is letters, digits and underscores, and does not start with a digit."
                raise where.error(f"{key!r} cannot be a name", hint)
            node = parse(key, declared=[family_of(key).strip()])
            name, inside = node.text, tuple(part.text for part in node.parts)
            if has_values and name in entries and not set(inside) <= set(self.groups):
                self.exceptions.append((where, key, value))
                continue
            if table == "definitions":
                self.defined.setdefault(name, []).append((key, node, value))
                if inside and name in entries and entries[name][1].parts:
                    continue
            if name == "t":
                raise where.error("'t' is time, and cannot be declared", "Choose another name, such as T.")
            if name in self.kinds:
                places = " and under ".join(dict.fromkeys([self.kinds[name], table]))
                raise where.error(f"{name!r} is declared twice: under {places}")
            for group in inside if has_values else ():
                if group not in self.groups:
                    hint = did_you_mean(group, self.groups) + "Groups go under [groups]."
                    raise where.error(f"unknown group {group!r} in {key}", hint)
            self.kinds[name], self.shapes[name] = table, inside if has_values else ()
            if self.size(name) > limits.MEMBERS:
                raise where.error(f"{key} has more than the limit of {limits.MEMBERS:,} members")
            if has_values:
                value, note = split_note(where, value, self.groups[inside[0]] if inside else ())
                self.notes |= {name: note} if any(note) else {}
            entries[name] = key, node, value
        return entries

    def size(self, name: str) -> int:
        return math.prod(len(self.groups[group]) for group in self.shapes[name])
