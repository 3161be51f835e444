"""A model's own equations, and the hypotheses on its parameters that every theorem makes."""

import copy
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import sympy
from sympy import Dummy, Expr, Symbol

from symseir.analysis.algebra.time_budget import Budget
from symseir.model.expressions.exact import derivative
from symseir.model.expressions.symbols import t
from symseir.model.members import family_of
from symseir.model.model import Model, declaration
from symseir.proofs.certificates import Certificate, Rejected, State, Total
from symseir.proofs.checker.signs import Facts, is_undefined

_CORNERS = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs, sympy.floor)


class Equations:
    """`rates` holds each compartment's derivative, and `facts` what is known of the constants in them.

    Parameters are positive, and `shares`, which appear as 1 - p, are below 1. So that the theorems cover the model's
    own values, there are exceptions. `fixed` replaces a parameter that is 0, a share that is 1, and a parameter
    that is a formula in others. `unusual` lists formulas that are positive for a negative parameter or a share
    above 1. The symbols in `varying` change in time. `changes` holds the new values that each event sets, and the
    hypotheses cover these formulas as they cover the rates.
    """

    def __init__(self, model: Model, budget: Budget) -> None:
        self.model, self.budget = model, budget
        declared = declaration(model)
        self.compartments: tuple[Symbol, ...] = tuple(model.compartments)
        self.signed = {x for x in self.compartments if family_of(x) in declared.signed or x.name in declared.signed}
        changed = {symbol for event in model.events for symbol in event.set if symbol in model.parameters}
        self.varying: set[Symbol] = {t, *model.series, *changed}
        odes = dict(model.odes)
        changes = [{symbol: model.expand(new) for symbol, new in event.set.items()} for event in model.events]
        formulas = [*odes.values(), *(new for change in changes for new in change.values())]
        self.fixed = _formulas(model, changed)
        values = {p: v for p, v in model.values.items() if p in model.parameters and p not in self.fixed}
        shares = _shares([formula.xreplace(self.fixed) for formula in formulas], {*model.parameters, *model.series})
        numbers = {p: v for p, v in values.items() if p not in changed and (v == 0 or (v == 1 and p in shares))}
        self.fixed = {p: formula.xreplace(numbers) for p, formula in self.fixed.items()} | numbers
        self.rates: dict[Symbol, Expr] = {x: ode.xreplace(self.fixed) for x, ode in odes.items()}
        self.changes = [{symbol: new.xreplace(self.fixed) for symbol, new in change.items()} for change in changes]
        read = set().union(*(formula.free_symbols | formula.xreplace(self.fixed).free_symbols for formula in formulas))
        self.read_fixed = {p: value for p, value in self.fixed.items() if p in read}
        free = [p for p in model.parameters if p in read and p not in self.fixed]
        negative = [p for p in free if values.get(p, 1) < 0]
        self.parameters = tuple(free)
        self.shares = tuple(p for p in free if p in shares and 0 <= values.get(p, 0) <= 1)
        large = [p - 1 for p in free if p in shares and values.get(p, 0) > 1]
        self.unusual: tuple[Expr, ...] = (*(-p for p in negative), *large)
        followed = [s for s, series in model.series.items() if s in shares and max(series.values) <= 1]
        self.standing = (*(1 - p for p in (*self.shares, *followed)), *large)
        self._equal = {p: -Dummy() for p in negative}
        self._signed = self.signed | {s for s, series in model.series.items() if min(series.values) < 0}
        unknown = read - {*self.compartments, *model.parameters, *self.varying}  # nothing is taken for granted of these
        self.varying |= unknown
        self._signed |= unknown
        self._signed |= {t} if model.time.start < 0 else set()
        self.facts = Facts(budget, self.standing, {}, self._equal, self._signed)
        self.thresholds: dict[Hashable, list[tuple[set[Expr], Any]]] = {}  # those confirmed, with their assumptions

    def under(self, certificate: Certificate) -> Equations:
        """With the assumptions and names of a certificate, which must be constants."""
        if any(map(is_undefined, self.rates.values())):
            raise Rejected("a rate is undefined, because it divides by a parameter that is 0")
        own = {*self.compartments, *self.model.parameters, *self.varying}
        later = set(certificate.where)
        for name, meaning in certificate.where.items():
            if name in own or meaning.free_symbols & later:
                raise Rejected("a name is the model's own, or is used before it is defined", name)
            later.remove(name)
        self.require_constant(*certificate.where.values(), *certificate.assuming)
        other = copy.copy(self)
        positive = (*self.standing, *certificate.assuming)
        other.facts = Facts(self.budget, positive, certificate.where, self._equal, self._signed, self.facts.decided)
        return other

    def is_constant(self, expression: Expr) -> bool:
        return expression.free_symbols.isdisjoint({*self.compartments, *self.varying})

    def require_constant(self, *expressions: Expr) -> None:
        for expression in expressions:
            if not self.is_constant(expression):
                raise Rejected("this should be a constant, but it changes in time", expression)

    def require_autonomous(self) -> None:
        if self.model.events:
            raise Rejected("the model has events, and the theorem is for rates that do not change in time")
        for x in self.active:
            if not self.rates[x].free_symbols.isdisjoint(self.varying):
                raise Rejected("a rate changes in time, and the theorem is for rates that do not", self.rates[x])

    @cached_property
    def active(self) -> tuple[Symbol, ...]:
        """The compartments without the sinks. A sink, such as a count of deaths, is read by no rate but a sink's."""
        kept = set(self.compartments)
        while (read := kept & set().union(*(self.rates[x].free_symbols for x in kept))) != kept:
            kept = read
        return tuple(x for x in self.compartments if x in kept)

    def reads_state(self, expression: Expr) -> bool:
        return not expression.free_symbols.isdisjoint(self.compartments)

    def corners(self, expression: Expr) -> list[Expr]:
        """The conditions, minima and the like that depend on the compartments."""
        return sorted(filter(self.reads_state, expression.atoms(*_CORNERS)), key=sympy.default_sort_key)

    def slope(self, total: Expr) -> Expr:
        """The derivative in time of a function of the compartments."""
        read = total.free_symbols
        return sympy.Add(*[derivative(total, x) * self.rates[x] for x in self.compartments if x in read])

    def weights(self, total: Expr) -> dict[Symbol, Expr]:
        """The constant, positive weight of each compartment in a sum of compartments."""
        weights = {x: derivative(total, x) for x in self.compartments if total.has(x)}
        self.require_constant(*weights.values())
        self.facts.require_zero(total - sympy.Add(*[w * x for x, w in weights.items()]), "this is not a total")
        for x, weight in weights.items():
            self.facts.require_positive(weight, "a weight in a total may not be positive")
            if x in self.signed:
                raise Rejected("a compartment is declared as signed, so it has no lower bound", x)
        return weights

    def pivots(self, totals: Iterable[Total]) -> dict[Symbol, Expr]:
        """Each total's pivot as a formula in the other compartments, where the totals are at their levels."""
        found: dict[Symbol, Expr] = {}
        taken: set[Symbol] = set()
        for total, level, pivot in totals:
            weights = self.weights(total)
            self.require_constant(level)
            if pivot not in weights or not taken.isdisjoint(weights) or not set(weights) <= set(self.active):
                raise Rejected("the totals must hold their pivots, and no sink or common compartment", total)
            self.facts.require_positive(level, "the level of a total may not be positive")
            found[pivot] = (level - total.xreplace({pivot: sympy.S.Zero})) / weights[pivot]
            taken |= set(weights)
        return found

    def reduced(self, conserved: Iterable[Total]) -> dict[Symbol, Expr]:
        """The equations without the sinks, and without one compartment for each conserved total."""
        conserved = list(conserved)
        for total in conserved:
            self.facts.require_zero(self.slope(total.total), "a total is not conserved")
        pivots = self.pivots(conserved)
        return {x: self.rates[x].xreplace(pivots) for x in self.active if x not in pivots}

    def require_smooth_at(self, state: State, facts: Facts) -> None:
        """The rates have derivatives of every order near the state."""
        for rate in (self.rates[x] for x in self.active):
            if corners := self.corners(rate):
                raise Rejected("a rate has a condition or a corner, so it may have no derivative", corners[0])
            for node in filter(self.reads_state, rate.atoms(sympy.Pow, sympy.Function)):
                if node.is_Pow and node.exp.is_Integer and node.exp > 0:
                    continue
                if isinstance(node, sympy.exp | sympy.tanh | sympy.sin | sympy.cos | sympy.atan):
                    continue
                if not (node.is_Pow or isinstance(node, sympy.log)):
                    raise Rejected("a rate has a function whose derivative may not exist", node)
                value = facts.at(node.args[0], state)
                if not (node.is_Pow and node.exp.is_Integer and facts.is_positive(-value)):
                    facts.require_positive(
                        value, "a rate may have no derivative at the equilibrium, unless this is positive"
                    )


def on_levels(facts: Facts, pivots: Mapping[Symbol, Expr]) -> Facts:
    for pivot, value in pivots.items():
        facts = facts.on(pivot, value)
    return facts


def _formulas(model: Model, changed: set[Symbol]) -> dict[Symbol, Expr]:
    """The parameters that are declared as formulas in other parameters, written in those that are not."""
    usable = set(model.parameters) - changed
    found = {
        p: formula
        for p, formula in model.parameters.items()
        if p in usable and formula is not None and formula.free_symbols and formula.free_symbols <= usable
    }
    while any(formula.free_symbols & found.keys() for formula in found.values()):
        found = {p: formula.xreplace(found) for p, formula in found.items()}
    return found


def _shares(rates: Iterable[Expr], parameters: set[Symbol]) -> set[Symbol]:
    """The parameters p in a factor 1 - p. SymPy writes 2*(1 - p) as 2 - 2*p."""
    sums = [total.as_coeff_Add() for rate in rates for total in rate.atoms(sympy.Add) if len(total.args) == 2]
    return {-rest / number for number, rest in sums if number > 0} & parameters
