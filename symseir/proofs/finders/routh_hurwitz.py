"""Finds the formulas of the endemic state, and its characteristic polynomials in terms of R0."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import sympy
from sympy import Dummy, Expr, Symbol

from symseir.analysis.algebra.simplify import written_out
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.results import ClosedForm, Equilibria
from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import (
    DiseaseFreeLocal,
    EndemicLocal,
    Rejected,
    State,
    Threshold,
)
from symseir.proofs.checker.endemic import above_threshold, require_equilibrium
from symseir.proofs.checker.matrices import characteristic, diagonal_blocks, hurwitz_conditions, jacobian
from symseir.proofs.checker.signs import is_undefined
from symseir.proofs.finders.assumptions import Assuming, confirmed
from symseir.proofs.finders.disease_free import names_for
from symseir.proofs.finders.workspace import Workspace


def endemic_formulas(work: Workspace, equilibria: Equilibria) -> dict[Symbol, Expr]:
    """The analysis's closed form for the state in which every compartment is occupied. Empty if there is none."""
    forms = [form for form in _occupied(work, equilibria) if form.unknown is None]
    return _in_our_names(work, equilibria, forms[0].state) if len(forms) == 1 else {}


def endemic_values(work: Workspace, equilibria: Equilibria) -> dict[Symbol, Expr]:
    """For a state that is known to be the only one: formulas in the positive root of a quadratic, or else numbers."""
    for form in _occupied(work, equilibria):
        if len(form.coefficients) == 3:
            state = _in_our_names(work, equilibria, form.state)
            a, b, c = (_written(work, equilibria, coefficient) for coefficient in form.coefficients)
            facts = work.under(()).facts
            # If a > 0 and c has the sign of 1 - R0, then for R0 > 1 only the larger root is positive.
            if state and facts.is_positive(a) and facts.is_positive(c / (1 - work.words.r0)):
                root = work.named(work.words.fresh("root"), (sympy.sqrt(b**2 - 4 * a * c) - b) / (2 * a))
                return {x: formula.xreplace({form.unknown: root}) for x, formula in state.items()}
    if len(equilibria.endemic) != 1:
        return {}
    return {x: sympy.Rational(repr(float(equilibria.endemic[0][x]))) for x in work.equations.active}


def _occupied(work: Workspace, equilibria: Equilibria) -> list[ClosedForm]:
    return [f for f in equilibria.closed_forms if all(f.state.get(x.name, 0) != 0 for x in work.equations.active)]


def _in_our_names(work: Workspace, equilibria: Equilibria, formulas: Mapping[str, Expr]) -> dict[Symbol, Expr]:
    state = {x: _written(work, equilibria, formulas[x.name]) for x in work.equations.active}
    return {} if any(map(is_undefined, state.values())) else state


def _written(work: Workspace, equilibria: Equilibria, formula: Expr) -> Expr:
    """Without those names of the analysis that the proofs do not share."""
    fixed = work.equations.fixed
    other = {
        name: meaning
        for name, meaning in equilibria.where.items()
        if work.words.where.get(name) != meaning.xreplace(fixed) and work.amounts.get(name) != meaning
    }
    return written_out(formula, other).xreplace(fixed)


def _polynomials(work: Workspace, threshold: Threshold, state: State) -> dict[tuple[Symbol, ...], tuple[Expr, ...]]:
    """The characteristic polynomials at the endemic state, with R0 in place of a transmission parameter."""
    equations, r0 = work.under(()), threshold.r0
    rates = equations.reduced(threshold.conserved)
    change = _in_terms_of_r0(work, threshold)
    matrix = {pair: work.short(e.xreplace(change), [r0]) for pair, e in jacobian(rates, state, equations.facts).items()}
    found = {}
    for block in diagonal_blocks(matrix, list(rates)):
        coefficients = [in_excess(work, threshold, c) for c in characteristic(matrix, block, work.budget)]
        if len(block) > 1:
            prefix = work.words.prefix("a", "A", "p", "q")
            coefficients = [work.named(work.words.fresh(f"{prefix}{i}"), c) for i, c in enumerate(coefficients, 1)]
        found[block] = tuple(coefficients)
    return found


def is_plainly_positive(work: Workspace, threshold: Threshold, form: Expr) -> bool:
    """The only minus signs are in R0 - 1, and in 1 - p for a share p."""
    positive = [threshold.r0 ** max(1, threshold.generations) - 1, *(1 - p for p in work.equations.shares)]
    sums = form.xreplace({difference: Dummy() for difference in positive}).atoms(sympy.Add)
    return all(term.as_coeff_Mul()[0] > 0 for term in (form, *(term for total in sums for term in total.args)))


def in_excess(work: Workspace, threshold: Threshold, expression: Expr) -> Expr:
    """A short form, in powers of R0 - 1 if that leaves no other minus sign than those of the shares."""
    r0, excess = threshold.r0, Dummy("excess")
    power = max(1, threshold.generations)
    short = work.short(expression, [r0])
    if is_plainly_positive(work, threshold, short):
        return short
    for form in dict.fromkeys([expression, work.written_out(expression, [r0])]):
        with suppress(NoClosedForm):
            shifted = work.factored(form.xreplace({r0: (1 + excess) ** sympy.Rational(1, power)}))
            if is_plainly_positive(work, threshold, shifted):
                return shifted.xreplace({excess: r0**power - 1})
    return short


def _in_terms_of_r0(work: Workspace, threshold: Threshold) -> dict[Symbol, Expr]:
    """A parameter of F as a formula in R0. One that R0 is proportional to is best."""
    r0, power = threshold.r0, max(1, threshold.generations)
    formula, options = work.words.where[r0] ** power, []
    elsewhere = [work.written_out(e) for e in (*threshold.V, *threshold.state.values())]
    for p in work.equations.parameters:
        slope = derivative(formula, p)
        if slope != 0 and not slope.has(p) and p not in work.equations.shares and not any(e.has(p) for e in elsewhere):
            rest = formula.xreplace({p: sympy.S.Zero})
            options.append((rest != 0, {p: work.words.factored((r0**power - rest) / slope)}))
    return min(options, key=lambda option: option[0])[1] if options else {}


def values_above_threshold(work: Workspace, threshold: Threshold) -> dict[Symbol, float]:
    """A value of one transmission parameter that makes R0 = 2, if there is one."""
    formulas = _in_terms_of_r0(work, threshold) if threshold.r0 in work.words.where else {}
    values = {p: work.value(formula.xreplace({threshold.r0: sympy.S(2)})) for p, formula in formulas.items()}
    return {p: value for p, value in values.items() if value > 0}


def find_routh_hurwitz(work: Workspace, local: DiseaseFreeLocal, state: State) -> tuple[EndemicLocal, list[Expr]]:
    """A certificate, and those conditions of Routh and Hurwitz that it has to assume."""
    threshold = local.threshold
    if not state:
        raise Rejected("no closed form was found for a single endemic state")

    def exists(assuming: Assuming) -> DiseaseFreeLocal:
        require_equilibrium(work.under(assuming), threshold, threshold.conserved, state)
        return replace(local, assuming=assuming)

    assuming = confirmed(work, exists, local.assuming)[0].assuming
    polynomials = _polynomials(work, threshold, state)
    facts = above_threshold(work.under(assuming), threshold)
    conditions = [c for own in polynomials.values() for c in hurwitz_conditions(own, work.budget)]
    undecided = [condition for condition in conditions if not facts.is_positive(condition)]
    where = names_for(work, threshold, *state.values(), *conditions)
    found = EndemicLocal(
        assuming=(*assuming, *undecided), where=where, threshold=threshold, state=state, polynomials=polynomials
    )
    return found, undecided
