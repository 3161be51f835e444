"""The probability that one case of each type starts a major outbreak, in symbols."""

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import size, written_out
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.branching.process import BranchingProcess
from symseir.analysis.next_generation.r0_formula import Derivation

_MOST_TYPES, _MOST_RATES, _LONGEST = 6, 12, 30
Rates = dict[tuple[int, int], Symbol]  # by the type of the new case and the type of its parent


class Formulas(NamedTuple):
    """For one case of each type: the probability of a major outbreak, and that of none."""

    outbreak: list[Expr]
    extinction: list[Expr]


def formulas_of(process: BranchingProcess, found: Derivation, p: np.ndarray | None) -> Formulas | None:
    """Formulas for R0 > 1, over the derivation's names and R0. They must agree with `p`, or without it be a root.

    With births b_j = sum(B_ij p_i), the equations are p_j (V_jj + b_j) = b_j + sum(M_ij p_i), where M holds the moves.
    If every cycle passes through one type, they reduce to one polynomial for that type.
    """
    if process.size > _MOST_TYPES or not found.general or (split := _births_and_moves(process, found)) is None:
        return None
    births, moves, meanings = split
    exits = [sympy.Dummy() for _ in range(process.size)]
    meanings |= {symbol: found.V.get((j, j), sympy.S.Zero) for j, symbol in enumerate(exits)}
    if len(meanings) > _MOST_RATES or len({parent for _, parent in births}) > 2:
        return None
    names, x, candidates = found.abbreviations, sympy.Dummy(), []
    try:
        for pivot in range(process.size):
            names.budget.check()
            if (chain := _in_terms_of(pivot, x, births, moves, exits)) is None:
                continue
            each = [own.xreplace(meanings) for own in chain[0]]
            for root in (root.xreplace(meanings) for root in _roots(chain[1], x)):
                if size(root) <= 2 * _LONGEST and _holds(
                    process, [names.value(own.xreplace({x: root})) for own in each], p
                ):
                    candidates.append(_shortened(each, x, root, found))
    except NoClosedForm:
        return None
    best = min(candidates, key=lambda formulas: sum(map(size, formulas.outbreak)), default=None)
    return best if best and max(map(size, best.outbreak)) <= _LONGEST else None


def _shortened(each: list[Expr], x: Symbol, root: Expr, found: Derivation) -> Formulas:
    names = found.abbreviations
    if found.readable is not None and _is_one((1 - root) * found.readable, found):
        outbreak = [own.xreplace({x: 1 - 1 / names.r0}) for own in each]
        return Formulas(outbreak, [1 - own for own in outbreak])
    outbreak = [own.xreplace({x: root}) for own in each]
    extinction = [names.shortest(1 - own) for own in outbreak]
    return Formulas(
        [min(1 - q, names.shortest(p), key=size) for p, q in zip(outbreak, extinction, strict=True)], extinction
    )


def _births_and_moves(process: BranchingProcess, found: Derivation) -> tuple[Rates, Rates, dict[Symbol, Expr]] | None:
    """F - V taken apart. An entry of V is a birth if its parent lives on, as in shedding. None if there are batches."""
    offspring, value = process.offspring.toarray(), found.abbreviations.value
    born: set[tuple[int, int]] = set()
    moved: set[tuple[int, int]] = set()
    for row, parent in zip(offspring, process.parents.tolist(), strict=True):
        survives = row[parent] >= 1
        row[parent] -= survives
        if row.sum() > 1:
            return None
        (born if survives else moved).update((int(i), parent) for i in np.flatnonzero(row))
    births, moves, meanings = (
        {pair: sympy.Dummy() for pair in sorted(born)},
        {pair: sympy.Dummy() for pair in sorted(moved)},
        {},
    )
    for pair in born | moved:
        new, other = found.F.get(pair, sympy.S.Zero), -found.V.get(pair, sympy.S.Zero)
        if pair in born and (pair in moved or pair[0] == pair[1]):
            meanings[births[pair]] = new
            meanings |= {moves[pair]: other} if pair in moved else {}
        else:
            meanings[(births | moves)[pair]] = new + other
    return (births, moves, meanings) if all(value(rate) > 0 for rate in meanings.values()) else None


def _in_terms_of(
    pivot: int, x: Symbol, births: Rates, moves: Rates, exits: list[Symbol]
) -> tuple[list[Expr], Expr] | None:
    """Each type's probability if the pivot's is `x`, and then what the pivot's own equation gives for it."""
    needs = {j: [i for i, parent in (*births, *moves) if parent == j and i != pivot] for j in range(len(exits))}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError:
        return None
    known: dict[int, Expr] = {pivot: x}

    def total(rates: Mapping[tuple[int, int], Symbol], j: int) -> Expr:
        return sympy.Add(*[rate * known[i] for (i, parent), rate in rates.items() if parent == j])

    def probability(j: int) -> Expr:
        return (total(births, j) + total(moves, j)) / (exits[j] + total(births, j))

    for j in order:
        if j != pivot:
            known[j] = probability(j)
    return [known[j] for j in range(len(exits))], probability(pivot)


def _roots(again: Expr, x: Symbol) -> Iterator[Expr]:
    """The roots of again = x other than 0, if there are at most two."""
    coefficients = sympy.Poly(sympy.numer(sympy.cancel(again / x - 1)), x).all_coeffs()
    if len(coefficients) == 2:
        yield -coefficients[1] / coefficients[0]
    elif len(coefficients) == 3:
        a, b, c = coefficients
        yield from ((-b + sign * sympy.sqrt(b * b - 4 * a * c)) / (2 * a) for sign in (1, -1))


def _holds(process: BranchingProcess, candidate: list[float], p: np.ndarray | None) -> bool:
    if p is not None:
        return bool(np.allclose(candidate, p, rtol=0, atol=1e-9))
    return max(candidate) < 1 and bool(abs(process.change(np.array(candidate))).max() < 1e-9 * process.rates.max())


def _is_one(product: Expr, found: Derivation) -> bool:
    names = found.abbreviations
    return abs(names.value(product) - 1) < 1e-9 and sympy.cancel(written_out(product, names.where)) == 1
