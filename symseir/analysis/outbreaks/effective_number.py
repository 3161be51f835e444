"""The effective reproduction number along a run."""

from typing import Any, Unpack

import numpy as np

from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.linearisation import radii, splitting
from symseir.analysis.infection.susceptible_origins import susceptible_origins
from symseir.analysis.numeric.vector_field import dense
from symseir.analysis.problem import Options
from symseir.errors import InputError
from symseir.model.members import family_of
from symseir.model.model import Model

_SEED = 1e-9  # of all the infected


def effective_r(model: Model, run: Any, **options: Unpack[Options]) -> np.ndarray:
    """The reproduction number at each time of a run, if conditions then stayed as they are.

    Each flow's rate per infected is taken at the current state, so an SIR model gives R0*S/N, and any model
    gives 1 at an endemic equilibrium. It is NaN where infection would never end. For options, see `r0`.
    """
    context = AnalysisContext(model, options)
    system, infection = context.system, context.problem.infection
    if not infection.infected.any():
        _ = context.problem.numeric
    try:
        times = np.asarray(run.t, float)
        states = np.array([np.asarray(run[name], float) for name in system.names])
    except AttributeError, LookupError, TypeError:
        raise InputError(f"effective_r needs a run of {model.name}, as simulate returns") from None
    values = _parameters_along(context, run, len(times))
    home = susceptible_origins(system, infection, context.problem.values)
    width = max(1, 2_000_000 // (len(system.source) * int(infection.infected.sum())))
    cuts = [slice(first, first + width) for first in range(0, len(times), width)]
    parts = [
        _radii_along(context, home, states[:, c], values if values.shape[1] == 1 else values[:, c], times[c])
        for c in cuts
    ]
    return np.concatenate([np.zeros(0), *parts])


def _parameters_along(context: AnalysisContext, run: Any, count: int) -> np.ndarray:
    inputs, declared = context.system.inputs, context.system.declared
    if not hasattr(run, "parameter"):
        if any(
            rule.target.name in {q.name for q in declared.parameters} for e in declared.events for rule in e.assignments
        ):
            raise InputError("events change this model's parameters, so effective_r needs a run that simulate returned")
        context.problem.require_values()
        return context.problem.values
    changed = {}
    for row in range(inputs.compartments, len(inputs.names)):
        name = inputs.names[row]
        if family_of(name) in context.system.reads:
            found = np.asarray(run.parameter(name), float)
            if (found != context.problem.values[row, 0]).any():
                changed[row] = found
    values = np.repeat(context.problem.values, count if any(map(np.ptp, changed.values())) else 1, axis=1)
    for row, found in changed.items():
        values[row] = found[: values.shape[1]]
    return values


def _radii_along(
    context: AnalysisContext, home: np.ndarray, states: np.ndarray, values: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Each flow is linearised with the infected counted as susceptible, which keeps every population's size.
    It is then scaled to its real rate."""
    system, infection = context.system, context.problem.infection
    rows, origin = np.flatnonzero(infection.infected), infection.needs.origin
    states = np.where(system.signed[:, None], states, np.maximum(states, 0))
    healthy = np.zeros((system.size + 1, len(times)))
    np.add.at(healthy, home, states)
    healthy = healthy[:-1]
    blocks_ = [d.reshape(len(origin), len(times), -1) for d in system.flow_derivatives(healthy, values, rows, times)]
    slopes = np.concatenate(blocks_, axis=2)
    slopes[np.abs(slopes) < 1e-30] = 0
    actual = system.rates(states, values, times) - system.rates(healthy, values, times)
    # A flow of second order, such as reinfection, is charged to its source, or else to those who drive it.
    own = system.source[:, None] == rows
    driving = dense(infection.needs.drivers + infection.needs.cofactors)[:, rows]
    charged = np.where(own.any(axis=1, keepdims=True), own, driving)
    second = np.asarray(~slopes.any(axis=2))
    slopes = np.where(second[:, :, None], charged[:, None, :], slopes)
    linear = np.einsum("ftj,jt->ft", slopes, states[rows])
    # A gain such as beta*y*(1 - x) has no source that shows how much of its pool is left. If y is 0, a seed does.
    if (idle := (infection.contact & (origin == system.size))[:, None] & (linear == 0) & ~second).any():
        seeded = states.copy()
        seeded[rows] = np.maximum(states[rows], _SEED * states[rows].sum(axis=0))
        actual = np.where(idle, system.rates(seeded, values, times) - system.rates(healthy, values, times), actual)
        linear = np.where(idle, np.einsum("ftj,jt->ft", slopes, seeded[rows]), linear)
    with np.errstate(all="ignore"):
        left = np.vstack([np.where(healthy > 0, states / healthy, 1), np.ones(len(times))])[origin]
        visible = (linear != 0) & (states[rows].sum(axis=0) > 1e-9 * healthy.max(axis=0))
        slopes *= np.where(visible, actual / linear, np.where(second, 0, left))[:, :, None]
    flat = slopes.reshape(len(origin), -1)
    F, V = ((by @ flat).reshape(len(rows), len(times), -1).transpose(1, 0, 2) for by in splitting(system, infection))
    return radii(F, V)
