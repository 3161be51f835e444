"""The spectral radius of an irreducible non-negative matrix, where it has a tidy form."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from symseir.analysis.algebra.simplify import Abbreviations, collect_terms, size
from symseir.analysis.numeric.graphs import cyclic_classes

Terms = Mapping[tuple[int, ...], Expr]  # by the compartments that transmit along the way
_LARGEST = 4000  # operations


class Radius(NamedTuple):
    """`routes` add up to formula**generations."""

    formula: Expr | None
    routes: Terms
    generations: int


class Radii:
    """`series` allows a geometric series to be summed, which reads better but fails where its ratio is 1."""

    def __init__(self, abbreviations: Abbreviations, *, series: bool) -> None:
        self.abbreviations, self.series = abbreviations, series

    def of(self, terms: Mapping[tuple[int, int], Terms], typical: np.ndarray) -> Radius:
        """`typical` holds the matrix's numbers at values that have no accidental ties."""
        classes = [list(map(int, turn)) for turn in cyclic_classes(typical.T > 0)]
        period = len(classes)
        if period > 1:  # host, vector, host: look at one class every so many generations
            first = min(range(period), key=lambda turn: len(classes[turn]))
            if len(classes[first]) > 2 and _rank(np.linalg.matrix_power(typical, period)) > period:
                return Radius(None, {}, period)
            classes = classes[first:] + classes[:first]
            terms = self._round_trip(terms, classes)
            typical = np.linalg.matrix_power(typical, period)[np.ix_(classes[0], classes[0])]
        formula, routes = self._aperiodic(terms, typical)
        if formula is None or size(formula) > _LARGEST:
            return Radius(None, {}, period)
        return Radius(sympy.Pow(formula, sympy.Rational(1, period)), routes, period)

    def _round_trip(
        self, terms: Mapping[tuple[int, int], Terms], classes: Sequence[list[int]]
    ) -> dict[tuple[int, int], Terms]:
        home = classes[0]
        self.abbreviations.budget.allow(len(home) * np.prod([float(len(turn)) for turn in classes]), 2000)
        found: dict[tuple[int, int], dict[tuple[int, ...], Expr]] = {}
        for path in itertools.product(*classes, home):
            legs = [terms.get((later, earlier)) for earlier, later in itertools.pairwise(path)]
            if all(legs):
                widest, *others = sorted(filter(None, legs), key=len, reverse=True)
                rest = sympy.Mul(*[self.total(leg) for leg in others])
                by_way_of = tuple(j for leg in others for key in leg for j in key)
                entry = found.setdefault((home.index(path[-1]), home.index(path[0])), {})
                for key, term in widest.items():
                    route = tuple(sorted({*key, *by_way_of}))
                    entry[route] = entry.get(route, 0) + term * rest
        return dict(found)

    def _aperiodic(self, terms: Mapping[tuple[int, int], Terms], typical: np.ndarray) -> tuple[Expr | None, Terms]:
        count, rank = len(typical), _rank(typical)
        if rank == 1:
            routes: dict[tuple[int, ...], list[Expr]] = {}
            for a in range(count):
                for key, term in terms.get((a, a), {}).items():
                    routes.setdefault(key, []).append(term)
            ordered = {key: collect_terms(routes[key]) for key in sorted(routes)}
            return self.total(ordered), ordered
        if rank > 2 or count > 6:
            return None, {}
        prefix = self.abbreviations.prefix("R", "K", "Rk")
        K = sympy.zeros(count)
        for (a, b), entry in sorted(terms.items()):
            K[a, b] = self.abbreviations.define(self.abbreviations.fresh(f"{prefix}{a + 1}{b + 1}"), self.total(entry))
        if count == 2:
            square = (K[0, 0] - K[1, 1] if K[0, 0] != 0 else K[1, 1]) ** 2 + 4 * K[0, 1] * K[1, 0]
        else:  # the two eigenvalues that are not zero follow from the trace and the principal minors
            pairs = itertools.combinations(range(count), 2)
            square = K.trace() ** 2 + 4 * sympy.Add(*[K[a, b] * K[b, a] - K[a, a] * K[b, b] for a, b in pairs])
        return sympy.Mul(sympy.S.Half, K.trace() + sympy.sqrt(square), evaluate=False), {}

    def total(self, terms: Terms) -> Expr:
        parts = list(terms.values())
        if not self.series or len(parts) < 3:
            return collect_terms(parts)
        parts.sort(key=self.abbreviations.value, reverse=True)  # the stages may have been declared in any order
        ratios = {later / earlier for earlier, later in itertools.pairwise(parts)}
        if len(ratios) == 1:
            ratio = ratios.pop()
            if 1e-5 < 1 - self.abbreviations.value(ratio) < 1:
                gap = self.abbreviations.factored(_written_sums(1 - ratio, self.abbreviations))
                return min(collect_terms(parts), parts[0] * (1 - ratio ** len(parts)) / gap, key=size)
        return collect_terms(parts)


def _written_sums(expression: Expr, abbreviations: Abbreviations) -> Expr:
    return expression.xreplace({symbol: meaning for symbol, meaning in abbreviations.where.items() if meaning.is_Add})


def _rank(matrix: np.ndarray) -> int:
    for axis in (0, 1, 0, 1):
        matrix = matrix / np.maximum(matrix.max(axis=axis, keepdims=True), 1e-300)
    return int(np.linalg.matrix_rank(matrix, tol=1e-12))
