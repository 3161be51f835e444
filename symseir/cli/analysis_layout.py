"""Formulas, tables and remarks folded to the width of a terminal."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import needed
from symseir.analysis.results import Analysis
from symseir.cli.stderr import WIDTH
from symseir.model.members import family_of
from symseir.model.model import declaration
from symseir.model.text_printer import Printer

SMALL = 12  # the most rows of a matrix, or members of a grouped model, that are shown one by one
LONGEST = 400  # characters of a formula that is not the main result


def figure(value: complex | None) -> str:
    if value is None:
        return ""
    if not value.imag:
        return f"{value.real + 0.0:.6g}"
    return f"{value.real + 0.0:.4g} +/- {abs(value.imag):.4g}i"


def prose(text: str, indent: int = 2, bullet: str = "") -> list[str]:
    margin = " " * indent
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=margin + bullet,
        subsequent_indent=margin + " " * len(bullet),
        break_on_hyphens=False,
    )


def formula(text: str, indent: int = 2) -> list[str]:
    """Broken within as few brackets as possible, and there before a sign rather than a factor."""
    lines, margin = [], " " * indent
    while len(margin + text) > WIDTH:
        room = WIDTH - len(margin)

        def merit(at: int, line: str = text, room: int = room) -> tuple[bool, float, int]:
            depth = line.count("(", 0, at) - line.count(")", 0, at)
            return at > room // 3, -depth - (line[at] != " ") * 0.5, at

        places = [
            m.start()
            for m in re.finditer(r" [-+=>] |(?<=,) | for | and |(?<!\*)\*(?!\*)|/", text)
            if 0 < m.start() <= room
        ]
        cut = max(places, key=merit, default=room)
        lines.append(margin + text[:cut].rstrip())
        text, margin = text[cut:].lstrip(), " " * (indent + 4)
    return [*lines, margin + text]


def items(entries: Iterable[str], indent: int = 2, most: int = 24) -> list[str]:
    """Separated by commas, and never broken within one."""
    listed = list(entries)
    listed[most:] = [f"and {len(listed) - most} more"] if len(listed) > most else []
    joined = ", ".join(entry.replace(" ", "\0") for entry in listed)
    return [line.replace("\0", " ") for line in prose(joined, indent)]


def _table(rows: Sequence[Sequence[str]], indent: int = 2) -> list[str] | None:
    """Aligned columns, if they fit."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [" " * indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return lines if all(len(line) <= WIDTH for line in lines) else None


def matrix(symbol: str, names: Sequence[str], entries: Sequence[Sequence[str]], indent: int = 2) -> list[str]:
    """As a table, or else entry by entry without the zeros."""
    rows = [[symbol, *names], *([name, *row] for name, row in zip(names, entries, strict=True))]
    return _table(rows, indent) or [
        line
        for name, row in zip(names, entries, strict=True)
        for column, entry in zip(names, row, strict=True)
        if entry != "0"
        for line in formula(f"{symbol}[{name}, {column}] = {entry}", indent)
    ]


class Page:
    """What the sections share: how formulas are printed, and which helper names have been explained."""

    def __init__(self, analysis: Analysis, *, detailed: bool) -> None:
        self.analysis, self.model, self.detailed = analysis, analysis.model, detailed
        self.declared = declaration(self.model)
        self.show = Printer(self.declared)
        self.count = sum(len(quantity.values) for quantity in self.declared.compartments)
        self.compact = bool(self.declared.groups) and self.count > SMALL
        self.explained: set[Symbol] = set()

    def brief(self, expression: Expr) -> str:
        text = self.show(expression)
        return text if len(text) <= LONGEST else "(too long to show)"

    def where(self, meanings: Mapping[Symbol, Expr], formulas: Iterable[Any], indent: int = 2) -> Iterator[str]:
        """The names in these formulas that the page has not yet explained."""
        unexplained = {symbol: meaning for symbol, meaning in meanings.items() if symbol not in self.explained}
        by_family: dict[str, list[str]] = {}
        for symbol, meaning in needed(unexplained, formulas).items():
            self.explained.add(symbol)
            by_family.setdefault(family_of(symbol), []).append(f"{symbol} = {self.show(meaning)}")
        entries = [e for own in by_family.values() for e in (own if len(own) < 5 else [f"{own[0]}, and so on"])]
        yield from glossary(entries, indent)


def glossary(entries: Iterable[str], indent: int = 2) -> Iterator[str]:
    for position, entry in enumerate(entries):
        yield from formula(entry, indent + 6) if position else formula(f"where {entry}", indent)


def equal(*sides: str) -> str:
    """The sides that are not empty, as one equation."""
    return " = ".join(filter(None, sides))
