"""The disease-free state in symbols."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from symseir.analysis.algebra.elimination import Step, in_terms_of_first
from symseir.analysis.algebra.flow_formulas import LinearParts, branch_at
from symseir.analysis.algebra.simplify import Abbreviations, size
from symseir.analysis.algebra.steady_state_system import SteadyStateSystem, total_equation
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.numeric.conservation_laws import rational
from symseir.analysis.numeric.vector_field import VectorField
from symseir.analysis.problem import NumericR0
from symseir.model.members import member_name, split_member


def initial_formulas(system: VectorField) -> list[Expr]:
    """Each initial value over the parameters. One that is missing stands as the compartment's own symbol."""
    known: dict[Symbol, Expr] = {s: v for s, v in system.model.compartments.items() if v is not None and v.is_number}
    for symbol, formula in system.inputs.derived.items():
        if system.inputs.index.get(symbol.name, -1) < system.size:
            known[symbol] = formula.xreplace(known)
    return [known.get(Symbol(name), Symbol(name)) for name in system.names]


def named_after(abbreviations: Abbreviations, name: str, stems: dict[str, str]) -> Symbol:
    """S0 for S, S1_0 for S1, S0[child] for S[child]."""
    family, labels = split_member(name)
    if family not in stems:
        stems[family] = abbreviations.fresh(family + ("_0" if family[-1].isdigit() else "0"), f"{family}_star").name
    return Symbol(member_name(stems[family], labels))


def total_name(abbreviations: Abbreviations) -> Symbol:
    return abbreviations.fresh("N0", "N_0", *(f"N{i}_0" for i in range(2, 200)))


class DiseaseFreeFormulas:
    """`state` gives each compartment's disease-free value, as a short formula or a name in `abbreviations`.

    `amounts` maps the symbols that stand for conserved totals to their weights on the state at the start.
    `unknown` lists those of them that the model gives no value for. If `short`, a total that is 1 or a
    parameter gets no name.
    """

    def __init__(self, system: VectorField, numeric: NumericR0, abbreviations: Abbreviations, *, short: bool) -> None:
        self.system, self.numeric, self.abbreviations, self.short = system, numeric, abbreviations, short
        self.state: dict[Symbol, Expr] = {}
        self.amounts: dict[Symbol, np.ndarray] = {}
        self.unknown: list[Symbol] = []
        self._stems: dict[str, str] = {}
        self._compartments = set(map(Symbol, system.names))

    def as_numbers(self, *, known: bool) -> None:
        """Name each value that is not zero, where no formula for it can be had."""
        for name, value in zip(self.system.names, self.numeric.free.state[:, 0], strict=True):
            self.state[Symbol(name)] = sympy.S.Zero
            if value:
                symbol = self.state[Symbol(name)] = named_after(self.abbreviations, name, self._stems)
                self.abbreviations.point[symbol.name] = value
                if known:
                    self.abbreviations.define(symbol, sympy.Rational(f"{value:.15g}"))
                else:
                    self.unknown.append(symbol)

    def solve(
        self, rates: Sequence[Expr], occupied: np.ndarray, near: Mapping[str, float], conditions: list[Expr]
    ) -> None:
        """Find the solution with these compartments `occupied` that passes through the model's own state."""
        system, abbreviations, free = self.system, self.abbreviations, self.numeric.free
        start = self._start()
        rows = [row for row in free.subspace.rows if occupied[row]]
        fixed = {
            Symbol(n): sympy.S.Zero if free.subspace.free[i] else start[i]
            for i, n in enumerate(system.names)
            if i not in rows
        }
        held = {s: self._held(system.inputs.index[s.name], value) for s, value in fixed.items()}
        totals: dict[int, Expr] = {}
        for weights, pivot in zip(*free.subspace.totals, strict=True):
            exact = [rational(weight) if weight else 0 for weight in weights]
            amount = sympy.Add(*[weight * value for weight, value in zip(exact, start, strict=True) if weight])
            if members := [row for row in rows if weights[row]]:
                if len(members) == 1 and weights[members[0]] == 1:
                    symbol = self._amount(
                        named_after(abbreviations, system.names[members[0]], self._stems), amount, weights
                    )
                else:
                    symbol = self._amount(total_name(abbreviations), amount, weights)
                own = [weight if row in members else 0 for row, weight in enumerate(exact)]
                totals[pivot if pivot in rows else next(r for r in members if r not in totals)] = total_equation(
                    system, own, symbol
                )
        absent = LinearParts(held, ())
        touching = np.isin(system.source, rows) | np.isin(system.target, rows)
        flows = [
            absent(branch_at(r, near, conditions))[0] if t else sympy.S.Zero
            for r, t in zip(rates, touching, strict=True)
        ]
        found = (
            dict(
                self._solution(
                    SteadyStateSystem(
                        system, flows, rows, totals, abbreviations.budget, most=600, value=abbreviations.value
                    )
                )
            )
            if rows
            else {}
        )
        for name in system.names:
            symbol = Symbol(name)
            self.state[symbol] = held[symbol] if symbol in held else found[symbol]

    def _start(self) -> list[Expr]:
        system, solver = self.system, self.numeric.solver
        initial = initial_formulas(system)
        ignored = {Symbol(name): sympy.S.Zero for name in system.named(solver.ignored)}
        start = [sympy.S.Zero] * (system.size + 1)
        for value, home in zip(initial, solver.susceptible_origins, strict=True):
            start[home] += value.xreplace(ignored)
        initially = dict(zip(map(Symbol, system.names), initial, strict=True))
        for row, expression in solver.given.items():
            start[row] = expression.xreplace(initially)
        return start[:-1]

    def _held(self, row: int, value: Expr) -> Expr:
        """A sink, or a value that the user chose."""
        if value == 0 or (row in self.numeric.solver.given and not self._reads_initial(row)):
            return value
        symbol = named_after(self.abbreviations, self.system.names[row], self._stems)
        return self._amount(symbol, value, np.eye(1, self.system.size, row)[0])

    def _reads_initial(self, row: int) -> bool:
        return not self.numeric.solver.given[row].free_symbols.isdisjoint(self._compartments)

    def _amount(self, symbol: Symbol, amount: Expr, weights: np.ndarray) -> Expr:
        if self.short and (amount == 1 or (amount.is_Symbol and amount not in self._compartments)):
            return amount
        self.amounts[symbol] = weights
        if amount.free_symbols & self._compartments:
            self.unknown.append(symbol)
            self.abbreviations.point[symbol.name] = float(weights @ self.numeric.free.start[:, 0])
            return symbol
        return self.abbreviations.define(symbol, amount)

    def _solution(self, balance: SteadyStateSystem) -> list[tuple[Symbol, Expr]]:
        abbreviations, ring = self.abbreviations, balance.ring
        wanted = self.numeric.free.state[balance.rows, 0]
        tolerance = 1e-8 * np.abs(wanted) + 1e-12 * np.abs(wanted).max()
        solved = balance.solve(frozenset(range(len(wanted))), through_forces=False)
        for steps in solved.systems:
            ratios, root = in_terms_of_first(ring, steps)
            unknown = ring.atoms[root.variable] if root else Dummy()
            for choice in self._roots(balance, root) if root else [sympy.S.Zero]:
                abbreviations.point[unknown.name] = abbreviations.value(choice)
                formulas = [
                    abbreviations.of_ratio(ring, ratios[i]) if i in ratios else unknown for i in range(len(wanted))
                ]
                if (np.abs(np.array([abbreviations.value(f) for f in formulas]) - wanted) <= tolerance).all():
                    return self._named(balance.symbols, formulas, unknown, choice)
        raise NoClosedForm("the disease-free state has no closed form")

    def _roots(self, balance: SteadyStateSystem, root: Step) -> list[Expr]:
        ring, abbreviations = balance.ring, self.abbreviations
        coefficients = ring.coefficients(root.polynomial, root.variable)
        if len(coefficients) != 3:
            return []
        sign = 1 if abbreviations.value(ring.expanded(coefficients[2])) > 0 else -1
        c, b, a = (abbreviations.factored(ring.expanded(sign * part)) for part in coefficients)
        spread = sympy.sqrt(abbreviations.factored(b**2) - 4 * a * c)
        return [(abbreviations.factored(-b) + side * spread) / (2 * a) for side in (1, -1)]

    def _named(
        self, symbols: Sequence[Symbol], formulas: Sequence[Expr], unknown: Symbol, root: Expr
    ) -> list[tuple[Symbol, Expr]]:
        abbreviations, meaning = self.abbreviations, root
        if root != 0:
            name = (
                named_after(abbreviations, unknown.name, self._stems)
                if unknown in symbols
                else abbreviations.fresh("x0")
            )
            meaning = abbreviations.define(name, root)
        found = []
        for symbol, formula in zip(symbols, formulas, strict=True):
            formula = formula.xreplace({unknown: meaning})
            if size(formula) > 1:
                formula = abbreviations.define(named_after(abbreviations, symbol.name, self._stems), formula)
            found.append((symbol, formula))
        return found
