"""Finds a domain that solutions cannot leave, or a state from which a compartment becomes negative."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr

from symseir.proofs.certificates import NegativeRate, Positivity, Rejected
from symseir.proofs.checker import check
from symseir.proofs.checker.counterexamples import check_negative_rate
from symseir.proofs.checker.invariance import Faces, split_capacity
from symseir.proofs.finders.assumptions import confirmed
from symseir.proofs.finders.sampling import parameter_sets, rounded
from symseir.proofs.finders.workspace import Workspace

_STATES = 3  # of each size, on each face
_PARAMETER_SETS = 8


def find_positivity(work: Workspace) -> tuple[Positivity, Faces]:
    """All the non-negative states if possible, or else those within capacities such as I + Q <= H."""
    try:
        return confirmed(work, lambda assuming: Positivity(assuming=assuming))
    except Rejected:
        for capacities in domains(work):
            with suppress(Rejected):
                found, steps = confirmed(work, lambda a, c=capacities: Positivity(assuming=a, capacities=c))  # type: ignore[misc]
                for capacity in capacities:
                    with suppress(Rejected):
                        fewer = replace(found, capacities=tuple(c for c in found.capacities if c != capacity))
                        found, steps = fewer, check(work.equations, fewer)
                return found, steps
        raise


def domains(work: Workspace) -> Iterator[tuple[Expr, ...]]:
    """The factors such as 1 - I/K in the rates, and then the limits of the populations."""
    equations = work.equations
    rates = [work.model.expand(flow.rate).xreplace(equations.fixed) for flow in work.model.flows]
    rates += equations.rates.values()
    divisors = {power.base for rate in rates for power in rate.atoms(sympy.Pow) if power.exp.is_negative}
    sums = {total for rate in rates for total in rate.atoms(sympy.Add)} - divisors - set(equations.rates.values())
    factors = tuple(total for total in sorted(sums, key=sympy.default_sort_key) if _is_capacity(work, total))
    limits = []
    for members in work.populations:
        total = sympy.Add(*[x for x in members if x in equations.active])
        terms = work.terms(equations.slope(total))
        if 1 in terms and members[0] in terms:
            limits.append(work.short(-terms[sympy.S.One] / terms[members[0]]) - total)
    limits = [limit for limit in limits if _is_capacity(work, limit)]
    yield from filter(None, dict.fromkeys([factors, tuple(limits), (*factors, *limits)]))


def _is_capacity(work: Workspace, expression: Expr) -> bool:
    """It must hold at the model's own initial state."""
    try:
        split_capacity(work.equations, expression)
    except Rejected:
        return False
    initial = {x: value for x, value in work.model.values.items() if x in work.model.compartments}
    return not work.value(expression.xreplace(initial)) < 0


def find_negative_rate(work: Workspace) -> tuple[NegativeRate, float] | None:
    equations, random = work.equations, np.random.default_rng(0)
    zero = sympy.S.Zero
    open_ = [
        x
        for x in equations.compartments
        if not equations.facts.is_not_negative(equations.facts.at(equations.rates[x], {x: zero}))
    ]
    for values in parameter_sets(work, (), _PARAMETER_SETS):
        for scale in 10.0 ** np.array([0, 1, 2, -1, 3, 4, 6, 9]):
            for x in open_:
                for draw in range(_STATES):
                    work.budget.check()
                    sizes = scale * 10.0 ** random.integers(-draw, draw + 1, len(equations.compartments))
                    state = {
                        y: zero if y == x else rounded(size)
                        for y, size in zip(equations.compartments, sizes, strict=True)
                    }
                    certificate = NegativeRate(values=values, state=state, compartment=x)
                    with suppress(Rejected):
                        check_negative_rate(equations, certificate)
                        return certificate, check(work.equations, certificate)
    return None
