"""What the sections share: common symbols, and the meanings of helper names such as k1."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.model.calculus import usual_forms
from symseir.model.members import family_of
from symseir.reporting.document import Block, Formulas, Paragraph, equation, letter, shortened
from symseir.typeset.boxes import ARROW, EQUALS, Atom, Box, Fraction, Row, row
from symseir.typeset.expressions import Typesetter, number
from symseir.typeset.symbols import R0

LARGEST_MATRIX = 10  # rows
_MOST_NAMES = 40
_MOST_MEMBERS = 4  # of one helper name, in a terminal
AT_THRESHOLD = row(R0, EQUALS, Atom("number", "1"))


def differential(top: Box, bottom: Box, sign: str = "d") -> Box:
    return Fraction(*(Row((letter(sign), part), product=True) for part in (top, bottom)))


def flow_label(label: str, typeset: Typesetter) -> Box:
    source, _, target = (end.strip() for end in label.partition("->"))
    return row(*([typeset(source)] if source else []), ARROW, *([typeset(target)] if target else []))


def sides(typeset: Typesetter, formula: Any, value: float | None) -> list[Box]:
    """A formula and its value, as far as they are known."""
    shown = ([] if formula is None else [typeset(formula)]) + ([] if value is None else [number(value)])
    return shown[:1] if formula is not None and formula.is_Integer else shown


class Glossary:
    """Gives each helper name's meaning once, where a formula first uses it."""

    def __init__(self, typeset: Typesetter) -> None:
        self.typeset = typeset
        self._given: dict[Box, Expr] = {}
        self._worded: set[str] = set()

    def explained(self, family: str) -> bool:
        """Whether a family of helper names was explained in words before. From now on it counts as explained."""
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
        if not new:
            return
        typeset, sizes, lines = self.typeset, Counter(map(family_of, new)), []
        for symbol in reversed(new):
            if not (size := sizes[family := family_of(symbol)]):
                continue
            left, rest = equation(typeset(symbol), typeset(new[symbol]))
            if typeset.is_plain and size > _MOST_MEMBERS:
                rest, sizes[family] = row(rest, Atom("text", ", and so on")), 0
            lines.append((left, rest))
        yield Paragraph(lead)
        yield from shortened(Formulas(lines), len(lines) if typeset.is_plain else _MOST_NAMES)


def by_family(names: Iterable[str], typeset: Typesetter) -> list[Box]:
    """Symbols for compartments. If all of a family's many members are named, one symbol stands for them."""
    members: dict[str, list[str]] = {}
    for name in names:
        members.setdefault(family_of(name), []).append(name)
    found: list[Box] = []
    for family, listed in members.items():
        whole = len(listed) > 2 and len(listed) == len(typeset.declared.members(family))
        found += [typeset(usual_forms(typeset.declared.flows).get(family, family))] if whole else map(typeset, listed)
    return found
