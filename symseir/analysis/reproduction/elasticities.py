"""Elasticities of R0."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import Abbreviations, collect_terms, needed, size
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.context import AnalysisContext
from symseir.analysis.next_generation.r0_formula import Derivation
from symseir.analysis.problem import Options
from symseir.analysis.reproduction.r0_function import scaled_radii
from symseir.analysis.results import Elasticities
from symseir.errors import RunError, listing
from symseir.model.expressions.exact import derivative
from symseir.model.members import family_of
from symseir.model.model import Model

_STEP = 1e-5
_LARGEST = 1500  # operations in R0


def elasticities(model: Model, **options: Unpack[Options]) -> Elasticities:
    """The relative change in R0 for a relative change in each parameter. For options, see `r0`.

    Changing a parameter changes those that are declared in terms of it, just as `with_values` does.
    """
    return elasticities_of(AnalysisContext(model, options))


def elasticities_of(context: AnalysisContext) -> Elasticities:
    system, found = context.system, context.derivation
    if context.problem.numeric.linear.radius == 0:
        raise RunError("R0 is 0, so it has no elasticities")
    notes = list(context.problem.time_notes)
    names = [
        q.name
        for q in system.declared.parameters
        if system.reads & _followers(context, q.name) or _starts(context, q.name)
    ]
    formulas: dict[str, Expr] = {}
    where: Mapping[Symbol, Expr] = {}
    if found is not None and found.general and found.readable is not None:
        try:
            formulas = _formulas(context, found, [n for n in names if n in system.inputs.index], notes)
            where = needed(found.abbreviations.where, formulas.values())
        except NoClosedForm as reason:
            notes.append(f"Elasticities are given as numbers only, because {reason}.")
    values: dict[str, float] = {}
    if context.valued:
        derived = {symbol.name for symbol in system.inputs.derived}
        exact = {name for name in formulas if name not in derived}
        for name in names:
            values[name] = (
                found.abbreviations.value(formulas[name]) + 0.0
                if found and name in exact
                else _by_differences(context, name)
            )
        if undefined := [name for name, value in values.items() if not np.isfinite(value)]:
            which = "it" if len(undefined) == 1 else "one of them"
            notes.append(
                f"There is no elasticity for {listing(undefined)}: R0 jumps or is undefined if {which} changes."
            )
        values = {name: value for name, value in values.items() if name not in undefined}
        formulas = {name: formula for name, formula in formulas.items() if name not in undefined}
    elif not formulas:
        raise RunError("R0 has no closed form and the model lacks values, so there are no elasticities")
    return Elasticities(
        model=context.problem.original, values=values, formulas=formulas, where=where, notes=tuple(notes)
    )


def _followers(context: AnalysisContext, family: str) -> set[str]:
    inputs = context.system.inputs
    if not inputs.derived:
        return {family}
    return {family_of(name) for name in inputs.influenced([inputs.names[row] for row in inputs.rows(family)])}


def _starts(context: AnalysisContext, family: str) -> bool:
    """Whether a disease-free value that the user gave reads the parameter."""
    read = {family_of(symbol) for value in context.problem.given.values() for symbol in value.free_symbols}
    return bool(read & _followers(context, family))


def _by_differences(context: AnalysisContext, family: str) -> float:
    """NaN where R0 jumps, as it does at p = 1 in I**p: a difference then grows as its step shrinks."""
    steps = np.array([-_STEP, _STEP, -10 * _STEP, 10 * _STEP])
    changed = scaled_radii(context, context.system.inputs.rows(family), 1 + steps)
    fine, coarse = np.split((changed / context.problem.numeric.linear.radius - 1) / steps, 2)
    finite = fine[np.isfinite(fine)]  # a fraction that is 1 can only fall
    if not len(finite) or (np.abs(fine) > 5 * np.abs(coarse) + 1).any():
        return np.nan
    return round(float(finite.mean()), 9) + 0.0


def _formulas(context: AnalysisContext, found: Derivation, names: list[str], notes: list[str]) -> dict[str, Expr]:
    abbreviations, inputs = found.abbreviations, context.system.inputs
    number = found.readable
    if len(found.blocks) > 1:
        first, second, *_ = sorted((block.symbol for block in found.blocks), key=abbreviations.value, reverse=True)
        if not context.valued or abbreviations.value(second) > abbreviations.value(first) * (1 - 1e-9):
            first = found.blocks[0].symbol if not context.valued else first
            notes.append(f"The elasticities are those of {first}, and hold for R0 while that is the largest number.")
        else:
            notes.append(f"The elasticities are those of the largest strain's number, {first}.")
        number = abbreviations.where[first]
    meanings = {
        s: m for s, m in inputs.derived.items() if inputs.index.get(s.name, len(inputs.names)) >= inputs.compartments
    }
    meanings |= abbreviations.where
    abbreviations.budget.allow(size(number) + sum(map(size, needed(abbreviations.where, [number]).values())), _LARGEST)
    formulas = {}
    for name in names:
        abbreviations.budget.check()
        elasticity = _Elasticity(Symbol(name), meanings)(number)
        formulas[name] = _neatest(elasticity, abbreviations)
    return formulas


def _neatest(expression: Expr, abbreviations: Abbreviations) -> Expr:
    if expression.is_number or size(expression) > 60:
        return expression
    terms = [min(term, abbreviations.factored(term), key=size) for term in sympy.Add.make_args(expression)]
    return min(abbreviations.shortest(sympy.Add(*terms)), expression, key=size)


class _Elasticity:
    """p d(log f)/dp, by the rules that keep it in the terms that f is written in."""

    def __init__(self, parameter: Symbol, meanings: Mapping[Symbol, Expr]) -> None:
        self.parameter, self.meanings = parameter, meanings
        self._changes: dict[Expr, Expr] = {parameter: parameter}

    def __call__(self, node: Expr) -> Expr:
        if node.is_Mul:
            return sympy.Add(*map(self, node.args))
        if node.is_Pow and node.exp.is_number:
            return node.exp * self(node.base)
        meaning = self.meanings.get(node) if node != self.parameter else None
        if meaning is not None and not meaning.is_Add and not meaning.is_number:
            return self(meaning)
        return self.change(node) / node if not node.is_number else sympy.S.Zero

    def change(self, node: Expr) -> Expr:
        """p df/dp."""
        if node not in self._changes:
            self._changes[node] = self._change(node)
        return self._changes[node]

    def _change(self, node: Expr) -> Expr:
        if node.is_Atom:
            return self.change(self.meanings[node]) if node in self.meanings else sympy.S.Zero
        if node.is_Add:
            return collect_terms([self.change(term) for term in node.args])
        if node.is_Mul:  # by the product rule, since a factor may be zero
            changes = [(i, self.change(factor)) for i, factor in enumerate(node.args)]
            return collect_terms([sympy.Mul(*node.args[:i], c, *node.args[i + 1 :]) for i, c in changes if c != 0])
        changes = [(symbol, self.change(symbol)) for symbol in sorted(node.free_symbols, key=str)]
        return collect_terms([derivative(node, symbol) * change for symbol, change in changes if change != 0])
