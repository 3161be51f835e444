"""Symbols and short formulas that several sections use."""

from collections.abc import Iterable
from typing import Any

from symseir.model.calculus import usual_forms
from symseir.model.members import family_of
from symseir.reporting.document import letter
from symseir.typeset.boxes import ARROW, EQUALS, Atom, Box, Fraction, Row, row
from symseir.typeset.expressions import Typesetter, number
from symseir.typeset.symbols import R0

LARGEST_MATRIX = 10  # rows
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
