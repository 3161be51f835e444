"""Endemic states in symbols, checked against the equations at the model's values."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from symseir.analysis.algebra.flow_formulas import CORNERS, branch_at, point_of, replaced
from symseir.analysis.algebra.simplify import Abbreviations, size, written_out
from symseir.analysis.algebra.steady_state_system import SteadyStateSystem, total_equation
from symseir.analysis.algebra.substitution import HIGHEST_DEGREE
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.context import AnalysisContext
from symseir.analysis.next_generation.disease_free_formulas import initial_formulas, total_name
from symseir.analysis.numeric.conservation_laws import rational
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.graphs import mask_of
from symseir.analysis.numeric.newton import CompatibilityClass
from symseir.analysis.results import ClosedForm
from symseir.analysis.steady_states.endemic_polynomial import MOST_GROUPS, EndemicPolynomial
from symseir.analysis.steady_states.enumeration import SteadyStates
from symseir.analysis.steady_states.in_terms_of_r0 import READABLE, InTermsOfR0, Number

_MOST_TERMS, _MOST_PRINTED_TERMS = 1200, 200
_MOST_FACES = 16
_HIGHEST_SOLVED = 6  # degree at the model's values, above which a polynomial in symbols is too long to be tried
_MOST_COMPARTMENTS = 24


class EndemicFormulas:
    """`abbreviations.where` holds the helper names, and `reasons` what stopped any face from being solved."""

    def __init__(self, context: AnalysisContext, subspace: CompatibilityClass) -> None:
        self.context, self.subspace, system = context, subspace, context.system
        self.derivation = context.derivation if context.problem.has_r0 else None
        if self.derivation is None:
            self.abbreviations = Abbreviations(
                system.declared, point_of(system, context.problem.values), context.budget
            )
        else:
            self.abbreviations = self.derivation.abbreviations
        self.constants = self.derivation.constants if self.derivation else {}
        ignored = context.problem.numeric.solver.ignored[:, None] if context.problem.has_r0 else False
        self.start = np.where(ignored, 0, context.problem.values[: system.size])
        self.reasons: list[str] = []
        self.force = self.abbreviations.fresh("lambda", "lam", "force")

    def forms(self, known: SteadyStates) -> list[ClosedForm]:
        """For each set of occupied compartments that may hold an endemic state, according to what is `known`.

        Each is solved with the exit rates as unknowns of their own, which keeps long chains short, and with
        them written out, which lets terms cancel. The simpler answer is kept.
        """
        ways, faces = [], known.faces
        for exits in (self._exit_rates(), {}) if self._exit_rates() else ({},):
            try:
                self.context.budget.allow(len(faces), _MOST_FACES)
                self.context.budget.allow(len(self.subspace.rows), _MOST_COMPARTMENTS)
                ways.append(self._phrasing(exits))
            except NoClosedForm as reason:
                self.reasons.append(str(reason))
        found: list[ClosedForm] = []
        for face in sorted(faces, key=lambda face: (len(face), sorted(face))):
            answers, reasons = [], ["the expressions grow too large"] * (known.degrees.get(face, 0) > _HIGHEST_SOLVED)
            for phrasing in ways if known.degrees.get(face, 0) <= _HIGHEST_SOLVED else ():
                try:
                    solved = phrasing.balance.solve(face)
                    forms = (phrasing.form(face, solved, steps) for steps in solved.systems)
                    answers.append([form for form in forms if form and self._holds(form)])
                except (NoClosedForm, ZeroDivisionError) as reason:
                    reasons.append(str(reason) or "a rate is undefined")
            # Exit rates that are treated as independent can hide a solution or add a false one. They also hide
            # conservation, which leaves needless denominators.
            if len(answers) == 2 and (not all(answers) or len(self.subspace.totals.pivots)):
                del answers[0]
            best = min(answers, key=_complexity, default=[])
            # Where the model's numbers gave no polynomial of low degree, symbols will not either.
            is_low = known.degrees.get(face, math.inf) <= HIGHEST_DEGREE
            if ways and ((is_low and not answers) or (len(best) == 1 and best[0].unknown is not None)):
                with suppress(NoClosedForm, ZeroDivisionError):
                    best = self._as_printed(face, best, known.states)
            found += best
            self.reasons += [] if answers or best else reasons
        return found

    def _as_printed(self, face: frozenset[int], old: list[ClosedForm], known: Sequence[np.ndarray]) -> list[ClosedForm]:
        """The polynomial in a force of infection or an infected class, if it gives the known states on the face."""
        spare, rows = [Dummy() for _ in range(MOST_GROUPS)], self.subspace.rows
        on_face = [state for state in known if set(np.flatnonzero(state[rows, 0])) == face]
        phrasing = self._phrasing({}, spare, _MOST_PRINTED_TERMS)
        somewhere = self.context.system.arbitrary_state() * mask_of(rows[sorted(face)], len(self.start))[:, None]
        for form, where in EndemicPolynomial(self.context, phrasing, spare, face, [somewhere, *on_face][-1]).forms():
            trial = copy.copy(self)
            trial.abbreviations = self.abbreviations.copy()
            for symbol, meaning in where.items():
                trial.abbreviations.define(symbol, meaning)
            states = list(trial.states(form))
            is_whole = all(any(np.allclose(state, s, rtol=1e-6, atol=0) for s in states) for state in on_face)
            if is_whole and trial._holds(form) and all(len(form.coefficients) <= len(x.coefficients) for x in old):
                for symbol, meaning in where.items():
                    self.abbreviations.define(symbol, meaning)
                return [form]
        return old

    def _exit_rates(self) -> dict[int, Symbol]:
        """The named exit rates that are plain sums of parameters, by row."""
        found, inputs = self.derivation, self.context.system.inputs
        if found is None:
            return {}
        named = {inputs.index[name]: found.V[i, i] for i, name in enumerate(found.names)}
        return {
            row: symbol
            for row, symbol in named.items()
            if symbol in self.abbreviations.where
            and all(
                s.name in inputs.index or s in self.constants for s in self.abbreviations.where[symbol].free_symbols
            )
        }

    @cached_property
    def _zeros(self) -> dict[Symbol, Expr]:
        return {Symbol(self.context.system.inputs.names[row]): sympy.S.Zero for row in self.context.problem.zeros}

    def _phrasing(
        self, exits: Mapping[int, Symbol], spare: Sequence[Dummy] = (), most: int = _MOST_TERMS
    ) -> InTermsOfR0:
        context, system, abbreviations = self.context, self.context.system, self.abbreviations
        compartments, point = (
            set(map(Symbol, system.names)),
            abbreviations.point | point_of(system, context.problem.values),
        )
        rates = self.derivation.rates if self.derivation else context.rates
        if any(corner.free_symbols & compartments for rate in rates for corner in rate.atoms(*CORNERS)):
            raise NoClosedForm("the rates have branches")
        numbers = list(self._numbers({*exits.values(), *self.constants}))
        balance = SteadyStateSystem(
            system,
            [replaced(branch_at(rate, point, []), self._zeros) for rate in rates],
            self.subspace.rows,
            self._totals,
            context.budget,
            most=most,
            split=bool(spare),
            value=abbreviations.value,
            extra=[*spare, *(part for number in numbers for part in (number.stand_in, number.formula))],
            losses={row: k - replaced(abbreviations.where[k], self._zeros) for row, k in exits.items()},
        )
        return InTermsOfR0(balance, numbers, abbreviations, self.force, context.transmission_parameters)

    def _numbers(self, kept: set[Symbol]) -> Iterator[Number]:
        found, abbreviations = self.derivation, self.abbreviations
        if found is None or not found.general:
            return
        known = {
            s: meaning for s, meaning in abbreviations.where.items() if s not in found.free.amounts and s not in kept
        }
        for block in (block for block in found.blocks if block.radius.routes):
            if block.symbol not in abbreviations.where:
                abbreviations.define(block.symbol, block.radius.formula)
            formula = written_out(sympy.Add(*block.radius.routes.values()), known).xreplace(self._zeros)
            if size(formula) < READABLE and not formula.has(sympy.nan, sympy.zoo):
                entries = {found.names[row] for a in block.types for row in found.types[a]}
                yield Number(Dummy(), block.symbol**block.radius.generations, formula, entries)

    @cached_property
    def _totals(self) -> dict[int, Expr]:
        totals = {}
        for weights, pivot in zip(*self.subspace.totals, strict=True):
            fractions = [rational(weight) if weight else 0 for weight in weights]
            totals[pivot] = total_equation(self.context.system, fractions, self._amount(weights, fractions))
        return totals

    def _amount(self, weights: np.ndarray, fractions: Sequence[Expr]) -> Expr:
        """A conserved total, under the name that the disease-free state gave it if it has one."""
        system, abbreviations = self.context.system, self.abbreviations
        value = float(weights @ self.start[:, 0])
        for symbol, own in self.derivation.free.amounts.items() if self.derivation else ():
            if own @ weights and np.isclose(abbreviations.point[symbol.name], value, rtol=1e-12, atol=0):
                return symbol
        amount = sympy.Add(*[w * x for w, x in zip(fractions, initial_formulas(system), strict=True) if w])
        missing = any(symbol.name in system.names for symbol in amount.free_symbols)
        if not missing and (amount in (0, 1) or amount.is_Symbol):
            return amount
        symbol = total_name(abbreviations)
        abbreviations.point[symbol.name] = value
        return symbol if missing else abbreviations.define(symbol, amount)

    def states(self, form: ClosedForm) -> Iterator[np.ndarray]:
        """The states that a form gives at the model's values, whatever their signs."""
        roots = [0.0]
        if form.unknown is not None:
            numbers = np.array([self.abbreviations.value(c) for c in form.coefficients])
            found = np.roots(numbers) if np.isfinite(numbers).all() else np.zeros(0)
            roots = list(found.real[np.abs(found.imag) <= 1e-7 * np.abs(found)])
        for root in roots:
            state = self.start.copy()
            known = self.abbreviations.point | ({form.unknown.name: root} if form.unknown is not None else {})
            for name, formula in form.state.items():
                state[self.context.system.inputs.index[name]] = evaluate(formula, known)
            yield state

    def _holds(self, form: ClosedForm) -> bool:
        """Whether the form solves the equations at the model's values, as far as they can tell."""
        states = [state for state in self.states(form) if np.isfinite(state).all()]
        errors = [self.subspace.residual(state, self.context.problem.values, self.start)[0] for state in states]
        return not errors or min(errors) < 1e-6


def _complexity(forms: Sequence[ClosedForm]) -> tuple[int, int, int]:
    degree = sum(max(1, len(form.coefficients) - 1) for form in forms)
    length = sum(size(e) for form in forms for e in (*form.state.values(), *form.coefficients, *form.conditions))
    return degree, sum(len(form.conditions) for form in forms), length
