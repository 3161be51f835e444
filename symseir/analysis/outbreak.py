"""The course of an outbreak: its initial growth, its reproduction number on the way, and its final size."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np
import sympy
from scipy import sparse
from sympy import Expr

from symseir.analysis.algebra.simplify import size, written_out
from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.infected_set import susceptible_origins
from symseir.analysis.infection.linearisation import radii, splitting
from symseir.analysis.numeric.graphs import blocks, components, graph_of, mask_of, reached
from symseir.analysis.numeric.newton import integrate
from symseir.analysis.numeric.vector_field import dense
from symseir.analysis.problem import Options
from symseir.analysis.results import FinalSize, GrowthRate
from symseir.analysis.steady_states.enumeration import must_die_out
from symseir.errors import InputError, RunError, listing
from symseir.model.members import family_of
from symseir.model.model import Model

_SEED = 1e-9  # of the population, infected where the model starts with nobody


def growth_rate(model: Model, **options: Unpack[Options]) -> GrowthRate:
    """The rate at which infection grows, or decays, near the disease-free state. For options, see `r0`."""
    return growth_rate_of(AnalysisContext(model, options))


def growth_rate_of(context: AnalysisContext) -> GrowthRate:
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


def final_size(model: Model, **options: Unpack[Options]) -> FinalSize:
    """How an outbreak from the initial state ends, in a closed population. For options, see `r0`."""
    return final_size_of(AnalysisContext(model, options))


def final_size_of(context: AnalysisContext) -> FinalSize:
    system, infection, values = context.system, context.problem.infection, context.problem.values
    size_, origin = system.size, infection.contacts.origin
    if not infection.infected.any():
        _ = context.problem.numeric
    moves = graph_of(origin, system.target, size_)
    populations = components(moves, "weak")
    born = (origin == size_) & ~np.append(infection.infected | ~infection.active, True)[system.target]
    born &= system.rates(system.arbitrary_state(), values)[:, 0] != 0
    closed = infection.susceptible & ~np.isin(populations, populations[system.target[born]])
    if not closed.any() or not must_die_out(context, values):
        raise RunError("there is no final size: the susceptible are replenished, so an outbreak need not end")
    if context.problem.time_notes:
        raise RunError("the final size depends on how the rates change in time", hint="Simulate the model instead.")
    context.problem.require_values()
    start, notes = values[:size_, 0].copy(), []
    first = closed & ~reached(moves, infection.infected)
    if not first.any() or (start[closed].any() and not start[first].any()):
        raise RunError(
            "there is no final size: the infected become susceptible again, so cases are no fraction of anyone",
            hint="Simulate the model with a counter of cases instead.",
        )
    if (again := closed & ~first & (start > 0)).any():
        names = listing(system.named(again), 4)
        notes.append(f"The final size is a fraction that leaves out {names}, which those once infected can enter.")
    if not start[infection.infected].any():
        start[infection.infected] = _SEED * start[infection.susceptible].sum() / infection.infected.sum()
        notes.append("Nobody is infected at the start, so the final size is that of a vanishingly small seed.")
    counted = np.flatnonzero(infection.contact & np.append(closed, False)[origin])
    driven = infection.contacts.drivers @ infection.infected.astype(float) > 0
    aside = driven & np.append(closed, False)[system.source] & ~np.append(infection.infected, False)[system.target]
    if aside.any():  # structure cannot tell a case that never transmits from a contact who is only quarantined
        notes.append(
            f"The final size leaves out {listing(map(system.label, np.flatnonzero(aside)), 4)}: the infected drive "
            "this, but it leads to no transmission. If these are cases too, name them among the infected."
        )
    tally = sparse.csr_array((np.ones(len(counted)), (origin[counted], counted)), shape=(size_, len(origin)))
    end = _run_to_end(
        context,
        start,
        sparse.vstack([sparse.csr_array(system.stoichiometry), tally[np.flatnonzero(closed)]], format="csr"),
    )
    caught = np.zeros(size_)
    caught[closed] = end[size_:]
    unfed = first & ~mask_of(system.target, size_) & (start > 0)
    state = np.where(np.abs(end[:size_]) < 1e-9 * np.abs(end[:size_]).max() * infection.infected, 0, end[:size_])
    return FinalSize(
        model=context.problem.original,
        value=float(caught[first].sum() / (start[first].sum() or 1)),
        infections=float(caught.sum()),
        state=dict(zip(system.names, np.where(system.signed, state, np.maximum(state, 0)).tolist(), strict=True)),
        by_compartment=dict(zip(system.named(unfed), (caught[unfed] / start[unfed]).tolist(), strict=True)),
        notes=tuple(notes),
    )


def _run_to_end(context: AnalysisContext, start: np.ndarray, sums: Any) -> np.ndarray:
    system, values, count = context.system, context.problem.values, context.system.size
    peaks = np.zeros(2)

    def change(y: np.ndarray) -> np.ndarray:
        return sums @ system.rates(y[:count, None], values)[:, 0]

    def jacobian(y: np.ndarray) -> np.ndarray:
        return np.pad(
            system.jacobians(y[:count, None], values, np.arange(count), sums)[0],
            ((0, 0), (0, len(y) - count)),
        )

    def over(y: np.ndarray) -> bool:
        now = np.array([np.abs(y[:count][context.problem.infection.infected]).sum(), np.abs(change(y)).max()])
        np.maximum(peaks, now, out=peaks)
        return bool((now <= 1e-11 * peaks).all())

    first = np.append(start, np.zeros(sums.shape[0] - count))
    over(first)
    end = integrate(change, jacobian, first, over, rtol=1e-10, steps=4000)
    if (
        not over(end)
        and np.abs(end[:count][context.problem.infection.infected]).sum()
        > 1e-12 * peaks[0] + 1e-14 * np.abs(start).max()
    ):
        raise RunError("there is no final size: the outbreak did not come to an end")
    return end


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
    except (AttributeError, LookupError, TypeError):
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
    """Each flow is linearised with the infected sent home, which keeps every population's size, and is then
    scaled to carry what it really does."""
    system, infection = context.system, context.problem.infection
    rows, origin = np.flatnonzero(infection.infected), infection.contacts.origin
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
    driving = dense(infection.contacts.drivers + infection.contacts.cofactors)[:, rows]
    charged = np.where(own.any(axis=1, keepdims=True), own, driving)
    second = np.asarray(~slopes.any(axis=2))
    slopes = np.where(second[:, :, None], charged[:, None, :], slopes)
    linear = np.einsum("ftj,jt->ft", slopes, states[rows])
    with np.errstate(all="ignore"):
        left = np.vstack([np.where(healthy > 0, states / healthy, 1), np.ones(len(times))])[origin]
        visible = (linear != 0) & (states[rows].sum(axis=0) > 1e-9 * healthy.max(axis=0))
        slopes *= np.where(visible, actual / linear, np.where(second, 0, left))[:, :, None]
    flat = slopes.reshape(len(origin), -1)
    F, V = ((by @ flat).reshape(len(rows), len(times), -1).transpose(1, 0, 2) for by in splitting(system, infection))
    return radii(F, V)
