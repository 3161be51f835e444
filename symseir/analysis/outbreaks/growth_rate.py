"""The initial growth of an outbreak."""

from typing import Unpack

import numpy as np
import sympy
from sympy import Expr

from symseir.analysis.algebra.simplify import size, written_out
from symseir.analysis.context import AnalysisContext
from symseir.analysis.numeric.graphs import blocks
from symseir.analysis.problem import Options
from symseir.analysis.results import GrowthRate
from symseir.model.model import Model


def growth_rate(model: Model, **options: Unpack[Options]) -> GrowthRate:
    """The rate at which infection grows, or decays, near the disease-free state. For options, see `r0`."""
    return growth_rate_of(AnalysisContext(model, options))


def growth_rate_of(context: AnalysisContext) -> GrowthRate:
    context.problem.require_derivative("growth rate")
    value = float(context.problem.numeric.linear.spectrum.eigenvalues[0].real)
    return GrowthRate(
        model=context.problem.original,
        value=value if context.valued else None,
        formula=_growth_formula(context, value),
        doubling_time=float(np.log(2) / value) if context.valued and value > 0 else None,
        notes=context.problem.time_notes,
    )


def _growth_formula(context: AnalysisContext, value: float) -> Expr | None:
    """Where F - V falls into blocks of one or two compartments."""
    found = context.derivation
    if found is None or not found.general:
        return None
    pattern = np.zeros((len(found.names),) * 2)
    pattern[tuple(np.transpose([*found.F, *found.V]))] = 1
    roots = []
    for block in blocks(pattern):
        if len(block) > 2:
            return None
        J = [[found.F.get((i, j), 0) - found.V.get((i, j), 0) for j in block] for i in block]
        if len(block) == 1:
            roots.append(J[0][0])
        else:
            (a, b), (c, d) = J
            roots.append(sympy.Mul(sympy.S.Half, a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c), evaluate=False))
    written = [written_out(root, found.abbreviations.where) for root in roots]
    formula = sympy.Max(*written, evaluate=False) if len(written) > 1 else written[0]
    scale = np.abs(context.problem.numeric.linear.V).max()
    return formula if size(formula) < 120 and abs(found.abbreviations.value(formula) - value) <= 1e-9 * scale else None
