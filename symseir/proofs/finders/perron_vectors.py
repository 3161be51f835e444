"""Finds the direction of the bifurcation without formulas for the critical value and the null vectors.

At R0 = 1, an irreducible block of F - V has positive null vectors, by the theorem of Perron and Frobenius. With
several groups their formulas are long, but the coefficient a often has one sign for all positive vectors.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import collect_terms
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.numeric.evaluator import evaluate
from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import CentreManifold, DiseaseFreeLocal, Rejected, State, Threshold
from symseir.proofs.checker import check
from symseir.proofs.checker.bifurcation import coefficients
from symseir.proofs.checker.disease_free import check_threshold
from symseir.proofs.checker.matrices import Matrix, by_names, diagonal_blocks
from symseir.proofs.finders.assumptions import Assuming
from symseir.proofs.finders.disease_free import names_for
from symseir.proofs.finders.sampling import parameter_sets
from symseir.proofs.finders.workspace import Workspace

_DRAWS = 50
_SCALES = (1, 1e-6, 1e6)  # of the transmission parameters


def leading_block(work: Workspace, threshold: Threshold) -> tuple[Symbol, ...]:
    """The strain with the largest reproduction number for the model's own values."""
    infected, _, _, F, V, *_ = threshold

    def number(block: tuple[Symbol, ...]) -> float:
        rows = [infected.index(x) for x in block]
        gains, losses = (np.array([[work.value(m[i, j]) for j in rows] for i in rows]) for m in (F, V))
        if not (np.isfinite(gains + losses).all() and np.linalg.det(losses)):
            return 0.0
        return float(np.abs(np.linalg.eigvals(gains @ np.linalg.inv(losses))).max())

    new, blocks = by_names(F, infected), diagonal_blocks(by_names(F - V, infected), infected)
    strains = [block for block in blocks if any((x, y) in new for x in block for y in block)]
    if not strains:
        raise Rejected("R0 is 0 for all values of the parameters")
    return max(strains, key=number) if strains[1:] else strains[0]


def find_direction(
    work: Workspace, local: DiseaseFreeLocal, preferred: Sequence[str]
) -> tuple[CentreManifold, str] | None:
    """A certificate that the bifurcation is always forward, or always backward, if one is found."""
    threshold = local.threshold
    block = leading_block(work, threshold)
    parameters = list(_transmission_parameters(work, local, block))
    if not parameters or not _crosses_threshold(work, local, parameters):
        return None
    parameter = min(parameters, key=lambda p: p.name not in preferred)
    # With the equations of its population added, that of a susceptible class shows deaths in place of infections.
    sums = {
        x: tuple(y for y in members if y in block)
        for members in work.populations
        for x in members
        if threshold.state.get(x, 0) != 0
    }
    for added in ({}, sums):
        with suppress(Rejected, NoClosedForm):
            certificate = _certificate(work, local, block, parameter, added)
            if (direction := check(work.equations, certificate)) != "either":
                return certificate, direction
    return None


def _transmission_parameters(work: Workspace, local: DiseaseFreeLocal, block: Sequence[Symbol]) -> Iterator[Symbol]:
    """Those that raise some entries of the block of F - V, lower none, and are in no other hypothesis."""
    equations, threshold = work.under(local.assuming), local.threshold
    growth = by_names(threshold.F - threshold.V, threshold.infected)
    entries = [work.written_out(entry) for (x, y), entry in growth.items() if x in block and y in block]
    elsewhere = [*threshold.state.values(), *local.assuming, *equations.standing, *equations.unusual]
    read = set().union(*(work.written_out(formula).free_symbols for formula in elsewhere))
    for p in (p for p in equations.parameters if p not in read):
        slopes = [derivative(entry, p) for entry in entries if entry.has(p)]
        if slopes and all(map(equations.facts.is_positive, slopes)):
            yield p


def _crosses_threshold(work: Workspace, local: DiseaseFreeLocal, parameters: Sequence[Symbol]) -> bool:
    """Whether R0 is below 1 for some values and above 1 for others. If not, the theorem would say nothing."""
    growth = (local.threshold.F - local.threshold.V).applyfunc(work.written_out)
    sides = set()
    for values, scale in itertools.product(parameter_sets(work, local.assuming, _DRAWS, growth.free_symbols), _SCALES):
        point = {p.name: float(value) * (scale if p in parameters else 1) for p, value in values.items()}
        matrix = np.array([[evaluate(entry, point) for entry in row] for row in growth.tolist()], dtype=float)
        if np.isfinite(matrix).all():
            sides.add(bool(np.linalg.eigvals(matrix).real.max() > 0))
        if len(sides) == 2:
            return True
    return False


def _certificate(
    work: Workspace, local: DiseaseFreeLocal, block: tuple[Symbol, ...], parameter: Symbol,
    added: Mapping[Symbol, tuple[Symbol, ...]],
) -> CentreManifold:  # fmt: skip
    equations, threshold = work.under(local.assuming), local.threshold
    rates, jacobian, *_ = check_threshold(equations, threshold)
    critical = work.unknown(work.name_after(parameter, "{}_star", "{}_critical"))
    matrix = {pair: work.short(entry).xreplace({parameter: critical}) for pair, entry in jacobian.items()}
    right = _null_vector(work, matrix, list(rates), block, added, "w_{}")
    left = _null_vector(work, {(y, x): e for (x, y), e in matrix.items()}, threshold.infected, block, {}, "v_{}")
    left = {x: left.get(x, sympy.S.Zero) for x in rates}

    def by_rows(position: int) -> Expr:
        parts = [
            coefficients(rates, threshold.state, parameter, {x: v}, right, equations.facts) for x, v in left.items()
        ]
        return collect_terms([work.short(part[position].xreplace({parameter: critical})) for part in parts])

    found = with_names(work, threshold, local.assuming, (parameter, critical), (right, left), (by_rows(0), by_rows(1)))
    return replace(found, perron=block, added=added)


def with_names(
    work: Workspace, threshold: Threshold, assuming: Assuming, point: tuple[Symbol, Expr], vectors: tuple[State, State],
    numbers: tuple[Expr, Expr],
) -> CentreManifold:  # fmt: skip
    """The certificate, with the meanings of all the names that it reads. Its condition is `a` itself."""
    (parameter, critical), (right, left), (a, b) = point, vectors, numbers
    where = names_for(work, threshold, critical, a, b, *right.values(), *left.values())
    return CentreManifold(
        assuming=assuming, where=where, threshold=threshold, parameter=parameter, critical=critical, right=right,
        left=left, a=a, b=b, condition=a,
    )  # fmt: skip


def _null_vector(
    work: Workspace, matrix: Matrix, names: Sequence[Symbol], block: Sequence[Symbol],
    added: Mapping[Symbol, tuple[Symbol, ...]], pattern: str,
) -> dict[Symbol, Expr]:  # fmt: skip
    """Names for the entries on the block, and the other entries in terms of those."""
    vector: dict[Symbol, Expr] = {x: work.unknown(work.name_after(x, pattern)) for x in block}
    others, rows = [x for x in names if x not in block], []
    for x in others:
        row = {y: sympy.Add(*[matrix.get((own, y), 0) for own in (x, *added.get(x, ()))]) for y in names}
        rows.append({y: row[y] for y in others} | {1: sympy.Add(*[row[y] * vector[y] for y in block])})
    vector |= {x: work.named(work.name_after(x, pattern), entry) for x, entry in work.solve(rows, others).items()}
    return {x: vector[x] for x in names}
