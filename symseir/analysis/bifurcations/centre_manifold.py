"""The direction of the bifurcation at R0 = 1, by Castillo-Chavez and Song's theorem."""

from typing import Unpack

import numpy as np
from scipy import linalg
from sympy import Symbol

from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.linearisation import linearise
from symseir.analysis.numeric.graphs import blocks
from symseir.analysis.numeric.vector_field import STEP
from symseir.analysis.problem import Options
from symseir.analysis.reproduction.thresholds import threshold_of
from symseir.analysis.results import Bifurcation, Threshold
from symseir.analysis.steady_states.enumeration import whole_subspace
from symseir.analysis.steady_states.extinction import must_die_out
from symseir.errors import RunError, listing
from symseir.model.model import Model


def bifurcation(model: Model, parameter: str | Symbol | None = None, **options: Unpack[Options]) -> Bifurcation:
    """Whether endemic states branch off above R0 = 1 (forward) or below it (backward), as `parameter` varies.

    With no parameter, one that scales transmission is taken. For options, see `r0`.
    """
    return bifurcation_of(AnalysisContext(model, options), parameter)


def default_parameter(context: AnalysisContext) -> str:
    """The parameter to follow equilibria along: that of `transmission_threshold`, or else a transmission rate."""
    try:
        return transmission_threshold(context).parameter
    except RunError:
        if not context.problem.has_r0 or not context.transmission_parameters:
            raise
        return context.transmission_parameters[0]


def transmission_threshold(context: AnalysisContext) -> Threshold:
    """The threshold of a parameter that scales transmission.

    With one strain, any parameter will do if none of those has a threshold. With several strains, what brings
    them all to 1 is usually the size of the population, which is not what anyone means.
    """
    rates = context.transmission_parameters
    others = [context.system.inputs.names[row] for row in context.scalars]
    growth = context.problem.numeric.linear
    strains = sum(growth.F[np.ix_(block, block)].any() for block in blocks(growth.F - growth.V))
    for name in dict.fromkeys(rates if rates and strains > 1 else [*rates, *others]):
        if (found := threshold_of(context, name)).value is not None:
            return found
    if rates and strains > 1:
        raise RunError(
            "there is no bifurcation at R0 = 1 along a transmission rate: R0 is the largest of several strains' "
            f"numbers, and none of {listing(rates, 4)} can bring it to 1 alone",
            hint="To examine another parameter, name it in symseir.bifurcation.",
        )
    raise RunError("there is no bifurcation to examine: no single parameter can bring R0 to 1")


def bifurcation_of(context: AnalysisContext, parameter: str | Symbol | None = None) -> Bifurcation:
    system, numeric = context.system, context.problem.numeric
    if parameter is not None:
        context.row_of(parameter)
    context.problem.require_derivative("bifurcation at R0 = 1")
    when = "at the rates of the start, " if context.problem.time_notes else ""
    dies_out = RunError(
        f"there is no bifurcation at R0 = 1: {when}infection always dies out, so no endemic state branches off"
    )
    # A parameter that is zero may be the one that is varied.
    if must_die_out(context.problem, context.problem.values) and not context.problem.zeros:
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
    if must_die_out(context.problem, values):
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
        raise RunError("there is no bifurcation: the state at which R0 is taken is not steady")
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
