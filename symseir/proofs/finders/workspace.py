"""What the finders share: names for constants, the model's own values, and the algebra of short formulas."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.polynomials import Ratio, Ring
from symseir.analysis.algebra.simplify import Abbreviations, needed, size
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.graphs import components, graph_of
from symseir.model.members import member_name, split_member
from symseir.model.model import declaration
from symseir.proofs.certificates import Certificate
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.signs import MOST_TERMS, Facts

_MOST_SHOWN = 70  # terms in a polynomial that is written back as a formula


def sides(expression: Expr) -> tuple[Expr, Expr]:
    """The terms with a plus sign, and those with a minus sign."""
    number, rest = expression.as_coeff_Mul()
    terms = [number * term for term in sympy.Add.make_args(rest)]
    losses = [-term for term in terms if term.as_coeff_Mul()[0] < 0]
    return sympy.Add(*[term for term in terms if term.as_coeff_Mul()[0] > 0]), sympy.Add(*losses)


def fewer_signs(product: Expr) -> Expr:
    """-k*(a + b) for k*(-a - b), and k*(b - a) for -k*(a - b)."""
    if not product.is_Mul:
        return product
    number, factors = product.as_coeff_mul()
    powers = [factor.as_base_exp() for factor in factors]
    losses = [
        [term.as_coeff_Mul()[0] < 0 for term in base.args] if base.is_Add and power.is_odd else [False]
        for base, power in powers
    ]
    shares = [i for i, (base, _) in enumerate(powers) if base.is_Add and (1 - base).is_Symbol]
    flipped = [i for i, negative in enumerate(losses) if all(negative)]
    if number * (-1) ** len(flipped) < 0:
        flipped += [i for i, negative in enumerate(losses) if any(negative) and i not in {*flipped, *shares}][:1]
    changed = [(-base if i in flipped else base) ** power for i, (base, power) in enumerate(powers)]
    return sympy.Mul(number * (-1) ** len(flipped), *changed)


class Workspace:
    """`words.where` holds the names of formulas. `amounts` holds the model's numbers for free constants, such as N0."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.model, self.budget = equations, equations.model, equations.budget
        self.values = {s: float(v) for s, v in self.model.values.items() if s in self.model.parameters}
        # Numbers only choose the signs of factors here, so any will do where the model has none.
        point: dict[str, float] = defaultdict(lambda: 0.5, {s.name: value for s, value in self.values.items()})
        self.words = Abbreviations(declaration(self.model), point, self.budget)
        self.words.point = point
        self.amounts: dict[Symbol, Expr] = {}
        self._stems: dict[tuple[str, str], str] = {}

    def under(self, assuming: Iterable[Expr]) -> Equations:
        return self.equations.under(Certificate(assuming=tuple(assuming), where=self.words.where))

    def where(self, *expressions: Expr) -> dict[Symbol, Expr]:
        return needed(self.words.where, expressions)

    def written_out(self, expression: Expr, kept: Iterable[Symbol] = ()) -> Expr:
        return Facts(self.budget, where=self.where(expression)).written_out(expression, frozenset(kept))

    def value(self, expression: Expr) -> float:
        """The value for the model's own parameters. It is NaN if they do not give one."""
        expression = self.written_out(expression).xreplace(self.amounts)
        if not expression.free_symbols <= self.values.keys():
            return math.nan
        return float(evaluate(expression, {symbol.name: value for symbol, value in self.values.items()}))

    def name_after(self, symbol: Symbol, *patterns: str) -> Symbol:
        """A new name such as S_star or w_S, from a pattern such as "{}_star". Members of a group keep their labels."""
        family, labels = split_member(symbol)
        if (family, patterns[0]) not in self._stems:
            self._stems[family, patterns[0]] = self.words.fresh(*(p.format(family) for p in patterns)).name
        return Symbol(member_name(self._stems[family, patterns[0]], labels))

    def prefer_above_threshold(self, r0: Symbol) -> None:
        """From now on, factors are written as R0 - 1 rather than as 1 - R0."""
        self.words.point[r0.name] = 1e6

    def named(self, name: Symbol, meaning: Expr) -> Expr:
        """The name, unless its meaning is as short as a name."""
        if size(meaning) == 0:
            return meaning
        self.words.where.pop(name, None)
        self.words.where[name] = meaning
        return name

    def unknown(self, name: Symbol) -> Symbol:
        """The name, without the meaning that an earlier attempt gave it."""
        self.words.where.pop(name, None)
        return name

    def factored(self, expression: Expr) -> Expr:
        """Over one denominator and in factors. Raises NoClosedForm if that is too long to show."""
        ring = Ring([expression], self.budget, MOST_TERMS)
        return self._formula(ring, ring.ratio(expression))

    def _formula(self, ring: Ring, ratio: Ratio) -> Expr:
        for part in ratio:
            self.budget.allow(len(part), 20 * _MOST_SHOWN)
            self.budget.allow(sum(len(factor) for factor, _ in ring.factors(part)), _MOST_SHOWN)
        return fewer_signs(self.words.of_ratio(ring, ratio))

    def short(self, expression: Expr, kept: Iterable[Symbol] = ()) -> Expr:
        """The shortest of a few forms. The names in `kept` are never written out."""
        forms = []
        for form in dict.fromkeys([expression, self.written_out(expression, kept)]):
            with suppress(NoClosedForm, ZeroDivisionError):
                forms.append(self.factored(form))
        self.budget.check()
        return fewer_signs(min([*forms, expression], key=size))

    def terms(self, expression: Expr, variables: Iterable[Symbol] = ()) -> dict[Expr, Expr]:
        """The expression as a sum: each product of compartments, and of other `variables`, with its coefficient."""
        varying = {*self.equations.compartments, *variables}

        def split(node: Expr) -> dict[Expr, Expr]:
            if node.free_symbols.isdisjoint(varying):
                return {sympy.S.One: node}
            if node.is_Add:
                pairs = [pair for part in node.args for pair in split(part).items()]
            elif node.is_Mul or (node.is_Pow and node.exp.is_Integer and node.exp > 1):
                pairs = [(sympy.S.One, sympy.S.One)]
                for part in map(split, node.args if node.is_Mul else [node.base] * min(int(node.exp), MOST_TERMS)):
                    self.budget.allow(len(pairs) * len(part), MOST_TERMS)
                    pairs = [(m * n, c * d) for m, c in pairs for n, d in part.items()]
            else:
                return {node: sympy.S.One}
            found: dict[Expr, list[Expr]] = defaultdict(list)
            for product, coefficient in pairs:
                found[product].append(coefficient)
            return {product: sympy.Add(*parts) for product, parts in found.items()}

        tidy = {m: self.words.factored(c) if c.has(sympy.Add) else c for m, c in split(expression).items()}
        return {product: coefficient for product, coefficient in tidy.items() if coefficient != 0}

    def solve(self, rows: Sequence[Mapping[Expr, Expr]], unknowns: Sequence[Expr]) -> dict[Expr, Expr]:
        """A solution of linear equations. Each row maps unknowns to their coefficients, and 1 to its constant term.

        A row that contradicts earlier ones is left out. Unknowns that stay free are set to 1.
        """
        ring = Ring([entry for row in rows for entry in row.values()], self.budget, MOST_TERMS)
        zero, one = Ratio(ring.one * 0, ring.one), Ratio(ring.one, ring.one)
        solved: dict[Expr, dict[Expr, Ratio]] = {}

        def substituted(row: dict[Expr, Ratio], unknown: Expr) -> dict[Expr, Ratio]:
            if (factor := row.pop(unknown, None)) is not None:
                for key, entry in solved[unknown].items():
                    row[key] = ring.add(row.get(key, zero), ring.multiply(factor, entry))
            return {key: entry for key, entry in row.items() if not entry.top.is_zero()}

        for given in rows:
            row = {key: ratio for key, entry in given.items() if not (ratio := ring.ratio(entry)).top.is_zero()}
            for unknown in solved:
                row = substituted(row, unknown)
            if not (choices := [unknown for unknown in unknowns if unknown in row]):
                continue
            pivot = row.pop(choices[-1])
            solved[choices[-1]] = {k: ring.multiply(e, Ratio(-pivot.bottom, pivot.top)) for k, e in row.items()}
            solved |= {u: substituted(other, choices[-1]) for u, other in solved.items() if u != choices[-1]}
        found = {}
        for unknown in unknowns:
            total = zero
            for entry in solved.get(unknown, {1: one}).values():
                total = ring.add(total, entry)
            found[unknown] = self._formula(ring, total)
        return found

    @cached_property
    def transfers(self) -> Any:
        """The graph of the flows between compartments."""
        names = self.equations.compartments
        index = {x: i for i, x in enumerate(names)}
        ends = [(index[f.source], index[f.target]) for f in self.model.flows if f.source in index and f.target in index]
        tails, heads = np.array(ends, dtype=int).reshape(-1, 2).T
        return graph_of(tails, heads, len(names))

    @cached_property
    def populations(self) -> list[tuple[Symbol, ...]]:
        """The sets of compartments that flows connect."""
        names, labels = self.equations.compartments, components(self.transfers, "weak").tolist()
        return [tuple(x for x, own in zip(names, labels, strict=True) if own == k) for k in dict.fromkeys(labels)]
