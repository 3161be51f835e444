"""Determinants, and proofs that all the eigenvalues of a matrix have negative real parts."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.time_budget import Budget
from symseir.analysis.numeric.graphs import blocks
from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import State
from symseir.proofs.checker.signs import Facts

Matrix = Mapping[tuple[Expr, Expr], Expr]
"""The entries that are not 0, by the compartments or totals that name their row and column."""

_MOST_PRODUCTS = 2_000
_LARGEST_BLOCK = 6  # for the criterion of Routh and Hurwitz


class StableBlock(NamedTuple):
    """A diagonal block is stable because these `quantities` are positive.

    For "sums" and "minors", no entry off the diagonal is negative. The quantities are then the negated column sums,
    or the leading principal minors of the negated block. For "hurwitz" they are those of `hurwitz_conditions`.
    """

    names: tuple[Expr, ...]
    test: Literal["sums", "minors", "hurwitz"]
    quantities: tuple[Expr, ...]


def jacobian(rates: Mapping[Symbol, Expr], state: State, facts: Facts) -> dict[tuple[Expr, Expr], Expr]:
    entries = {(x, y): facts.at(derivative(rate, y), state) for x, rate in rates.items() for y in rates if rate.has(y)}
    return {pair: entry for pair, entry in entries.items() if not facts.is_zero(entry)}


def by_names(matrix: sympy.MatrixBase, names: Sequence[Expr]) -> dict[tuple[Expr, Expr], Expr]:
    return {(x, y): matrix[i, j] for i, x in enumerate(names) for j, y in enumerate(names) if matrix[i, j] != 0}


def diagonal_blocks(matrix: Matrix, names: Sequence[Expr]) -> list[tuple[Expr, ...]]:
    """The irreducible blocks, each after those that it reads."""
    if not names:
        return []
    pattern = np.array([[(y, x) in matrix for y in names] for x in names], dtype=float)
    return [tuple(names[i] for i in block) for block in blocks(pattern)]


def determinant(matrix: Matrix, names: Sequence[object], budget: Budget) -> Expr:
    """By expansion along the rows. The result is not multiplied out."""

    @cache
    def minor(row: int, columns: tuple[object, ...]) -> tuple[Expr, int]:
        if not columns:
            return sympy.S.One, 1
        parts = [
            ((-1) ** k * matrix[names[row], column], *minor(row + 1, columns[:k] + columns[k + 1 :]))
            for k, column in enumerate(columns)
            if (names[row], column) in matrix
        ]
        budget.allow(count := sum(count for *_, count in parts), _MOST_PRODUCTS)
        return sympy.Add(*[entry * rest for entry, rest, _ in parts]), count

    return minor(0, tuple(names))[0]


def characteristic(matrix: Matrix, names: Sequence[Expr], budget: Budget) -> list[Expr]:
    """a1, a2, ... in det(z - matrix) = z**n + a1*z**(n - 1) + ...: the sums of the principal minors."""
    budget.allow(len(names), _LARGEST_BLOCK)
    negated = {pair: -entry for pair, entry in matrix.items()}
    return [
        sympy.Add(*[determinant(negated, part, budget) for part in itertools.combinations(names, size)])
        for size in range(1, len(names) + 1)
    ]


def hurwitz_conditions(coefficients: Sequence[Expr], budget: Budget) -> list[Expr]:
    """The coefficients, and every second Hurwitz determinant from the last but one (Liénard and Chipart)."""
    a, n = [sympy.S.One, *coefficients], len(coefficients)
    table = {(i, j): a[2 * j - i + 1] for i in range(n) for j in range(n) if 0 <= 2 * j - i + 1 <= n}
    return [*coefficients, *(determinant(table, range(size), budget) for size in range(n - 1, 1, -2)[::-1])]


def require_stable(matrix: Matrix, names: Sequence[Expr], facts: Facts, reason: str) -> list[StableBlock]:
    found = []
    for block in diagonal_blocks(matrix, names):
        inside = {(x, y): entry for (x, y), entry in matrix.items() if x in block and y in block}
        sums = tuple(-sympy.Add(*[entry for (_, y), entry in inside.items() if y == column]) for column in block)
        if not all(facts.is_not_negative(entry) for (x, y), entry in inside.items() if x != y):
            conditions = hurwitz_conditions(characteristic(inside, block, facts.budget), facts.budget)
            found.append(StableBlock(block, "hurwitz", tuple(conditions)))
        elif len(block) == 1 or all(map(facts.is_positive, sums)):
            found.append(StableBlock(block, "sums", sums))
        else:
            negated = {pair: -entry for pair, entry in inside.items()}
            minors = tuple(determinant(negated, block[: size + 1], facts.budget) for size in range(len(block)))
            found.append(StableBlock(block, "minors", minors))
        for quantity in found[-1].quantities:
            facts.require_positive(quantity, reason)
    return found
