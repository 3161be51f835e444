"""An endemic polynomial as a paper prints it.

The unknown is a force of infection or an infected class, groups of parameters have names, and the other compartments
follow from a root one after another. Several unknowns and ways of naming are tried, and the shortest result is kept.
"""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from symseir.analysis.algebra.polynomials import Polynomial, Ratio, factorised, number, used
from symseir.analysis.algebra.simplify import Abbreviations, common_factor, needed, size
from symseir.analysis.algebra.steady_state_system import Force
from symseir.analysis.algebra.substitution import Substitution
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.context import AnalysisContext
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.results import ClosedForm, Where
from symseir.analysis.steady_states.in_terms_of_r0 import READABLE, InTermsOfR0

MOST_GROUPS = 30
_NAMINGS = ((1, 3), (1, math.inf), (1, 1), (math.inf, 3))  # see `longest` in Substitution
_MOST_TERMS, _SHORT = 1200, 40  # of a factor that is written out; of one that may be shown so
_TINY, _LINE = 3, 36  # operations: a smaller group gets no name, and a longer formula has its parts named
_MOST_UNKNOWNS = 3  # of each kind that are tried
_FORCE_BONUS = 0.5  # a force of infection is the usual unknown, so it is taken even if somewhat longer


class _Choice(NamedTuple):
    """Equations, others that follow from them, and the unknown that is `kept`."""

    equations: list[Polynomial]
    implied: list[Polynomial]
    forces: dict[int, Force]
    signed: set[int]
    kept: int


class _Trial(NamedTuple):
    length: float
    substitution: Substitution
    choice: _Choice


class Written(NamedTuple):
    """`where` has the names that are new."""

    form: ClosedForm
    where: Where

    @property
    def length(self) -> float:
        solutions = sum(map(size, (self.form.back_substitution or self.form.state).values()))
        total = sum(map(size, self.form.coefficients)) + sum(2 + size(x) for x in self.where.values()) + solutions / 3
        return total * (1 if self.form.meaning is None else _FORCE_BONUS)


class EndemicPolynomial:
    """For one `face`. The ring of the `phrasing` has the `spare` symbols, which can stand for groups.

    Factors are turned so that they are positive at `state`, which is an endemic state on the face if one is known.
    """

    def __init__(
        self,
        context: AnalysisContext,
        phrasing: InTermsOfR0,
        spare: Sequence[Dummy],
        face: frozenset[int],
        state: np.ndarray,
    ) -> None:
        self.point = phrasing.abbreviations.point | dict(zip(context.system.names, state[:, 0].tolist(), strict=True))
        self.context, self.phrasing, self.face = context, phrasing, face
        self.balance, self.ring = phrasing.balance, phrasing.ring
        self.spare = list(map(self.ring.atoms.index, spare))

    def forms(self) -> list[Written]:
        """The few shortest, the best first. Only the best choices of unknown are tried with every way of naming."""
        choices, written = list(self._choices()), []
        first = [
            found
            for choice in choices
            if (found := self._tried(choice, _NAMINGS[0]) or self._tried(choice, _NAMINGS[1]))
        ]
        first.sort(key=lambda found: found.length)
        others = [self._tried(best.choice, longest) for best in first[:3] for longest in _NAMINGS[1:]]
        for found in sorted([*first[:3], *filter(None, others)], key=lambda found: found.length)[:3]:
            with suppress(NoClosedForm):
                written.append(self._written(found.substitution, found.choice.forces))
        return sorted(written, key=lambda option: option.length)

    def _choices(self) -> Iterator[_Choice]:
        balance, infection = self.balance, self.context.problem.infection
        infected = [i for i in sorted(self.face) if infection.infected[balance.rows[i]]][-_MOST_UNKNOWNS:]
        choices: list[list[int]] = [np.flatnonzero(infection.contact).tolist(), []]
        for contacts in choices:
            systems, forces, signed = balance.equations_on(self.face, contacts)
            # A force that is a bare compartment would only be a second name for it.
            real = [
                i
                for i, ((top, bottom), _) in forces.items()
                if top.total_degree() + bottom.total_degree() > 1 or len(top) > 1
            ]
            for kept in real[:_MOST_UNKNOWNS] + infected if forces or not contacts else ():
                for equations in systems:
                    yield _Choice(
                        equations, [e for other in systems for e in other if e not in equations], forces, signed, kept
                    )

    def _tried(self, choice: _Choice, longest: tuple[float, float]) -> _Trial | None:
        try:
            found = Substitution(
                self.ring,
                choice.equations,
                self.face | choice.forces.keys(),
                choice.kept,
                implied=choice.implied,
                signed=choice.signed,
                spare=self.spare,
                longest=longest,
                value=lambda i: self.phrasing.abbreviations.value(self.ring.atoms[i]),
            )
        except NoClosedForm:
            self.context.budget.check()
            return None
        return _Trial(found.length * (_FORCE_BONUS if choice.kept in choice.forces else 1), found, choice)

    def _written(self, found: Substitution, all_forces: Mapping[int, Force]) -> Written:
        abbreviations, shown = self.phrasing.abbreviations.copy(), copy.copy(self.phrasing.shown)
        shown.atoms, shown.written, known = list(shown.atoms), {}, set(abbreviations.where)
        abbreviations.point, shown.most = dict(self.point), _MOST_TERMS
        for i, (meaning, _) in all_forces.items():
            value = float(np.divide(*(evaluate(self.ring.expanded(part), self.point) for part in meaning)))
            shown.atoms[i] = self._force_name(value) if i == found.kept else abbreviations.fresh(f"force {i}")
            abbreviations.point[shown.atoms[i].name] = value

        def formula(top: Polynomial, bottom: Polynomial = self.ring.one) -> Expr:
            return abbreviations.of_ratio(shown, Ratio(top, bottom))

        for i, group in found.groups.items():
            if size(meaning := formula(group)) >= _TINY:
                meaning = abbreviations.define(abbreviations.fresh(f"group {i}"), meaning)
            shown.atoms[i] = meaning
        coefficients = []
        for coefficient in found.coefficients:
            content, factors = factorised(coefficient)
            is_last = coefficient is found.coefficients[-1]
            parts = [self._factor(found, factor, formula, is_last=is_last) ** power for factor, power in factors]
            coefficients.append(sympy.Mul(number(content), *parts))
        common = common_factor(coefficients)
        common *= 1 if abbreviations.value(coefficients[0] / common) > 0 else -1
        coefficients = [coefficient / common for coefficient in coefficients]
        solutions, forces = dict[str, Expr](), dict[Expr, Expr]()
        for i, solution in found.solutions.items():
            if i in self.face:
                solutions[shown.atoms[i].name] = formula(*solution).xreplace(forces)
            else:
                forces[shown.atoms[i]] = formula(*solution).xreplace(forces)
        groups = {symbol: meaning for symbol, meaning in abbreviations.where.items() if symbol not in known}
        unknowns = {shown.atoms[i] for i in found.unknowns}
        formulas, where = _with_names([*coefficients, *solutions.values()], groups, unknowns, abbreviations)
        self.context.budget.allow(max(map(size, [*formulas, *where.values()])), READABLE / 2)
        steps = dict(zip(solutions, formulas[len(coefficients) :], strict=True))
        present = tuple(self.balance.symbols[i].name for i in sorted(self.face))
        state = dict.fromkeys(map(str, self.balance.symbols), sympy.S.Zero) | {name: Symbol(name) for name in present}
        for name, step in steps.items():
            state[name] = step.xreplace({Symbol(other): state[other] for other in steps})
        form = ClosedForm(
            present=present,
            state=state,
            unknown=shown.atoms[found.kept],
            meaning=formula(*all_forces[found.kept].meaning) if found.kept in all_forces else None,
            coefficients=tuple(formulas[: len(coefficients)]),
            back_substitution=steps,
        )
        return Written(form, where)

    def _force_name(self, value: float) -> Symbol:
        """The model's own name for the force that has this value at the state, if it has one."""
        model = self.context.system.model
        for symbol in model.definitions:
            read = {s.name for s in model.expand(symbol).free_symbols}
            is_force = read <= self.point.keys() and not read.isdisjoint(self.context.system.names)
            if is_force and math.isclose(evaluate(model.expand(symbol), self.point), value, rel_tol=1e-12):
                return symbol
        return self.phrasing.force

    def _factor(self, found: Substitution, factor: Polynomial, formula: Callable[..., Expr], *, is_last: bool) -> Expr:
        """As it is, or with its groups written out so that terms cancel, or in terms of R0, whichever is shortest.

        A factor of the last coefficient that is a multiple of R0 - 1 is always shown as that.
        """
        ring, options, spelt = copy.copy(self.ring), [formula(factor)], factor
        ring.most = _MOST_TERMS
        with suppress(NoClosedForm):
            for i, group in reversed(found.groups.items()):
                spelt = ring.cleared(spelt, i, Ratio(group, ring.one)).top if i in used(spelt) else spelt
            for variable, own in zip(self.phrasing.variables, self.phrasing.numbers, strict=True) if is_last else ():
                top, bottom = ring.ratio(own.formula)
                quotient, remainder = divmod(spelt, top - bottom)
                if remainder.is_zero():
                    return formula(quotient * bottom * (ring.variables[variable] - 1))
            if 1 < len(spelt) < _SHORT:
                options += [formula(spelt)] if spelt != factor else []
                numbered = self.phrasing.with_numbers(Ratio(spelt, ring.one), self.face)
                options += [
                    formula(*x) for x in numbered if x.top != spelt and len(x.top) < _SHORT and x.bottom.is_constant()
                ]
        return min(options, key=size)


def _with_names(
    formulas: list[Expr], groups: Mapping[Symbol, Expr], unknowns: set[Expr], abbreviations: Abbreviations
) -> tuple[list[Expr], dict[Symbol, Expr]]:
    """Keep the groups that are long or repeated, write out the others, and name any further sum that is repeated."""
    where = needed(groups, formulas)

    def uses() -> Counter[Expr]:
        return Counter(node for formula in (*formulas, *where.values()) for node in sympy.preorder_traversal(formula))

    def put(old: Expr, new: Expr) -> None:
        formulas[:] = [formula.xreplace({old: new}) for formula in formulas]
        where.update({symbol: meaning.xreplace({old: new}) for symbol, meaning in where.items()})

    for symbol in list(where):
        if uses()[symbol] == 1 and size(where[symbol]) < 10:
            put(symbol, where.pop(symbol))
    while repeated := [
        x for x, n in uses().items() if n > 1 and x.is_Add and size(x) >= _TINY and not x.has(*unknowns)
    ]:
        meaning = max(repeated, key=lambda x: (size(x), sympy.default_sort_key(x)))
        symbol = next((own for own in where if where[own] == meaning), Dummy())
        put(meaning, symbol)
        where[symbol] = meaning
    for position in range(len(formulas)):
        while size(formulas[position]) > _LINE:
            parts = [x for x in formulas[position].atoms(sympy.Add) if 8 < size(x) <= _LINE and not x.has(*unknowns)]
            if not parts:
                break
            put(meaning := max(parts, key=lambda x: (size(x), sympy.default_sort_key(x))), symbol := Dummy())
            where[symbol] = meaning
    prefix, final = abbreviations.prefix("A", "B", "G", "group"), dict[Symbol, Symbol]()
    while len(final) < len(where):  # each after those that it reads
        waiting = [symbol for symbol in where if symbol not in final]
        final[next(s for s in waiting if not where[s].has(*waiting))] = Symbol(f"{prefix}{len(final) + 1}")
    return [x.xreplace(final) for x in formulas], {name: where[old].xreplace(final) for old, name in final.items()}
