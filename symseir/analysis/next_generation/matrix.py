"""The next-generation matrix in symbols, made as small as the rank of F allows."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from symseir.analysis.algebra.simplify import Abbreviations, collect_terms, common_factor, size
from symseir.analysis.numeric.graphs import blocks

Sparse = dict[tuple[int, int], Expr]
_LARGEST_CYCLE = 9  # compartments that all lead to each other
_LARGEST_ENTRY = 20_000  # operations


def infection_types(F: np.ndarray) -> list[list[int]]:
    """The rows of F that are not zero, with proportional ones together.

    Those infected at E1 and E2 in fixed shares, whoever infected them, are one type of case.
    """
    types: list[list[int]] = []
    directions = np.zeros((0, F.shape[1]))
    for row in np.flatnonzero(F.any(axis=1)):
        direction = F[row] / F[row].sum()
        same = np.flatnonzero((np.abs(directions - direction) <= 1e-12 * direction).all(axis=1))
        if len(same):
            types[same[0]].append(int(row))
        else:
            types.append([int(row)])
            directions = np.vstack([directions, direction])
    return types


def reduced_values(F: np.ndarray, V: np.ndarray, types: Sequence[Sequence[int]]) -> np.ndarray:
    """W V^-1 U, where F = U W and each column of U holds the shares of one type."""
    shares, totals = np.zeros((len(F), len(types))), np.zeros((len(types), len(F)))
    for position, rows in enumerate(map(list, types)):
        totals[position] = F[rows].sum(axis=0)
        shares[rows, position] = F[rows].sum(axis=1) / (totals[position].sum() or 1)
    return np.maximum(totals @ np.linalg.solve(V, shares), 0)


class NextGenerationMatrix(NamedTuple):
    """`terms[a, b][j]` is the number of cases of type a that one of type b causes while in compartment j.

    The formulas hold while V is an M-matrix, which the signs of the other expressions show.
    """

    terms: dict[tuple[int, int], dict[int, Expr]]
    positive: list[Expr]
    not_negative: list[Expr]


def next_generation(
    F: Sparse, V: Sparse, count: int, types: Sequence[Sequence[int]], abbreviations: Abbreviations
) -> NextGenerationMatrix:
    pattern = np.zeros((count, count))
    for row, column in V:
        pattern[column, row] = 1
    order = [[int(i) for i in block] for block in blocks(pattern)]
    inverses = [_inverse(V, block, abbreviations) for block in order]
    shares, infectivity = (
        zip(*(_split(F, rows, count, abbreviations) for rows in types), strict=True) if types else ((), ())
    )
    terms: dict[tuple[int, int], dict[int, Expr]] = {}
    for b, arrivals in enumerate(shares):
        time: dict[int, Expr] = {}  # the expected stay in each compartment: a column of V^-1 U
        for block, (determinant, adjugate) in zip(order, inverses, strict=True):
            abbreviations.budget.check()
            inflow = {
                i: collect_terms(
                    [
                        arrivals.get(i, sympy.S.Zero),
                        *(-V[i, j] * stay for j, stay in time.items() if (i, j) in V),
                    ]
                )
                for i in block
            }
            for j in block:
                if (stay := collect_terms([adjugate[j, i] * inflow[i] for i in block]) / determinant) != 0:
                    abbreviations.budget.allow(size(stay), _LARGEST_ENTRY)
                    time[j] = stay
        for a, weights in enumerate(infectivity):
            if through := {j: weights[j] * time[j] for j in weights if j in time}:
                terms[a, b] = through
    minors = [
        adjugate[i, j] for block, (_, adjugate) in zip(order, inverses, strict=True) for i in block for j in block
    ]
    return NextGenerationMatrix(terms, [determinant for determinant, _ in inverses], minors)


def _split(
    F: Sparse, rows: Sequence[int], count: int, abbreviations: Abbreviations
) -> tuple[dict[int, Expr], dict[int, Expr]]:
    """Proportional rows as a column of shares times one row."""
    columns = [j for j in range(count) if (rows[0], j) in F]
    first = [F[i, columns[0]] for i in rows]
    common = first[0] if len(rows) == 1 else common_factor(first)
    shares = {i: entry / common for i, entry in zip(rows, first, strict=True)}
    row = {j: F[rows[0], j] / shares[rows[0]] for j in columns}
    return shares, row if len(rows) == 1 else {j: abbreviations.shortest(entry) for j, entry in row.items()}


def _inverse(V: Sparse, block: Sequence[int], abbreviations: Abbreviations) -> tuple[Expr, Sparse]:
    """The determinant and the adjugate of one irreducible block, by expansion along rows."""
    if len(block) == 1:
        return V[block[0], block[0]], {(block[0], block[0]): sympy.S.One}
    abbreviations.budget.allow(len(block), _LARGEST_CYCLE)

    @cache
    def terms(rows: tuple[int, ...], columns: tuple[int, ...]) -> list[Expr]:
        found = [
            (-1) ** k * V[rows[0], j] * term
            for k, j in enumerate(columns)
            if (rows[0], j) in V
            for term in terms(rows[1:], columns[:k] + columns[k + 1 :])
        ]
        abbreviations.budget.allow(len(found), 60)
        return found if rows else [sympy.S.One]

    def minor(row: int | None, column: int | None, sign: int = 1) -> Expr:
        parts = terms(tuple(i for i in block if i != row), tuple(j for j in block if j != column))
        total = collect_terms([sign * part for part in parts])
        return abbreviations.shortest(total) if len(parts) > 1 else total

    return minor(None, None), {
        (j, i): minor(i, j, (-1) ** (p + q)) for p, i in enumerate(block) for q, j in enumerate(block)
    }
