"""Finds the coefficients a and b of Castillo-Chavez and Song as formulas, and the condition for a > 0."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import size
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import CentreManifold, DiseaseFreeLocal, Rejected, Threshold
from symseir.proofs.checker import check
from symseir.proofs.checker.bifurcation import coefficients
from symseir.proofs.checker.disease_free import check_threshold
from symseir.proofs.checker.matrices import Matrix, by_names, determinant
from symseir.proofs.checker.signs import NEGATIVE, POSITIVE, Facts
from symseir.proofs.finders.assumptions import Assuming, confirmed
from symseir.proofs.finders.perron_vectors import find_direction, leading_block, with_names
from symseir.proofs.finders.workspace import Workspace, sides

_LONGEST = 120  # operations in a condition that is multiplied out


def find_bifurcation(work: Workspace, local: DiseaseFreeLocal, preferred: Sequence[str]) -> tuple[CentreManifold, str]:
    """The certificate and the direction. The parameter that varies is one of the `preferred`, if possible."""
    finder = partial(_centre_manifold, work, local.threshold, preferred)
    try:
        found, direction = confirmed(work, finder, local.assuming, any_values=True)
    except Rejected, NoClosedForm:
        if fixed := find_direction(work, local, preferred):
            return fixed
        raise
    if direction == "either":
        with suppress(NoClosedForm, Rejected):
            condition = _undecided_factors(work, work.under(found.assuming).facts, found.a, local.threshold)
            condition = _two_sides(work, condition)
            shorter = replace(found, condition=condition, where=work.where(*found.where, condition))
            return shorter, check(work.equations, shorter)
    return found, direction


def _centre_manifold(
    work: Workspace, threshold: Threshold, preferred: Sequence[str], assuming: Assuming
) -> CentreManifold:
    equations = work.under(assuming)
    infected, state, _, F, V, *_ = threshold
    rates, jacobian, *_ = check_threshold(equations, threshold)
    growth, leading = by_names(F - V, infected), leading_block(work, threshold)
    try:
        parameter, formula = _critical_value(work, threshold, growth, leading, preferred, list(V))
    except Rejected:  # the transmission rate is in V too, as it is when infection uses up the virus
        growth = {pair: work.written_out(entry, work.where(*state.values())) for pair, entry in growth.items()}
        parameter, formula = _critical_value(work, threshold, growth, leading, preferred, ())
    critical = work.named(work.name_after(parameter, "{}_star", "{}_critical"), formula)
    at_threshold = {pair: entry.xreplace({parameter: formula}) for pair, entry in growth.items()}
    right = _null_vector(work, at_threshold, infected, leading[-1], "w_{}")
    left = _null_vector(work, {(y, x): e for (x, y), e in at_threshold.items()}, infected, leading[0], "v_{}")
    whole = {
        (x, y): work.short(e).xreplace({parameter: critical}) for (x, y), e in jacobian.items() if x not in infected
    }
    uninfected = [x for x in rates if x not in infected]
    rows = [
        {y: whole[x, y] for y in uninfected if (x, y) in whole}
        | {1: sympy.Add(*[whole.get((x, y), 0) * right[y] for y in infected])}
        for x in uninfected
    ]
    for x, entry in work.solve(rows, uninfected).items():
        right[x], left[x] = work.named(work.name_after(x, "w_{}"), entry), sympy.S.Zero
    right, left = ({x: vector[x] for x in rates} for vector in (right, left))
    a, b = (
        c.xreplace({parameter: critical}) for c in coefficients(rates, state, parameter, left, right, equations.facts)
    )
    return with_names(work, threshold, assuming, (parameter, critical), (right, left), (work.short(a), work.short(b)))


def _critical_value(
    work: Workspace, threshold: Threshold, growth: Matrix, block: Sequence[Symbol], preferred: Sequence[str],
    avoided: Sequence[Expr],
) -> tuple[Symbol, Expr]:  # fmt: skip
    """A parameter in which det(F - V) is linear, and the value that makes it 0. No `avoided` formula reads it."""
    equations = work.equations
    value = determinant(growth, block, work.budget)
    hidden = [name for name in work.where(value) if name != threshold.r0]
    elsewhere = [work.written_out(e) for e in (*avoided, *threshold.state.values(), *hidden)]
    options = []
    for p in equations.parameters:
        if not value.has(p) or p in equations.shares or any(e.has(p) for e in (*elsewhere, *equations.unusual)):
            continue
        if not avoided and not any(equations.facts.is_positive(derivative(e, p)) for e in growth.values()):
            continue
        slope = derivative(value, p)
        if equations.facts.is_zero(derivative(slope, p)) and not equations.facts.is_zero(slope):
            root = -(value / slope).xreplace({p: sympy.S.Zero})
            is_allowed = not work.value(root) <= 0
            options.append(
                (
                    (not is_allowed, p.name not in preferred, not equations.facts.is_positive(work.written_out(root))),
                    p,
                    root,
                )
            )
    if not options:
        raise Rejected("the equation R0 = 1 is not linear in any transmission parameter")
    _, parameter, root = min(options, key=lambda option: option[0])
    return parameter, work.factored(root)


def _null_vector(
    work: Workspace, matrix: Matrix, names: Sequence[Symbol], unit: Symbol, pattern: str
) -> dict[Symbol, Expr]:
    rows = [{y: entry for (row, y), entry in matrix.items() if row == x} for x in names]
    found = work.solve([{unit: sympy.S.One, 1: -sympy.S.One}, *sorted(rows, key=len)], names)
    return {x: work.named(work.name_after(x, pattern), entry) for x, entry in found.items()}


def _two_sides(work: Workspace, condition: Expr) -> Expr:
    """The gains less the losses, each in factors, if that is not much longer."""
    gains, losses = sides(sympy.expand(condition)) if condition.is_Add and size(condition) < _LONGEST else (0, 0)
    if gains == 0 or losses == 0:
        return condition
    split = work.factored(gains) - work.factored(losses)
    return split if size(split) < 1.6 * size(condition) else condition


def _undecided_factors(work: Workspace, facts: Facts, a: Expr, threshold: Threshold) -> Expr:
    """`a` in the parameters, without its factors of known sign. If that is too long, the names stay in it."""

    def undecided(product: Expr) -> Expr:
        factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(product)]
        signs = [(base, facts.signs(base)) for base, power in factors if not power.is_even]
        return sympy.Mul(*[-1 if sign == NEGATIVE else base for base, sign in signs if sign != POSITIVE])

    exits = work.where(*threshold.V)
    forms = []
    for kept in dict.fromkeys([(*exits, *work.where(*threshold.state.values())), (*exits,), ()]):
        try:
            forms.append(undecided(work.factored(work.written_out(a, kept))))
        except NoClosedForm:
            work.budget.check()
    return min(forms or [undecided(a)], key=lambda form: (len(form.as_ordered_factors()), size(form)))
