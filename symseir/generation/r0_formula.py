"""The formula for R0 that a solver file offers, with the conditions under which it is right."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import sympy

from symseir.codegen.kernels.records import R0Formula
from symseir.errors import collecting_warnings
from symseir.model.model import Model, declaration
lazy from symseir.analysis.algebra.simplify import needed
lazy from symseir.analysis.context import AnalysisContext
lazy from symseir.analysis.next_generation.r0_formula import Derivation
lazy from symseir.analysis.numeric.evaluator import evaluate

_MOST_COMPARTMENTS = 200  # the analysis derives no formula for more
_formulas: WeakKeyDictionary[Model, R0Formula | None] = WeakKeyDictionary()


def r0_formula(model: Model) -> R0Formula | None:
    """None if there is no formula that follows the parameters, or if none is found within the analysis's time."""
    if model not in _formulas:
        try:
            with collecting_warnings():
                _formulas[model] = _derived(model)
        except Exception:  # a solver is of use without R0, so no failure of the analysis may stop it
            _formulas[model] = None
    return _formulas[model]


def _derived(model: Model) -> R0Formula | None:
    declared = declaration(model)
    if sum(len(quantity.values) for quantity in declared.compartments) > _MOST_COMPARTMENTS:
        return None
    context = AnalysisContext(model, {})
    if context.problem.model is not context.problem.original:  # an event changes a parameter at the very start
        return None
    if (found := context.for_other_values) is None or found.readable is None:
        return None
    holds = sympy.And(*_conditions(found))
    where = needed(found.abbreviations.where, [found.readable, holds])
    read = set().union(*(part.free_symbols for part in (found.readable, holds, *where.values())))
    if not read <= {*where, *model.parameters} or holds is sympy.false:
        return None
    notes = list(context.problem.time_notes)
    if not found.free.amounts.keys().isdisjoint(where):
        notes.append("The size of the population comes from the declared initial values.")
    if holds is not sympy.true:
        notes.append("It is NaN where the formula does not hold.")
    return R0Formula(found.readable, where, holds, notes)


def _conditions(found: Derivation) -> Iterator[Any]:
    """What the derivation took for granted."""
    system = found.problem.system
    yield from (sympy.Eq(sympy.Symbol(system.inputs.names[row]), 0) for row in found.zero)
    yield from (value > 0 for value in found.positive)
    yield from (value >= 0 for value in found.not_negative)
    unsigned = set(system.named(~system.signed))
    yield from (value >= 0 for symbol, value in found.free.state.items() if symbol.name in unsigned)
    for condition in found.conditions:
        without_infection = sympy.sympify(condition).xreplace(found.free.state)
        if getattr(without_infection, "free_symbols", None):
            is_true = evaluate(without_infection, found.abbreviations.point)
            yield without_infection if is_true else sympy.Not(without_infection)
