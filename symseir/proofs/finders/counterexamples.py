"""Looks for parameter values at which a claim about stability is false."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.results import Equilibria
from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import CentreManifold, EndemicWitness, Rejected, State, Threshold
from symseir.proofs.checker import check
from symseir.proofs.finders.assumptions import Assuming
from symseir.proofs.finders.disease_free import names_for
from symseir.proofs.finders.sampling import parameter_sets, rounded
from symseir.proofs.finders.workspace import Workspace

Guess = tuple[State, dict[Symbol, float]]
"""Values for the constants, and a state near which there may be an equilibrium."""

_DRAWS = 2000
_MOST_TRIED = 6
_NEWTON_STEPS = 30


def _number(work: Workspace, expression: Expr, values: State) -> float:
    return float(evaluate(work.written_out(expression), {s.name: float(value) for s, value in values.items()}))


def _constants(work: Workspace, threshold: Threshold) -> set[Symbol]:
    formulas = (*threshold.state.values(), *threshold.F, *threshold.V)
    return set().union(*(work.written_out(formula).free_symbols for formula in formulas))


def own_equilibria(work: Workspace, threshold: Threshold, equilibria: Equilibria, *, stable: bool) -> Iterator[Guess]:
    """The endemic states for the model's own values. The stable ones count only if `stable`."""
    for values in parameter_sets(work, (), 0, _constants(work, threshold)):
        for found in reversed(equilibria.endemic):
            if (stable or found.stable is False) and all(x.name in found.state for x in threshold.state):
                yield values, {x: found[x] for x in threshold.state}


def near_backward_bifurcation(work: Workspace, found: CentreManifold) -> Iterator[Guess]:
    """Where a > 0, a branch of endemic states leaves along w as the parameter falls below its critical value."""
    wanted = (*found.assuming, found.condition)
    for values in itertools.islice(
        parameter_sets(work, wanted, _DRAWS, _constants(work, found.threshold)), _MOST_TRIED
    ):
        critical, a, b = (_number(work, e, values) for e in (found.critical, found.a, found.b))
        for digits in (2, 3, 4, 6):
            below = rounded(critical * (1 - 10.0 ** (1 - digits)), digits + 1)
            distance = 2 * b * (critical - float(below)) / a
            state = {x: found.threshold.state[x] + distance * w for x, w in found.right.items()}
            yield {**values, found.parameter: below}, {x: _number(work, e, values) for x, e in state.items()}


def failing_hurwitz(
    work: Workspace, threshold: Threshold, state: State, conditions: Iterable[Expr], assuming: Assuming
) -> Iterator[Guess]:
    for condition in conditions:
        wanted = (*assuming, threshold.r0 - 1, *state.values(), -condition)
        for values in itertools.islice(parameter_sets(work, wanted, _DRAWS, _constants(work, threshold)), _MOST_TRIED):
            yield values, {x: _number(work, formula, values) for x, formula in state.items()}


def find_witness(
    work: Workspace, kind: type[EndemicWitness], guesses: Iterable[Guess], threshold: Threshold,
    capacities: tuple[Expr, ...], assuming: Assuming,
) -> tuple[EndemicWitness, dict[Symbol, float]] | None:  # fmt: skip
    """The first guess from which Newton's method reaches an equilibrium that the checker accepts."""
    rates = {x: work.written_out(rate) for x, rate in work.under(assuming).reduced(threshold.conserved).items()}
    slopes = [[derivative(rate, x) for x in rates] for rate in rates.values()]
    for values, guess in guesses:
        work.budget.check()
        point = {symbol.name: float(value) for symbol, value in values.items()}
        state = np.array([guess[x] for x in rates])
        with suppress(Rejected, np.linalg.LinAlgError), np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                point |= {x.name: value for x, value in zip(rates, state, strict=True)}
                matrix = np.array([[evaluate(entry, point) for entry in row] for row in slopes], dtype=float)
                step = np.linalg.solve(
                    matrix, np.array([evaluate(rate, point) for rate in rates.values()], dtype=float)
                )
                state = state - step
                if not (np.abs(step) > 1e-13 * np.abs(state)).any():
                    break
            if np.isfinite(state).all() and (state > 0).all():
                certificate = kind(
                    assuming=assuming,
                    where=names_for(work, threshold),
                    values=values,
                    state={x: sympy.Rational(value) for x, value in zip(rates, state.tolist(), strict=True)},
                    threshold=threshold,
                    capacities=capacities,
                )
                return certificate, check(work.equations, certificate)
    return None
