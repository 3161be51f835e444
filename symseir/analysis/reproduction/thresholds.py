"""The value of a parameter at which R0 = 1."""

from collections.abc import Iterator
from functools import cache
from typing import Unpack

import numpy as np
import sympy
from sympy import Expr, Symbol
lazy from scipy.optimize import brentq

from symseir.analysis.algebra.flow_formulas import point_of
from symseir.analysis.algebra.polynomials import Ring
from symseir.analysis.algebra.simplify import Abbreviations, size, written_out
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.context import AnalysisContext
from symseir.analysis.next_generation.r0_formula import Derivation
from symseir.analysis.problem import Options
from symseir.analysis.reproduction.r0_function import Function, function_of
from symseir.analysis.results import Threshold
from symseir.model.members import family_of
from symseir.model.model import Model

_READABLE = 150  # operations
_MOST_TERMS = 50
_REFINEMENTS = 10
_JUMP = 1e-6  # R0 jumps if all of its change takes place within this relative change of the parameter


def threshold(model: Model, parameter: str | Symbol, **options: Unpack[Options]) -> Threshold:
    """Where R0 = 1 as one parameter or initial value varies over the positive numbers. For options, see `r0`.

    A parameter p that the rates hold as 1 - p is a fraction, and stays below 1.
    """
    return threshold_of(AnalysisContext(model, options), parameter)


def threshold_of(context: AnalysisContext, parameter: str | Symbol) -> Threshold:
    row = context.row_of(parameter)
    name, _ = context.system.inputs.names[row], context.problem.numeric
    formulas = list(_formulas(context, name))
    notes = list(context.problem.time_notes)
    if not context.valued and not (context.problem.unknown[row] and context.with_values({name: 0.5}).valued):
        formula = formulas[0][0] if len(formulas) == 1 else None
        notes += [] if formula is not None else [f"R0 = 1 has no tidy solution for {name}, and the model lacks values."]
        return Threshold(
            model=context.problem.original,
            parameter=name,
            value=None,
            values=(),
            formula=formula,
            rising=None,
            notes=tuple(notes),
        )
    function, own = function_of(context, [name], thorough=False), float(context.problem.values[row, 0])
    fraction = family_of(name) in context.system.fractions and own <= 1
    quick = context.problem.numeric.free.linear
    grid = _grid(abs(own) or 1.0, fraction, context.system.size * (1 if quick else 4), [value for _, value in formulas])
    grid, excess = _with_edges_refined(function, grid)
    roots = []
    for i in np.flatnonzero(((excess[:-1] < 0) != (excess[1:] < 0)) & (excess[:-1] > -1) & (excess[1:] > -1)):
        is_noise = abs(excess[i] - excess[i + 1]) <= 1e-12
        if not is_noise and (root := _root(function, grid[i], grid[i + 1])) is not None:
            roots.append((root, bool(excess[i] < 0)))
    value, rising = min(roots, key=lambda root: abs(root[0] - own), default=(None, None))
    if value is None:
        known = excess[np.isfinite(excess)]
        side = (
            "above"
            if (known >= 0).all() and len(known)
            else "below"
            if (known <= 0).all() and len(known)
            else "away from"
        )
        where = ("between 0 and 1" if fraction else "above 0") + " at which it is defined" * (len(known) < len(grid))
        notes.append(f"R0 stays {side} 1 for every {name} {where}.")
    return Threshold(
        model=context.problem.original,
        parameter=name,
        value=value,
        values=tuple(root for root, _ in roots),
        formula=next((f for f, number in formulas if value and np.isclose(number, value, rtol=1e-7, atol=0)), None),
        rising=rising,
        notes=tuple(notes),
    )


def _root(function: Function, low: float, high: float) -> float | None:
    """Where R0 = 1 between two values at which it is on either side of 1. None if it jumps over 1."""

    @cache  # the second search begins with the same steps as the first
    def excess_at(value: float) -> float:
        return float(np.nan_to_num(function(np.array([value]))[0] - 1, nan=1e300))

    # At a jump the search can only halve its interval, and 50 steps would go to a value that is then discarded.
    rough = brentq(excess_at, low, high, xtol=1e-300, rtol=_JUMP, disp=False)
    if abs(excess_at(rough)) > 1e-3 and low < rough * (1 - 20 * _JUMP) and rough * (1 + 20 * _JUMP) < high:
        far_left, left, right, far_right = (excess_at(rough * (1 + k * _JUMP)) for k in (-20, -2, 2, 20))
        if abs(far_left - left) < 0.01 * abs(left) and abs(far_right - right) < 0.01 * abs(right):
            return None
    root = brentq(excess_at, low, high, xtol=1e-300, rtol=1e-14, disp=False)
    return float(root) if abs(excess_at(root)) < 1e-7 else None


def _grid(scale: float, fraction: bool, compartments: int, hints: list[float]) -> np.ndarray:
    """The values between which roots are looked for. Each costs time, so a larger model gets fewer."""
    count = 161 if compartments <= 20 else 41 if compartments <= 60 else 21 if compartments <= 200 else 5
    points = [scale * np.logspace(-10, 10, count), *(np.array([1 - 1e-6, 1 + 1e-6]) * hint for hint in hints)]
    if fraction:
        points += [np.linspace(0, 1, count // 2)[1:-1], np.array([1 - 1e-12])]
    grid = np.unique(np.concatenate(points))
    return grid[(grid > 0) & (grid < (1 if fraction else np.inf))]


def _with_edges_refined(function: Function, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The grid and R0 - 1 on it, with more points where R0 nears 1 just before it vanishes or is undefined.

    That happens as a population nears extinction. Where R0 does not near 1, the edge is a jump and holds no root.
    """
    excess = function(grid) - 1
    for _ in range(_REFINEMENTS):
        alive, more = excess > -1, []
        for i in np.flatnonzero(alive[:-1] != alive[1:]):
            before, last, beyond = (i - 1, i, i + 1) if alive[i] else (i + 2, i + 1, i)
            if 0 <= before < len(grid) and alive[before]:
                approach = (excess[before] - excess[last]) * np.sign(excess[last])
                reach = max(1, (grid[beyond] - grid[last]) / (grid[last] - grid[before]))
                if 8 * approach * reach < abs(excess[last]):
                    continue
            more.append(np.linspace(grid[i], grid[i + 1], 10)[1:-1])
        if not more:
            break
        added = np.concatenate(more)
        grid, order = np.unique(np.append(grid, added), return_index=True)
        excess = np.append(excess, function(added) - 1)[order]
    return grid, excess


def _formulas(context: AnalysisContext, name: str) -> Iterator[tuple[Expr, float]]:
    """For each strain, the solution of det(1 - K) = 0 where that is linear in the parameter, and its value."""
    found, inputs = context.derivation, context.system.inputs
    if found is None or not found.general or name in context.system.names:
        return
    symbol, followers = Symbol(name), inputs.influenced([name]) - {name, *context.system.names}
    meanings = {s: m for s, m in inputs.derived.items() if s.name in followers} | found.abbreviations.where
    plain = Abbreviations(
        context.system.declared,
        found.abbreviations.point | point_of(context.system, context.problem.values),
        context.budget,
    )
    for equation in _threshold_equations(found):
        try:
            written = written_out(equation, meanings)
            context.budget.allow(size(written), 4 * _READABLE)
            ring = Ring([written], context.budget, 300, [symbol])
            factors = [factor for factor, _ in ring.factors(ring.ratio(written).top) if factor.degrees()[0] > 0]
            if len(factors) != 1 or factors[0].degrees()[0] != 1 or any(a.has(symbol) for a in ring.atoms[1:]):
                continue
            constant, slope = ring.coefficients(factors[0], 0)
            # Nesting a long polynomial is slow, and would not make it readable.
            context.budget.allow(sum(len(f) for part in (constant, slope) for f, _ in ring.factors(part)), _MOST_TERMS)
            options = [plain.of_ratio(ring, ring.reduced(-constant, slope))]
            if name in context.system.fractions:
                options.append(1 - plain.of_ratio(ring, ring.reduced(slope + constant, slope)))
            for rest in (m - symbol for m in found.abbreviations.where.values() if m.is_Add and symbol in m.args):
                if rest.free_symbols.isdisjoint(meanings):  # the exit rate that is needed, less its other parts
                    options.insert(0, plain.factored(options[-1] + rest) - rest)
        except NoClosedForm, ZeroDivisionError:
            continue
        if size(formula := min(options, key=size)) <= _READABLE:
            yield formula, plain.value(formula)


def _threshold_equations(found: Derivation) -> Iterator[Expr]:
    for block in found.blocks:
        if block.radius.routes:
            yield sympy.Add(*block.radius.routes.values()) - 1
        elif len(block.types) == 2:
            (a, b), (c, d) = ([found.K.get((i, j), 0) for j in block.types] for i in block.types)
            yield (1 - a) * (1 - d) - b * c
