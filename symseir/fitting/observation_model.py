"""What each column of the data measures in the model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import sympy
from sympy import Expr

from symseir.errors import InputError
from symseir.model.members import family_of
from symseir.model.model import Model, declaration, parse_expression


class Observed(NamedTuple):
    text: str
    column: str
    expression: Expr  # over members' symbols
    counts: bool  # whether it reads a counter
    signed: bool  # whether it may be negative


def pairs(observe: Any) -> tuple[tuple[str, str], ...]:
    """Expressions with their columns. One that is given alone is looked for under its own name."""
    if isinstance(observe, str) or not isinstance(observe, Iterable):
        observe = [] if observe is None else [observe]
    entries = observe.items() if isinstance(observe, Mapping) else observe
    found = [entry if isinstance(entry, tuple | list) else (entry, entry) for entry in entries]
    if not found or any(len(entry) != 2 for entry in found):
        hint = "Say what a column measures, as in --observe I=in_bed, or observe={'I': 'in_bed'}."
        raise InputError("nothing is observed", hint=hint)
    return tuple((str(text).strip(), str(column).strip()) for text, column in found)


def read_observed(model: Model, text: str, column: str) -> Observed:
    """A grouped name on its own stands for the sum of its members."""
    declared = declaration(model)
    if declared.shapes.get(text):
        expression = sympy.Add(*declared.symbols(text))
    else:
        expression = parse_expression(model, text, "the observed expression")
    counters = {counter.name for counter in declared.counters}
    counts = not counters.isdisjoint(map(family_of, expression.free_symbols))
    written = model.expand(expression)
    assumed = {
        symbol: sympy.Dummy(real=True)
        if family_of(symbol) in declared.signed or model.values.get(symbol, 0) < 0
        else sympy.Dummy(positive=True)
        for symbol in written.free_symbols
    }
    return Observed(text, column, expression, counts, not written.xreplace(assumed).is_nonnegative)
