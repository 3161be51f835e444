"""Displayed lines: equations, matrices that fit the page, and the meanings of helper names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.model.calculus import usual_forms
from symseir.model.members import family_of
from symseir.reporting.document import ROOM, Block, Formulas, Paragraph, shortened
from symseir.typeset.boxes import ARROW, EQUALS, Atom, Box, Fraction, Grid, Row, Scripts, joined, row, width
from symseir.typeset.expressions import Typesetter

LARGEST_MATRIX = 10  # rows
_MOST_NAMES = 40
_LONGEST = 1500  # letters in a formula that anyone would read


def equation(left: Box, *sides: Box) -> tuple[Box, Box]:
    """left = side = side, without a side that only repeats the one before."""
    shown = [side for side, before in zip(sides, (left, *sides), strict=False) if side != before] or [left]
    if width(shown[0]) > _LONGEST:
        shown[0] = Atom("text", "(too long to print)")
    return left, row(*(part for side in shown for part in (EQUALS, side)))


def letter(text: str) -> Atom:
    return Atom("letter", text)


def differential(top: Box, bottom: Box, sign: str = "d") -> Box:
    return Fraction(*(Row((letter(sign), part), product=True) for part in (top, bottom)))


def flow_label(label: str, typeset: Typesetter) -> Box:
    source, _, target = (end.strip() for end in label.partition("->"))
    return row(*([typeset(source)] if source else []), ARROW, *([typeset(target)] if target else []))


def matrix(name: str, entries: Box) -> Formulas:
    """The matrix, with as many of its longest entries named, and given below it, as make it fit."""
    assert isinstance(entries, Grid)
    cells = [list(line) for line in entries.rows]
    places = [(i, j) for i in range(len(cells)) for j in range(len(cells[0]))]
    named: dict[tuple[int, int], tuple[Box, Box]] = {}
    long = sorted((at for at in places if width(cells[at[0]][at[1]]) >= 6), key=lambda at: -width(cells[at[0]][at[1]]))
    for i, j in long:
        # Once most are named, a few left in place would look as if they were special.
        if width(Grid(tuple(map(tuple, cells)))) <= ROOM and 2 * len(named) <= len(long):
            break
        symbol = Scripts(letter(name), joined([Atom("number", str(n + 1)) for n in (i, j)]))
        named[i, j], cells[i][j] = equation(symbol, cells[i][j]), symbol
    whole = equation(Atom("bold", name), Grid(tuple(map(tuple, cells))))
    return Formulas([whole, *(named[at] for at in sorted(named))])


class Glossary:
    """Gives each helper name's meaning once, where a formula first uses it."""

    def __init__(self, typeset: Typesetter) -> None:
        self.typeset = typeset
        self._given: dict[Box, Expr] = {}
        self._worded: set[str] = set()

    def explained(self, family: str) -> bool:
        """Whether a family of helper names has been put in words. It has been, after this."""
        said = family in self._worded
        self._worded.add(family)
        return said

    def knows(self, symbol: Box, meaning: Expr) -> None:
        self._given[symbol] = meaning

    def where(self, meanings: Mapping[Symbol, Expr], used: Iterable[Any], lead: str = "where") -> Iterator[Block]:
        wanted = {symbol for x in used if isinstance(x, sympy.Basic) for symbol in x.free_symbols}
        new = {}
        for symbol, meaning in reversed(list(meanings.items())):
            if symbol in wanted and self._given.get(self.typeset(symbol)) != meaning:
                new[symbol] = meaning
                wanted |= meaning.free_symbols
        self._given |= {self.typeset(symbol): meaning for symbol, meaning in new.items()}
        if new:
            yield Paragraph(lead)
            lines = [equation(self.typeset(symbol), self.typeset(new[symbol])) for symbol in reversed(new)]
            yield from shortened(Formulas(lines), _MOST_NAMES)


def by_family(names: Iterable[str], typeset: Typesetter) -> list[Box]:
    """Symbols for compartments. One with many members, all of them named, stands once for them all."""
    members: dict[str, list[str]] = {}
    for name in names:
        members.setdefault(family_of(name), []).append(name)
    found: list[Box] = []
    for family, listed in members.items():
        whole = len(listed) > 2 and len(listed) == len(typeset.declared.members(family))
        found += [typeset(usual_forms(typeset.declared.flows).get(family, family))] if whole else map(typeset, listed)
    return found
