"""Conditions on the parameters, such as a > b, that let a proof go through.

As a rule, a condition is added only if the model's own values meet it, and it is kept only if the proof needs it.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import sympy
from sympy import Dummy, Expr, Symbol

from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.proofs.certificates import Certificate, Rejected, Threshold
from symseir.proofs.checker import check
from symseir.proofs.checker.signs import Facts
from symseir.proofs.finders.sampling import parameter_sets
from symseir.proofs.finders.workspace import Workspace

Assuming = tuple[Expr, ...]
_MOST_ROUNDS = 12
_DRAWS = 500


def confirmed[C: Certificate](
    work: Workspace,
    finder: Callable[[Assuming], C],
    given: Assuming = (),
    *,
    any_values: bool = False,
) -> tuple[C, Any]:
    """A certificate from the finder, with the steps that the checker confirmed. Raises the obstacle that remains.

    With `any_values`, it is enough that some values meet the conditions.
    """
    assuming = given
    for rounds in itertools.count():
        try:
            certificate = finder(assuming)
            steps = check(work.equations, certificate)
            break
        except Rejected as obstacle:
            wanted = [wish for wish in _wishes(work, obstacle, assuming, any_values) if wish not in assuming]
            if any_values and next(parameter_sets(work, (*assuming, *wanted), _DRAWS), None) is None:
                wanted = []
            if not wanted or rounds > _MOST_ROUNDS:
                raise obstacle from None
            assuming = (*assuming, *dict.fromkeys(wanted))
    added = assuming[len(given) :]
    for wish in added if len(added) > 1 else ():
        with suppress(Rejected, NoClosedForm):
            fewer = finder(tuple(other for other in certificate.assuming if other != wish))
            certificate, steps = fewer, check(work.equations, fewer)
    return certificate, steps


def require_possible(work: Workspace, threshold: Threshold, assuming: Assuming, *, above: bool) -> None:
    """Refuses a theorem for a side of R0 = 1 that no values reach. It would be true, but would say nothing."""
    if threshold.r0 not in work.words.where:
        return
    excess = (work.words.where[threshold.r0] ** max(1, threshold.generations) - 1) * (1 if above else -1)
    with suppress(NoClosedForm):
        if not work.value(excess) > 0 and work.under(assuming).facts.is_not_negative(-excess):
            values = "that meet the conditions of the proof" if assuming else "of the parameters"
            raise Rejected(f"R0 is not {'above' if above else 'below'} 1 for any values {values}")


def _wishes(work: Workspace, obstacle: Rejected, assuming: Assuming, any_values: bool) -> list[Expr]:
    if not obstacle.is_about_sign or obstacle.term is None:
        return []
    facts, equations = work.under(assuming).facts, work.equations
    term = work.written_out(obstacle.term)
    waves = [wave for wave in term.atoms(sympy.sin, sympy.cos) if not equations.is_constant(wave)]
    term = term.xreplace({wave: 2 / (1 + Dummy()) - 1 for wave in waves})  # a positive variable for the same range
    variables = term.free_symbols - {*work.model.parameters, *work.amounts}
    try:
        parts = [term]
        if variables:
            top, bottom = work.factored(term).as_numer_denom()
            factors = [f for f in sympy.Mul.make_args(top) if not facts.is_positive(f)]
            constant = sympy.Mul(*[f for f in sympy.Mul.make_args(bottom) if f.free_symbols.isdisjoint(variables)])
            parts = [c / constant for c in work.terms(sympy.Mul(*factors), variables).values()]
        wishes = [_conditions(work, facts, part, any_values) for part in parts if not facts.is_not_negative(part)]
    except NoClosedForm, ZeroDivisionError:
        work.budget.check()
        return []
    if all(wishes) and (found := [wish for group in wishes for wish in group]):
        return found
    if not variables:
        return []
    modifiers = _modifiers(work) - {*equations.shares, *equations.varying}
    return [1 - p for p in equations.parameters if p in modifiers and term.has(p) and 0 < work.value(p) < 1]


def _conditions(work: Workspace, facts: Facts, constant: Expr, any_values: bool) -> list[Expr]:
    """Conditions that make the constant positive and that the model's values meet. Empty if there are none."""
    value = work.value(constant)
    value = math.nan if any_values and value <= 0 else value
    if value <= 0 or facts.is_not_negative(-constant):
        return []
    factors = [f.as_base_exp()[0] for f in sympy.Mul.make_args(work.written_out(work.factored(constant)))]
    open_ = [f for f in factors if not f.is_number and not facts.is_positive(f) and not facts.is_positive(-f)]
    if math.isnan(value):
        return [constant] if len(open_) != 1 else [open_[0] if facts.is_positive(constant / open_[0]) else -open_[0]]
    return [factor if work.value(factor) > 0 else -factor for factor in open_]


def _modifiers(work: Workspace) -> set[Symbol]:
    """The parameters that only ever scale other parameters, as a relative risk does. They have no unit."""
    parameters = set(work.equations.parameters)
    alone: set[Symbol] = set()
    for rate in work.equations.rates.values():
        for coefficient in work.terms(rate, work.equations.varying).values():
            read = [term.free_symbols & parameters for term in sympy.Add.make_args(sympy.expand_mul(coefficient))]
            alone.update(*(symbols for symbols in read if len(symbols) == 1))
    return parameters - alone
