"""Every non-negative steady state at given values: by elimination where that can be done, else by search."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.elimination import NotIsolated, real_solutions
from symseir.analysis.algebra.flow_formulas import replaced, variants
from symseir.analysis.algebra.polynomials import as_float
from symseir.analysis.algebra.steady_state_system import SteadyStateSystem, total_equation
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.context import AnalysisContext
from symseir.analysis.numeric.conservation_laws import rational, totals_at
from symseir.analysis.numeric.newton import CompatibilityClass, distinct, scattered
from symseir.analysis.numeric.stability import spectrum
from symseir.analysis.steady_states.extinction import must_die_out

_MOST_TERMS = 3000
_MOST_SEARCHED = 100  # compartments, when only R0 was asked for


class Eliminant(NamedTuple):
    """The polynomial, highest power first, in a compartment or else in the per-capita rate of a flow."""

    coefficients: list[float]
    compartment: int | None
    flow: int | None


@dataclass
class SteadyStates:
    """States as columns. `doubt` says why the list is not proved complete, and is empty if it is."""

    states: list[np.ndarray] = field(default_factory=list)
    doubt: str = ""
    faces: list[frozenset[int]] = field(default_factory=list)
    eliminants: dict[tuple[int, ...], Eliminant] = field(default_factory=dict)  # by the occupied rows
    degrees: dict[frozenset[int], float] = field(default_factory=dict)  # by face; infinite if elimination failed


def whole_subspace(context: AnalysisContext, values: np.ndarray) -> CompatibilityClass:
    system, active = context.system, context.problem.infection.active
    spread = 0.9 if system.branching.any() else None
    return CompatibilityClass(system, active, totals_at(system, values, active, values[: system.size], spread=spread))


def steady_states(
    context: AnalysisContext,
    subspace: CompatibilityClass,
    values: np.ndarray,
    exact: Mapping[Symbol, Expr],
    start: np.ndarray,
    wanted: np.ndarray | None,
) -> SteadyStates:
    """Those on the subspace through `start` at which some compartment in `wanted` is occupied."""
    found, key = SteadyStates(), subspace.free.tobytes()
    try:
        if key in context.unsolvable:
            raise NoClosedForm(context.unsolvable[key])
        _eliminate(found, context, subspace, values, exact, start, wanted)
    except NoClosedForm as reason:
        found.doubt = str(reason)
        if not context.budget.spent:
            context.unsolvable[key] = found.doubt
    if found.doubt:
        found.states += [s for s in _search(context, subspace, values, start) if wanted is None or s[wanted].any()]
    found.states = distinct(np.hstack(found.states), 1e-6 if found.doubt else 1e-12) if found.states else []
    return found


def stable_endemic_totals(context: AnalysisContext) -> list[float]:
    """The number infected at each stable endemic state that a search finds. It takes no symbolic work."""
    problem = context.problem
    if problem.unknown.any() or context.system.size > _MOST_SEARCHED or must_die_out(problem, problem.values):
        return []
    subspace = whole_subspace(context, problem.values)
    found = _search(context, subspace, problem.values, problem.numeric.solver.start(problem.values))
    endemic = [state for state in found if state[problem.infection.infected].any()]
    return [float(context.infected_total(s)[0]) for s in endemic if spectrum(subspace, s, problem.values).stable]


def _eliminate(
    found: SteadyStates,
    context: AnalysisContext,
    subspace: CompatibilityClass,
    values: np.ndarray,
    exact: Mapping[Symbol, Expr],
    start: np.ndarray,
    wanted: np.ndarray | None,
) -> None:
    system, rows = context.system, subspace.rows
    symbols = list(map(Symbol, system.names))
    formulas = context.rates
    read = set().union(*(rate.free_symbols for rate in formulas))
    known = {s: exact.get(s, sympy.S.One) for s in read - set(symbols)}
    known |= {symbols[row]: _exactly(start[row, 0]) for row in np.flatnonzero(~subspace.free)}
    rates = [_with_rational_constants(replaced(rate, known)) for rate in formulas]
    totals = {}
    for weights, pivot in zip(*subspace.totals, strict=True):
        fractions = [rational(weight) if weight else 0 for weight in weights]
        amount = sympy.Add(*[w * _exactly(x) for w, x in zip(fractions, start[:, 0], strict=True) if w])
        totals[pivot] = total_equation(system, fractions, amount)
    for variant in variants(rates):
        balance = SteadyStateSystem(system, variant, rows, totals, context.budget, most=_MOST_TERMS)
        for face in list(balance.faces(wanted)):
            found.faces.append(face)
            try:
                _on_face(found, balance, face, subspace, values, start)
            except NotIsolated as reason:
                found.doubt = str(reason)


def _on_face(
    found: SteadyStates,
    balance: SteadyStateSystem,
    face: frozenset[int],
    subspace: CompatibilityClass,
    values: np.ndarray,
    start: np.ndarray,
) -> None:
    ring, rows = balance.ring, subspace.rows
    found.degrees[face] = math.inf
    try:
        solved = balance.solve(face)
    except NotIsolated:
        del found.degrees[face]  # the values may be special
        raise
    found.degrees[face] = max((int(steps[0].polynomial.total_degree()) for steps in solved.systems if steps), default=0)
    for steps in solved.systems:
        for solution in real_solutions(ring, steps, solved.signed):
            state = np.array(start, float)
            state[rows, 0] = [as_float(solution[i]) if i in face else 0 for i in range(len(rows))]
            # A resultant brings roots that solve nothing, and a branch brings roots outside its range.
            if not subspace.residual(state, values, start)[0] < 1e-9:
                continue
            found.states.append(state)
            if not steps:
                continue
            variable, polynomial = steps[0]
            if len(parts := ring.coefficients(polynomial, variable)) > 2:
                lead = parts[-1].leading_coefficient()
                numbers = [0.0 if p.is_zero() else as_float(p.leading_coefficient() / lead) for p in reversed(parts)]
                force = solved.forces.get(variable)
                eliminant = Eliminant(numbers, None, force.flow) if force else Eliminant(numbers, rows[variable], None)
                found.eliminants[tuple(rows[sorted(face)])] = eliminant


def _exactly(number: float) -> Expr:
    return sympy.Rational(f"{number:.15g}")


def _with_rational_constants(expression: Expr) -> Expr:
    """With numbers such as exp(-0.1) replaced by fractions that agree to 30 digits."""
    if expression.is_Rational or expression.is_Symbol:
        return expression
    if expression.is_number:
        return sympy.Rational(str(expression.evalf(30)))
    return expression.func(*map(_with_rational_constants, expression.args)) if expression.args else expression


def _search(
    context: AnalysisContext, subspace: CompatibilityClass, values: np.ndarray, start: np.ndarray
) -> list[np.ndarray]:
    """Newton's method from many guesses on each likely face, and from where the dynamics lead."""
    system = context.system
    count = int(np.clip(2e4 / system.size**2, 1, 40))
    if not subspace.free.any():
        return [start]
    faces = itertools.islice(_likely_faces(context, subspace, values), 24 if count > 1 else 1)
    spread = np.hstack([_seeded(context, subspace, start), scattered(start, subspace.free, count - 1)])
    on_faces = np.hstack([np.where((face | ~subspace.free)[:, None], spread, 0) for face in faces])
    guesses = [subspace.log_newton(on_faces, values, start)]
    if system.size <= 100:
        guesses.append(
            subspace.integrate_to_rest(
                np.where(start > 0, start, 1e-3 * _seeded(context, subspace, start)), values, 600
            )
        )
        guesses.append(scattered(start, subspace.free, count))
    every = np.hstack(guesses)
    every = every[:, np.isfinite(every).all(axis=0)]
    states, steady = subspace.newton(every, values, start, steps=40 if count > 1 else 4)
    return distinct(states[:, steady])


def _seeded(context: AnalysisContext, subspace: CompatibilityClass, start: np.ndarray) -> np.ndarray:
    """A state with everyone present, the susceptible at about their disease-free numbers."""
    base = context.problem.numeric.free.state if context.problem.has_r0 else start
    usual = base[base > 0].mean() if (base > 0).any() else 1.0
    return np.where(subspace.free[:, None], np.where(base > 0, base / 2, usual / 20), start)


def _likely_faces(context: AnalysisContext, subspace: CompatibilityClass, values: np.ndarray) -> Iterator[np.ndarray]:
    """What is occupied once each set of strains has spread from each disease-free population."""
    system, infection = context.system, context.problem.infection
    bases = [~infection.infected]
    if context.problem.has_r0:
        bases += [
            state[:, 0] > 0 for state in (context.problem.numeric.free.state, *context.problem.numeric.free.others)
        ]
    strains = infection.cycles
    seen = set()
    for count in dict.fromkeys([len(strains), 1, 0, *range(2, min(4, len(strains)))]):
        for chosen, base in itertools.product(itertools.combinations(strains, count), bases):
            face, grown = np.zeros(system.size, bool), np.any([base, *chosen], axis=0) & subspace.free
            while (grown != face).any():
                face = grown
                change = system.rhs(np.where(face[:, None], system.arbitrary_state(), 0), values)[:, 0]
                grown = face | (change > 0) & subspace.free
            if face.tobytes() not in seen:
                seen.add(face.tobytes())
                yield face
