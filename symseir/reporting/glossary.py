"""The meanings of helper names, such as k1 = mu + gamma."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.model.members import family_of
from symseir.reporting.document import Block, Formulas, Paragraph, equation, shortened
from symseir.typeset.boxes import Atom, Box, row
from symseir.typeset.expressions import Typesetter

_MOST_NAMES = 40
_MOST_MEMBERS = 4  # of one helper name, in a terminal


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
