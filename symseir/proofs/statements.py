"""Turns a confirmed certificate into a theorem's conditions, region and Lyapunov function."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import needed
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.proofs import certificates
from symseir.proofs.certificates import Certificate, Counterexample, Rejected
from symseir.proofs.checker.equations import Equations
from symseir.proofs.finders.workspace import Workspace, sides
from symseir.proofs.results import Theorem

_UNLESS = ", unless this is positive"


def is_positive(expression: Expr) -> Expr:
    """The inequality as people write it: a > b for a - b, and p < 1 for 1 - p."""
    gains, losses = sides(expression)
    return sympy.Lt(losses, gains, evaluate=False) if gains.is_number else sympy.Gt(gains, losses, evaluate=False)


def _at_most(total: Expr, limit: Expr) -> Expr:
    return sympy.Le(total, limit, evaluate=False)


def capacity_limit(equations: Equations, capacity: Expr) -> Expr:
    """I + Q <= H for the capacity H - I - Q."""
    level = capacity.xreplace(dict.fromkeys(equations.compartments, sympy.S.Zero))
    return _at_most(level - capacity, level)


def proved(
    work: Workspace, certificate: Certificate, steps: Any, endemic: Mapping[Symbol, Expr] | None = None
) -> Theorem:
    """`endemic` gives the formulas or numbers of the endemic state, for a certificate that only names them."""
    equations = work.equations
    assuming = [sympy.Eq(p, value, evaluate=False) for p, value in equations.read_fixed.items()]
    assuming += map(is_positive, (*equations.unusual, *certificate.assuming))
    region: list[Expr] = []
    lyapunov, formulas, where = None, {}, dict(certificate.where)
    if isinstance(certificate, certificates.Positivity):
        strict = certificate.weights if isinstance(certificate, certificates.EndemicGlobal) else {}
        unsigned = [x for x in equations.compartments if x not in equations.signed]
        region = [(sympy.Gt if x in strict else sympy.Ge)(x, 0, evaluate=False) for x in unsigned]
        capacities = [capacity_limit(equations, capacity) for capacity in certificate.capacities]
        region += capacities
        assuming += capacities
    if isinstance(certificate, certificates.Dissipative):
        for total, level, _ in (*certificate.threshold.conserved, *certificate.limits):
            region += [_at_most(total, level), sympy.Ge(total, level, evaluate=False)]
    elif isinstance(certificate, certificates.Boundedness):
        region += [_at_most(bound.total, bound.limit) for bound in certificate.bounds]
    if isinstance(certificate, certificates.DiseaseFreeGlobal):
        state, infected = certificate.threshold.state, certificate.threshold.infected
        region += [_at_most(total, total.xreplace(state)) for total, _ in certificate.ceilings]
        if certificate.weights:
            lyapunov = sympy.Add(*[c * x for c, x in zip(certificate.weights, infected, strict=True)])
    if isinstance(certificate, certificates.EndemicGlobal):
        stars, values = certificate.stars, certificate.state or endemic or {}
        logarithms = [(y, y.xreplace(stars), c) for y, c in certificate.logarithms.items()]
        parts = [c * (y - star - star * sympy.log(y / star)) for y, star, c in logarithms]
        if isinstance(certificate, certificates.Quadratic):
            squares = certificate.squares.items()
            parts += [c * (y - y.xreplace(stars)) ** 2 / 2 / certificate.denominator for y, c in squares]
        lyapunov = sympy.Add(*parts)
        where = needed(work.words.where, values.values()) | {stars[x]: value for x, value in values.items()} | where
    if isinstance(certificate, certificates.EndemicLocal):
        formulas = {
            c.name: where[c] for own in certificate.polynomials.values() for c in own if len(own) > 1 and c in where
        }
    if isinstance(certificate, certificates.CentreManifold):
        formulas = {"parameter": certificate.parameter, "critical": certificate.critical}
        formulas |= {"a": certificate.a, "b": certificate.b}
        always = {"forward": sympy.false, "degenerate": sympy.false, "backward": sympy.true}
        formulas["backward_if"] = always[steps] if steps in always else is_positive(certificate.condition)
    shown = [*assuming, *region, *formulas.values(), *where.values(), lyapunov]
    if threshold := getattr(certificate, "threshold", None):
        shown += threshold.state.values()
    return Theorem(
        status="proved",
        assuming=tuple(assuming),
        met=_met([work.value(fact) for fact in certificate.assuming]),
        region=tuple(region),
        lyapunov=lyapunov,
        formulas=formulas,
        where=_amounts(work, shown) | where,
        certificate=certificate,
        steps=steps,
    )


def _met(values: list[float]) -> bool | None:
    return None if any(map(math.isnan, values)) else all(value > 0 for value in values)


def _amounts(work: Workspace, formulas: Iterable[Expr | None]) -> dict[Symbol, Expr]:
    return needed(work.amounts, formulas)


def refuted(work: Workspace, certificate: Counterexample, steps: Any, reason: str) -> Theorem:
    state = steps if isinstance(certificate, certificates.EndemicWitness) else certificate.state
    return Theorem(
        status="false",
        reason=reason,
        counterexample={symbol.name: float(value) for symbol, value in certificate.values.items()},
        state={x.name: float(value) for x, value in state.items()},
        certificate=certificate,
        steps=steps,
    )


def not_proved(work: Workspace, obstacle: Rejected) -> Theorem:
    reason, term, where = obstacle.reason, obstacle.term, {}
    if term is not None:
        with suppress(NoClosedForm):
            term = work.short(term, [work.words.r0])
        where = work.where(term)
    if term == 0 and reason.endswith(_UNLESS):
        reason, term = reason.removesuffix(_UNLESS) + ": the quantity that would decide this is exactly 0", None
    return Theorem(status="not proved", reason=reason, term=term, where=_amounts(work, [term, *where.values()]) | where)
