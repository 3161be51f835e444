"""Endemic states in symbols, in terms of R0 where that is shorter, with the conditions for them to exist."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from symseir.analysis.arrays import evaluate
from symseir.analysis.balance import Balance, Solved, total_equation
from symseir.analysis.budget import GaveUp
from symseir.analysis.elimination import Step, in_terms_of_first
from symseir.analysis.existence import existence_conditions
from symseir.analysis.free_formulas import initial_formulas
from symseir.analysis.polynomials import Ratio, Ring, used
from symseir.analysis.results import ClosedForm
from symseir.analysis.steady import Surface
from symseir.analysis.study import Study
from symseir.analysis.symbolic import CORNERS, branch_at, point_of, replaced
from symseir.analysis.tidying import Vocabulary, size, written_out
from symseir.analysis.totals import rational

_MOST_TERMS = 1200
_READABLE = 250  # operations in one formula
_MOST_FACES = 16


class EndemicFormulas:
    """`words.where` holds the helper names, and `reasons` what stopped any face from being solved."""

    def __init__(self, study: Study, surface: Surface) -> None:
        self.study, self.surface = study, surface
        self.derivation = study.derivation if study.has_r0 else None
        fresh = (
            None
            if self.derivation
            else Vocabulary(study.system.declared, point_of(study.system, study.values), study.budget)
        )
        self.words = fresh or study.derivation.words  # type: ignore[union-attr]
        self.reasons: list[str] = []
        self.force = self.words.fresh("lambda", "lam", "force")
        self._zeros = {Symbol(study.system.inputs.names[row]): sympy.S.Zero for row in study.zeros}

    def forms(self, faces: Sequence[frozenset[int]]) -> list[ClosedForm]:
        """`faces` are the sets of occupied compartments that may hold an endemic state."""
        found: list[ClosedForm] = []
        try:
            self.study.budget.allow(len(faces), _MOST_FACES)
            numbers = self._reproduction_numbers()
            balance = self._balance([Dummy() for _ in numbers], [formula for _, formula, _ in numbers])
        except GaveUp as reason:
            self.reasons.append(str(reason))
            return found
        for face in sorted(faces, key=lambda face: (len(face), sorted(face))):
            try:
                solved = balance.solve(face)
                for steps in solved.systems:
                    form = self._form(balance, face, solved, steps, numbers)
                    found += [form] if form and self._holds(form) else []
            except (GaveUp, ZeroDivisionError) as reason:
                self.reasons.append(str(reason) or "a rate is undefined")
        return found

    def _reproduction_numbers(self) -> list[tuple[Expr, Expr, set[str]]]:
        """For each strain whose number is a root of a rational function: that power, the function, and its entries."""
        found, words = self.derivation, self.words
        if found is None or not found.general:
            return []
        known = {s: meaning for s, meaning in words.where.items() if s not in found.free.amounts}
        numbers = []
        for block in (block for block in found.blocks if block.radius.routes):
            if block.symbol not in words.where:
                words.define(block.symbol, block.radius.formula)
            formula = written_out(sympy.Add(*block.radius.routes.values()), known).xreplace(self._zeros)
            if size(formula) < _READABLE and not formula.has(sympy.nan, sympy.zoo):
                entries = {found.names[row] for a in block.types for row in found.types[a]}
                numbers.append((block.symbol**block.radius.generations, formula, entries))
        return numbers

    def _balance(self, stand_ins: list[Symbol], formulas: list[Expr]) -> Balance:
        study, system = self.study, self.study.system
        compartments, point = set(map(Symbol, system.names)), point_of(system, study.values)
        if any(corner.free_symbols & compartments for rate in study.rates for corner in rate.atoms(*CORNERS)):
            raise GaveUp("the rates have branches")
        rates = [replaced(branch_at(rate, point, []), self._zeros) for rate in study.rates]
        totals = {}
        for weights, pivot in zip(*self.surface.totals, strict=True):
            fractions = [rational(weight) if weight else 0 for weight in weights]
            totals[pivot] = total_equation(system, fractions, self._amount(weights, fractions))
        self._stand_ins = stand_ins
        extra = [*stand_ins, *formulas]
        return Balance(
            system,
            rates,
            self.surface.rows,
            totals,
            study.budget,
            most=_MOST_TERMS,
            value=self.words.value,
            extra=extra,
        )

    def _amount(self, weights: np.ndarray, fractions: Sequence[Expr]) -> Expr:
        """A conserved total, under the name that the disease-free state gave it if it has one."""
        system, words = self.study.system, self.words
        value = float(weights @ self.start[:, 0])
        for symbol, own in self.derivation.free.amounts.items() if self.derivation else ():
            if own @ weights and np.isclose(words.point[symbol.name], value, rtol=1e-12, atol=0):
                return symbol
        amount = sympy.Add(*[w * x for w, x in zip(fractions, initial_formulas(system), strict=True) if w])
        missing = any(symbol.name in system.names for symbol in amount.free_symbols)
        if not missing and (amount in (0, 1) or amount.is_Symbol):
            return amount
        symbol = words.fresh("N0", "N_0", *(f"N{i}_0" for i in range(2, 200)))
        words.point[symbol.name] = value
        return symbol if missing else words.define(symbol, amount)

    @property
    def start(self) -> np.ndarray:
        study = self.study
        ignored = study.basis.recovery.ignored[:, None] if study.has_r0 else False
        return np.where(ignored, 0, study.values[: study.system.size])

    def _form(
        self,
        balance: Balance,
        face: frozenset[int],
        solved: Solved,
        steps: Sequence[Step],
        numbers: Sequence[tuple[Expr, Expr, set[str]]],
    ) -> ClosedForm | None:
        ring, words = balance.ring, self.words
        ratios, root = in_terms_of_first(ring, steps)
        present = [balance.symbols[i].name for i in sorted(face)]
        parts = {i: ratios[i] for i in sorted(face) if i in ratios}
        if root:
            parts[-1] = Ratio(root.polynomial, ring.one)
        atoms, thresholds = list(ring.atoms), []
        try:
            for stand_in, (power, formula, entries) in zip(self._stand_ins, numbers, strict=True):
                variable = atoms.index(stand_in)
                if not entries.isdisjoint(present):
                    parts = self._in_terms_of(ring, parts, variable, ring.ratio(formula))
                    ring.atoms[variable] = power
                    thresholds.append(variable)
            if root and root.variable in solved.forces:
                ring.atoms[root.variable] = self.force
            # Factors are turned so that they are positive well above the threshold, as R0 - 1 is.
            point = words.point
            words.point = point | {self.force.name: 1.0}
            words.point |= {
                s.name: max(point[s.name], 2.0) for v in thresholds for s in ring.atoms[v].free_symbols
            }
            try:
                return self._written(balance, present, parts, root, solved, thresholds)
            finally:
                words.point = point
        finally:
            ring.atoms[:] = atoms

    def _written(
        self,
        balance: Balance,
        present: list[str],
        parts: dict[int, Ratio],
        root: Step | None,
        solved: Solved,
        thresholds: list[int],
    ) -> ClosedForm | None:
        ring, words = balance.ring, self.words
        words.budget.allow(max(len(top) + len(bottom) for top, bottom in parts.values()), _READABLE)
        state = {
            symbol.name: words.of_ratio(ring, parts[i])
            if i in parts
            else symbol
            if symbol.name in present
            else sympy.S.Zero
            for i, symbol in enumerate(balance.symbols)
        }
        words.budget.allow(max(map(size, state.values())), _READABLE)
        if root is None:
            positive = [ratio for i, ratio in parts.items() if i not in balance.signed]
            conditions = existence_conditions(ring, positive, thresholds, self.study.system.fractions, words)
            return (
                None
                if conditions is None
                else ClosedForm(present=tuple(present), state=state, conditions=conditions)
            )
        coefficients = ring.coefficients(parts[-1].top, root.variable)[::-1]
        common = coefficients[0]
        for coefficient in coefficients[1:]:
            common = common.gcd(coefficient)
        common *= 1 if words.value(ring.expanded(coefficients[0] / common)) > 0 else -1
        force = solved.forces.get(root.variable)
        return ClosedForm(
            present=tuple(present),
            state=state,
            unknown=ring.atoms[root.variable],
            meaning=words.of_ratio(ring, force.meaning) if force else None,
            coefficients=tuple(words.of_ratio(ring, ring.reduced(c, common)) for c in coefficients),
        )

    def _in_terms_of(
        self, ring: Ring, parts: dict[int, Ratio], variable: int, number: Ratio
    ) -> dict[int, Ratio]:
        """With one transmission parameter given up for the reproduction number, unless that is much longer."""
        equation = ring.variables[variable] * number.bottom - number.top

        def length(ratios: Mapping[int, Ratio]) -> int:
            factors = (
                factor for ratio in ratios.values() for part in ratio for factor, _ in ring.factors(part)
            )
            return sum(int(sum(powers)) for factor in factors for powers in factor.monoms())

        options = [(2 * length(parts) + 4, parts)]
        linear = [
            i
            for i in sorted(used(equation) - {variable})
            if equation.degrees()[i] == 1 and ring.atoms[i].is_Symbol
        ]
        transmission = [i for i in linear if ring.atoms[i].name in self.study.transmission_parameters]
        for parameter in (transmission or linear)[:8]:
            constant, slope = ring.coefficients(equation, parameter)
            try:
                value = ring.reduced(-constant, slope)
                changed = {i: ring.substituted(ratio, parameter, value) for i, ratio in parts.items()}
                options.append((length(changed), changed))
            except GaveUp:
                ring.budget.check()
        return min(options, key=lambda option: option[0])[1]

    def states(self, form: ClosedForm) -> Iterator[np.ndarray]:
        """The states that a form gives at the model's values, whatever their signs."""
        point, system = dict(self.words.point), self.study.system
        roots = [0.0]
        if form.unknown is not None:
            numbers = np.array([self.words.value(c) for c in form.coefficients])
            found = np.roots(numbers) if np.isfinite(numbers).all() else np.zeros(0)
            roots = list(found.real[np.abs(found.imag) <= 1e-7 * np.abs(found)])
        for root in roots:
            state = self.start.copy()
            known = point | ({form.unknown.name: root} if form.unknown is not None else {})
            for name, formula in form.state.items():
                state[system.inputs.index[name]] = evaluate(formula, known)
            yield state

    def _holds(self, form: ClosedForm) -> bool:
        """Whether the form solves the equations at the model's values, as far as they can tell."""
        states = [state for state in self.states(form) if np.isfinite(state).all()]
        errors = [self.surface.residual(state, self.study.values, self.start)[0] for state in states]
        return not errors or min(errors) < 1e-6
