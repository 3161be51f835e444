"""The direction of the bifurcation at R0 = 1, by Castillo-Chavez and Song's theorem."""

from __future__ import annotations

from typing import Unpack

import numpy as np
from scipy import linalg
from sympy import Symbol

from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.linearisation import linearise
from symseir.analysis.numeric.vector_field import STEP
from symseir.analysis.problem import Options
from symseir.analysis.reproduction.thresholds import threshold_of
from symseir.analysis.results import Bifurcation, Threshold
from symseir.analysis.steady_states.enumeration import must_die_out, whole_subspace
from symseir.errors import RunError
from symseir.model.model import Model


def bifurcation(model: Model, parameter: str | Symbol | None = None, **options: Unpack[Options]) -> Bifurcation:
    """Whether endemic states branch off above R0 = 1 (forward) or below it (backward), as `parameter` varies.

    With no parameter, one that scales transmission is taken. For options, see `r0`.
    """
    return bifurcation_of(AnalysisContext(model, options), parameter)


def transmission_threshold(context: AnalysisContext) -> Threshold:
    """The threshold of a parameter that scales transmission or, if none has one, of any other."""
    others = [context.system.inputs.names[row] for row in context.scalars]
    for name in dict.fromkeys([*context.transmission_parameters, *others]):
        if (found := threshold_of(context, name)).value is not None:
            return found
    raise RunError("there is no bifurcation to examine: no single parameter can bring R0 to 1")


def bifurcation_of(context: AnalysisContext, parameter: str | Symbol | None = None) -> Bifurcation:
    system, numeric = context.system, context.problem.numeric
    if parameter is not None:
        context.row_of(parameter)
    dies_out = RunError(
        "there is no bifurcation at R0 = 1: infection always dies out, so no endemic state branches off"
    )
    if (
        must_die_out(context, context.problem.values) and not context.problem.zeros
    ):  # a zero may be the very parameter that is varied
        raise dies_out
    context.problem.require_values()
    critical = transmission_threshold(context) if parameter is None else threshold_of(context, parameter)
    if critical.value is None:
        raise RunError(f"there is no bifurcation along {critical.parameter}: {critical.notes[-1].rstrip('.')}")
    row, infected = context.row_of(critical.parameter), numeric.infection.infected

    def linearised(value: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values = system.inputs.changed(context.problem.values, [row], np.array([[value]]))
        state = numeric.solver.find(values).state
        found = linearise(system, numeric.infection, state, values)
        return values, state, found.F - found.V

    values, state, growth = linearised(critical.value)
    if must_die_out(context, values):
        raise dies_out
    roots, lefts, rights = linalg.eig(growth, left=True)
    order = np.argsort(-roots.real)
    if len(roots) > 1 and abs(roots[order[1]]) < 1e-9 * np.abs(growth).max():
        raise RunError("the theorem of Castillo-Chavez and Song does not apply: two strains cross R0 = 1 together")
    right = rights[:, order[0]].real / rights[:, order[0]].real.sum()
    left = np.zeros(system.size)
    left[infected] = lefts[:, order[0]].real / (lefts[:, order[0]].real @ right)
    a, error = _curvature(context, state, values, left, _whole_eigenvector(context, state, values, right))
    step = 1e-6 * critical.value
    b = left[infected] @ (growth - linearised(critical.value - step)[2]) @ right / step
    return Bifurcation(
        model=context.problem.original,
        parameter=critical.parameter,
        value=critical.value,
        a=a if abs(a) > error else 0.0,
        b=float(b),
        direction="degenerate" if abs(a) <= error else "backward" if a > 0 else "forward",
        notes=context.problem.time_notes,
    )


def _whole_eigenvector(
    context: AnalysisContext, state: np.ndarray, values: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """How the uninfected compartments give way as infection enters along `right`, keeping the totals."""
    system, infection = context.system, context.problem.infection
    uninfected = infection.active & ~infection.infected
    weights = whole_subspace(context, values).totals.weights
    if not (system.imbalance(state, values)[uninfected] < 1e-8).all():
        raise RunError("there is no bifurcation: the disease-free state that was given is not steady")
    if not context.problem.given and len(context.problem.numeric.free.subspace.totals.pivots) > len(weights):
        raise RunError(
            "the theorem of Castillo-Chavez and Song does not apply: the disease-free states form a continuum"
        )
    conditions = np.vstack([system.jacobians(state, values, np.arange(system.size))[0, uninfected], weights])
    conditions /= np.maximum(np.abs(conditions[:, uninfected]).max(axis=1, keepdims=True, initial=0), 1e-300)
    vector = np.zeros(system.size)
    vector[infection.infected] = right
    if uninfected.any():
        kept = conditions[:, uninfected].any(axis=1)
        vector[uninfected] = linalg.lstsq(
            conditions[kept][:, uninfected], -conditions[kept] @ vector, lapack_driver="gelsy"
        )[0]
    return vector


def _curvature(
    context: AnalysisContext, state: np.ndarray, values: np.ndarray, left: np.ndarray, right: np.ndarray
) -> tuple[float, float]:
    """The second derivative along `right`, seen through `left`, and a bound on its error.

    It is a one-sided difference of exact first derivatives. The scale on which the rates bend is unknown, so
    steps of many sizes are tried, and the one with the least error is kept.
    """
    system = context.system
    reach = max(np.abs(state[context.problem.infection.active]).max(), 1e-3) / np.abs(right).max()
    steps = np.append(0, reach * 1e-2 * 0.5 ** np.arange(50))
    slopes = system.rates(state + (steps + 1j * STEP) * right[:, None], values).imag / STEP
    weights = left @ system.stoichiometry
    first = (weights @ (slopes[:, 1:] - slopes[:, :1])) / steps[1:]
    second = 2 * first[1:] - first[:-1]
    third = (4 * second[1:] - second[:-1]) / 3
    round_off = 1e-15 * (np.abs(weights) @ np.abs(slopes[:, 0])) / steps[4:]
    errors = np.nan_to_num(np.abs(np.diff(third)) + round_off, nan=np.inf)
    # Beyond a corner or a saturation the estimates can agree too, so each must also agree with finer ones.
    for i in range(len(errors)):
        errors[i] = max(errors[i], (np.abs(third[i + 1 :] - third[i]) - 30 * round_off[i:]).max())
    best = int(errors.argmin())
    return float(third[best]), float(100 * errors[best])
