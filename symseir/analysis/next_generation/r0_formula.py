"""R0 in symbols, and its check against the numbers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.flow_formulas import LinearParts, branch_at, point_of, replaced
from symseir.analysis.algebra.simplify import Abbreviations, collect_terms
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.infection.disease_free_state import NoR0
from symseir.analysis.infection.linearisation import Linearisation, linearise, spectral_radius
from symseir.analysis.next_generation.disease_free_formulas import DiseaseFreeFormulas
from symseir.analysis.next_generation.matrix import Sparse, infection_types, next_generation, reduced_values
from symseir.analysis.next_generation.spectral_radius import Radii, Radius, Terms
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.graphs import blocks
from symseir.analysis.problem import Problem
from symseir.model.members import family_of, labels_of, member_name

_AGREEMENT = 1e-9
_PROBES = 3


class Probe(NamedTuple):
    """The numbers at parameter values near the model's."""

    values: np.ndarray
    state: np.ndarray
    linear: Linearisation


class Block(NamedTuple):
    """An irreducible block: its types of case, its spectral radius, and the name of that among several."""

    types: list[int]
    radius: Radius
    symbol: Symbol


def derive(
    problem: Problem, rates: Sequence[Expr], *, short: bool = True, constants: Mapping[Symbol, Expr] | None = None
) -> Derivation:
    """The most general derivation that is confirmed.

    A parameter that is zero can make a state stand still that would otherwise move, as waning does; then
    the formula is for that zero. Failing that, the disease-free state is left as numbers. A formula that
    is not made `short` keeps the initial totals in sight, and is for evaluating at other values. `constants` gives
    the numbers that the rates hold by name.
    """
    numeric = problem.numeric
    attempts = dict.fromkeys(
        [(numeric.zero, True), (problem.zeros, True), (numeric.zero, False), (problem.zeros, False)]
    )
    failure = NoClosedForm()
    for zero, general in attempts:
        problem.budget.check()
        try:
            return Derivation(problem, rates, constants or {}, zero, general=general, short=short)
        except NoClosedForm as reason:
            failure = reason
        except NoR0, ZeroDivisionError:
            failure = NoClosedForm("R0 is not defined at values near the model's")
    raise failure


class Derivation:
    """F, V, the matrix `K` and `readable` are over the parameters and the names in `abbreviations.where`.

    They are for the parameters in `zero` being zero, and for the branches that `conditions` decided. Unless
    `general`, they take the disease-free state as given, though it would move with the parameters.
    """

    def __init__(
        self,
        problem: Problem,
        rates: Sequence[Expr],
        constants: Mapping[Symbol, Expr],
        zero: tuple[int, ...],
        *,
        general: bool,
        short: bool,
    ) -> None:
        self.problem, self.zero, self.general = problem, zero, general
        self.rates, self.constants = rates, constants
        system, numeric = problem.system, problem.numeric
        self.names = system.named(numeric.infection.infected)
        probes = [self._probe(draw) for draw in range(1, _PROBES + 1)]
        self.abbreviations = abbreviations = Abbreviations(
            system.declared, point_of(system, numeric.values), problem.budget
        )
        for symbol, number in constants.items():
            abbreviations.define(symbol, number)
        self.conditions: list[Expr] = []
        zeros = {Symbol(system.inputs.names[row]): sympy.S.Zero for row in zero}
        rates = [replaced(rate, {s: v for s, v in zeros.items() if s in rate.free_symbols}) for rate in rates]
        near = abbreviations.point | point_of(
            system, numeric.values, numeric.free.state + 1e-100 * numeric.infection.infected[:, None]
        )
        self.free = DiseaseFreeFormulas(system, numeric, abbreviations, short=short)
        if general:
            self.free.solve(rates, probes[0].state[:, 0] != 0, near, self.conditions)
        else:
            self.free.as_numbers(known=not (problem.lacks_parameters or problem.unknown[: system.size].any()))
        self.F, self.V = self._linearise(rates, near, probes[0])
        typical = probes[0].linear
        self.types = infection_types(typical.F)
        self.terms, self.positive, self.not_negative = next_generation(
            self.F, self.V, len(self.names), self.types, abbreviations
        )
        self.K = {pair: collect_terms(list(terms.values())) for pair, terms in self.terms.items()}
        self.blocks = self._blocks(reduced_values(typical.F, typical.V, self.types), Radii(abbreviations, series=short))
        formulas = [block.radius.formula for block in self.blocks]
        self.readable: Expr | None = None
        if None not in formulas:
            several = sympy.Max(*[block.symbol for block in self.blocks], evaluate=False) if len(formulas) > 1 else None
            self.readable = several if several is not None else (formulas or [sympy.S.Zero])[0]
        for probe in (Probe(numeric.values, numeric.free.state, numeric.linear), *probes):
            self._confirm(probe)

    def _probe(self, draw: int) -> Probe:
        system, numeric = self.problem.system, self.problem.numeric
        values = system.inputs.nearby(numeric.values, draw, self.zero)
        state = numeric.solver.find(values).state if self.general else numeric.free.state
        return Probe(values, state, linearise(system, numeric.infection, state, values))

    def _linearise(self, rates: Sequence[Expr], near: Mapping[str, float], typical: Probe) -> tuple[Sparse, Sparse]:
        system, infection, abbreviations = self.problem.system, self.problem.infection, self.abbreviations
        infected = list(map(Symbol, self.names))
        column = {symbol: j for j, symbol in enumerate(infected)}
        row = {int(r): i for i, r in enumerate(np.flatnonzero(infection.infected))}
        parts = LinearParts(self.free.state, infected)
        gains: dict[tuple[int, int], list[Expr]] = {}
        losses: dict[tuple[int, int], list[Expr]] = {}
        for flow, rate in enumerate(rates):
            source, target = row.get(system.source[flow]), row.get(system.target[flow])
            if source is None and target is None:
                continue
            abbreviations.budget.check()
            for symbol, slope in parts(branch_at(rate, near, self.conditions))[1].items():
                if source is not None:
                    losses.setdefault((source, column[symbol]), []).append(slope)
                if target is not None:
                    own, sign = (gains, 1) if infection.new[flow] else (losses, -1)
                    own.setdefault((target, column[symbol]), []).append(sign * slope)

        def short(terms: list[Expr], sign: int = 1) -> Expr:
            total = sympy.Add(*[sign * term for term in terms])
            # k - f*k is no longer than k*(1 - f), but only in the second can k cancel later.
            return sign * abbreviations.shortest(collect_terms(sympy.Add.make_args(total)))

        F = {pair: short(terms) for pair, terms in sorted(gains.items()) if typical.linear.F[pair]}
        V = {
            (i, j): short(terms, 1 if i == j else -1)
            for (i, j), terms in sorted(losses.items())
            if typical.linear.V[i, j]
        }
        if len(F) != np.count_nonzero(typical.linear.F) or len(V) != np.count_nonzero(typical.linear.V):
            raise NoClosedForm("the rates are not smooth at the disease-free state")
        self._name_exit_rates(V)
        return F, V

    def _name_exit_rates(self, V: Sparse) -> None:
        abbreviations, prefix = self.abbreviations, self.abbreviations.prefix("k", "kappa", "exit")
        families: dict[str, list[int]] = {}
        for i, name in enumerate(self.names):
            if V[i, i].has(sympy.Add):
                families.setdefault(family_of(name), []).append(i)
        named: dict[Expr, Symbol] = {}
        defined = {d.value: d.target for d in self.problem.system.declared.definitions if d.target.is_Symbol}
        for rate in dict.fromkeys(V[i, i] for members in families.values() for i in members):
            if rate in defined:  # the user has named it already
                named[rate] = abbreviations.define(defined[rate], rate)
        count = 0
        for members in families.values():
            rates = [V[i, i] for i in members]
            count += any(rate not in named for rate in rates)
            for i, rate in zip(members, rates, strict=True):
                if rate not in named:
                    labels = labels_of(self.names[i]) if len(set(rates)) > 1 else ()
                    named[rate] = abbreviations.define(Symbol(member_name(f"{prefix}{count}", labels)), rate)
                V[i, i] = named[rate]

    def _blocks(self, typical: np.ndarray, radii: Radii) -> list[Block]:
        pattern = np.zeros_like(typical)
        for pair in self.terms:
            pattern[pair] = max(typical[pair], 1e-300)
        found = (
            sorted((list(map(int, b)) for b in blocks(pattern) if pattern[np.ix_(b, b)].any()), key=min)
            if len(pattern)
            else []
        )
        prefix = self.abbreviations.prefix("R", f"{self.abbreviations.r0.name}_")
        symbols = (
            [self.abbreviations.fresh(f"{prefix}{i + 1}") for i in range(len(found))]
            if len(found) > 1
            else [self.abbreviations.r0]
        )
        result = []
        for types, symbol in zip(found, symbols, strict=False):
            place = {a: i for i, a in enumerate(types)}
            terms: dict[tuple[int, int], Terms] = {
                (place[a], place[b]): {(j,): term for j, term in through.items()}
                for (a, b), through in self.terms.items()
                if a in place and b in place
            }
            radius = radii.of(terms, pattern[np.ix_(types, types)])
            if len(found) > 1 and radius.formula is not None:
                self.abbreviations.define(symbol, radius.formula)
            result.append(Block(types, radius, symbol))
        return result

    def numbers_at(self, values: np.ndarray, where: Mapping[Symbol, Expr] | None = None) -> dict[str, Any]:
        """Parameters and helper names by name, with an entry for each case."""
        problem, free = self.problem, self.free
        known: dict[str, Any] = dict(zip(problem.system.inputs.names, values, strict=True))
        known |= {symbol.name: self.abbreviations.point[symbol.name] for symbol in free.unknown}
        if free.amounts:
            start = problem.numeric.solver.start(values)
            known |= {symbol.name: weights @ start for symbol, weights in free.amounts.items()}
        for symbol, meaning in (self.abbreviations.where if where is None else where).items():
            if symbol not in free.amounts:
                known[symbol.name] = evaluate(meaning, known)
        return known

    def matrix_at(self, values: np.ndarray) -> np.ndarray:
        known, matrix = self.numbers_at(values), np.zeros((len(self.types),) * 2)
        for pair, entry in self.K.items():
            matrix[pair] = np.ravel(evaluate(entry, known))[0]
        return matrix

    def _confirm(self, probe: Probe) -> None:
        self.abbreviations.budget.check()
        known = self.numbers_at(probe.values)
        matrix = self.matrix_at(probe.values)
        found = [spectral_radius(matrix) if np.isfinite(matrix).all() else np.nan]
        if self.readable is not None:
            found.append(np.ravel(evaluate(self.readable, known))[0])
        state = [np.ravel(evaluate(value, known))[0] for value in self.free.state.values()]
        agrees = np.allclose(found, probe.linear.radius, rtol=_AGREEMENT, atol=0)
        if not (agrees and np.allclose(state, probe.state[:, 0], rtol=1e-8, atol=1e-12 * np.abs(probe.state).max())):
            raise NoClosedForm("the one that was derived did not agree with the numbers")
