"""A model's equilibria, with their stability and their closed forms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import needed
from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.disease_free_state import DiseaseFreeSolver
from symseir.analysis.numeric.conservation_laws import jumps, rational, totals_at
from symseir.analysis.numeric.newton import CompatibilityClass
from symseir.analysis.numeric.stability import Spectrum, spectrum, spectrum_without_infection
from symseir.analysis.problem import Options
from symseir.analysis.results import ClosedForm, Equilibria, Equilibrium
from symseir.analysis.steady_states.closed_forms import EndemicFormulas
from symseir.analysis.steady_states.enumeration import (
    Eliminant,
    SteadyStates,
    steady_states,
    whole_subspace,
)
from symseir.analysis.steady_states.extinction import must_die_out
from symseir.errors import RunError, listing
from symseir.model.members import family_of
from symseir.model.model import Model
from symseir.model.text_printer import Printer


def equilibria(model: Model, **options: Unpack[Options]) -> Equilibria:
    """Every non-negative equilibrium that has the initial state's conserved totals. For options, see `r0`."""
    return equilibria_of(AnalysisContext(model, options))


def equilibria_of(context: AnalysisContext) -> Equilibria:
    system, infection, values = context.system, context.problem.infection, context.problem.values
    notes = list(context.problem.time_notes)
    subspace = whole_subspace(context, values)
    formulas = EndemicFormulas(context, subspace)
    lacking = context.problem.unknown[: system.size].any()
    valued = not context.problem.lacks_parameters and not (lacking and len(subspace.totals.pivots))
    exact = _exact_values(context)
    endemic = SteadyStates()
    if not must_die_out(context.problem, values) and infection.infected.any():
        endemic = steady_states(context, subspace, values, exact, formulas.start, infection.infected)
    forms = formulas.forms(endemic) if endemic.faces else []
    chosen, others, doubt = _disease_free(context, exact)
    if chosen is not None and lacking and len(context.problem.numeric.free.subspace.totals.pivots):
        chosen, others = None, []
    points = []
    for state in sorted(endemic.states if valued else [], key=lambda s: context.infected_total(s)[0]):
        matches = (f for f in forms if any(np.allclose(state, s, rtol=1e-6, atol=0) for s in formulas.states(f)))
        form = next(matches, None)
        if form is None and (
            eliminant := endemic.eliminants.get(tuple(np.flatnonzero(subspace.free & (state[:, 0] != 0))))
        ):
            form = _numeric_form(context, formulas, eliminant, state)
            form = next((f for f in forms if f.coefficients == form.coefficients), None) or form
            forms += [form] if form not in forms else []
        points.append(_equilibrium(context, state, spectrum(subspace, state, values), infection.active, form))
    if endemic.doubt and len(kept := _one_of_each_continuum(points)) < len(points):
        points = kept
        notes.append("The endemic states form a continuum, of which one point is listed.")
    doubt = endemic.doubt or doubt
    if not valued:
        notes.append("The model lacks values, so equilibria are given as formulas only, and without stability.")
    elif doubt:
        notes.append(f"Equilibria were searched for numerically, so others may exist: {doubt}.")
    unsolved = any(p.closed_form is None or not p.closed_form.state for p in points) or not valued
    if unsolved and (reasons := formulas.reasons or ([endemic.doubt] if endemic.doubt and not valued else [])):
        notes.append(f"Some endemic states have no formula, because {reasons[0]}.")
    zeros = [name for row in context.problem.zeros if family_of(name := system.inputs.names[row]) in system.reads]
    if zeros and any(form.state for form in forms):
        notes.append(f"The formulas for endemic states are for {listing(f'{name} = 0' for name in zeros)}.")
    if tuned := _tuned_totals(context, subspace):
        short = len(tuned) < 3 and sum(len(total.free_symbols) for total in tuned) < 20
        named = " and ".join(map(Printer(system.declared), tuned)) if short else "some totals"
        breaking = "events and other values" if system.declared.events else "other values"
        notes.append(
            f"At these values the flows conserve {named}, as {breaking} need not. The equilibria rely on that."
        )
    if not context.problem.has_r0:
        notes.append(why_no_r0(context))
    parts = [e for f in forms for e in (*f.state.values(), *f.conditions, *f.coefficients, f.meaning)]
    return Equilibria(
        model=context.problem.original,
        disease_free=chosen if not context.problem.lacks_parameters else None,
        other_disease_free=tuple(others) if valued else (),
        endemic=tuple(points),
        closed_forms=tuple(forms),
        where=needed(formulas.abbreviations.where, parts),
        complete=valued and not doubt,
        continuum=context.problem.has_r0 and _is_continuum(context, subspace),
        tuned_totals=tuned,
        left_out=(
            *system.named(~infection.active),
            *(m for q in system.declared.counters for m in system.declared.members(q.name)),
        ),
        notes=tuple(notes),
    )


def _tuned_totals(context: AnalysisContext, subspace: CompatibilityClass) -> tuple[Expr, ...]:
    """The totals that are conserved only between events, or because births and deaths happen to match."""
    system, weights = context.system, subspace.totals.weights
    if not len(weights):
        return ()
    state = system.arbitrary_state()
    rates = system.rates(state, system.inputs.nearby(context.problem.values, 0))[:, 0]
    change, gross = jumps(system)
    change = np.column_stack([system.stoichiometry @ rates, change])
    gross = np.column_stack([system.incidence @ np.abs(rates), gross])
    return tuple(
        sympy.Add(*[rational(row[i]) * Symbol(system.names[i]) for i in np.flatnonzero(row)])
        for row in weights[(np.abs(weights @ change) > 1e-13 * np.abs(weights) @ gross).any(axis=1)]
    )


def _is_continuum(context: AnalysisContext, subspace: CompatibilityClass) -> bool:
    """Whether more is conserved without infection than with it."""
    system, infection = context.system, context.problem.infection
    uninfected = infection.active & ~infection.infected
    totals = totals_at(system, context.problem.values, uninfected, context.problem.numeric.free.start)
    return (
        len(totals.pivots) > len(subspace.totals.pivots) or not context.problem.numeric.free.spectrum.eigenvalues.all()
    )


def why_no_r0(context: AnalysisContext) -> str:
    try:
        _ = context.problem.numeric
    except RunError as error:
        return sentence(error)
    return ""


def sentence(error: RunError) -> str:
    return " ".join([f"{error.message[0].upper()}{error.message[1:]}.", error.hint or ""]).strip()


def _exact_values(context: AnalysisContext) -> Mapping[Symbol, Expr]:
    system = context.system
    if system.terms > 10**4:
        return {}
    exact = dict(context.problem.model.values.items())
    for row in np.flatnonzero(context.problem.unknown):
        exact[Symbol(system.inputs.names[row])] = sympy.Rational(f"{context.problem.values[row, 0]:.15g}")
    return exact


def _disease_free(
    context: AnalysisContext, exact: Mapping[Symbol, Expr]
) -> tuple[Equilibrium | None, list[Equilibrium], str]:
    """The state at which R0 is taken, any others, and the reason why the list may be incomplete."""
    system, infection, values = context.system, context.problem.infection, context.problem.values
    uninfected = infection.active & ~infection.infected
    free = context.problem.numeric.free if context.problem.has_r0 else None
    start = free.start if free else DiseaseFreeSolver(system, infection, values, {}).start(values)
    subspace = (
        free.subspace
        if free and not context.problem.given and not free.held.any()
        else CompatibilityClass(system, uninfected, totals_at(system, values, uninfected, start))
    )
    everything = np.ones(system.size, bool)

    def described(state: np.ndarray) -> Equilibrium:
        state = context.with_sinks_filled(subspace, start, state)
        return _equilibrium(
            context, state, spectrum_without_infection(subspace, infection.infected, state, values), everything
        )

    chosen = described(free.state) if free else None
    if free and chosen and free.spectrum.stable and context.problem.numeric.confirmation.ends_outbreaks:
        chosen = (
            replace(chosen, stable=True, stability="stable (not differentiable)") if chosen.residual < 1e-8 else chosen
        )
    if free and ((free.linear and not free.held.any()) or context.problem.given):
        return chosen, [], ""
    found = steady_states(context, subspace, values, exact, start, None)
    steady = [s for s in found.states if (system.imbalance(s, values)[infection.active] < 1e-9).all()]
    others = [described(s) for s in steady if free is None or not np.allclose(s, free.state, rtol=1e-6, atol=0)]
    return (
        chosen,
        _one_of_each_continuum(others) if found.doubt else others,
        found.doubt,
    )


def _equilibrium(
    context: AnalysisContext, state: np.ndarray, found: Spectrum, shown: np.ndarray, form: ClosedForm | None = None
) -> Equilibrium:
    system = context.system
    residual = float(system.imbalance(state, context.problem.values)[context.problem.infection.active].max(initial=0))
    steady = residual < 1e-8
    return Equilibrium(
        model=context.problem.original,
        state=dict(zip(system.named(shown), (state[shown, 0] + 0.0).tolist(), strict=True)),
        eigenvalues=tuple(found.eigenvalues[np.isfinite(found.eigenvalues)].tolist()),
        stable=found.stable if steady else None,
        stability=found.description if steady else "given, and not steady" if context.problem.given else "not steady",
        residual=residual,
        closed_form=form,
    )


def _numeric_form(
    context: AnalysisContext, formulas: EndemicFormulas, eliminant: Eliminant, state: np.ndarray
) -> ClosedForm:
    system, meaning = context.system, None
    if eliminant.flow is None:
        unknown = Symbol(system.names[eliminant.compartment or 0])
    else:
        source = Symbol(system.names[system.source[eliminant.flow]])
        unknown = formulas.force if context.problem.infection.new[eliminant.flow] else formulas.abbreviations.fresh("x")
        meaning = sympy.Add(*[term / source for term in sympy.Add.make_args(context.rates[eliminant.flow])])
    present = system.named(context.problem.infection.active & (state[:, 0] != 0))
    coefficients = tuple(sympy.Float(c) if c not in (0, 1) else sympy.Integer(c) for c in eliminant.coefficients)
    return ClosedForm(present=present, state={}, unknown=unknown, meaning=meaning, coefficients=coefficients)


def _one_of_each_continuum(points: list[Equilibrium]) -> list[Equilibrium]:
    """Of the points that have a zero eigenvalue and occupy the same compartments, the first."""
    kept: dict[object, Equilibrium] = {}
    for point in points:
        occupied = tuple(bool(value) for value in point.state.values())
        kept.setdefault(occupied if 0 in point.eigenvalues else id(point), point)
    return list(kept.values())
