"""The invasion numbers of a model."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.disease_free_state import NoR0
from symseir.analysis.invasion.formulas import invasion_formula
from symseir.analysis.invasion.invaders import confirm, invaders, linearised
from symseir.analysis.invasion.outcomes import meaning, named, outcomes
from symseir.analysis.numeric.conservation_laws import totals_at
from symseir.analysis.numeric.newton import CompatibilityClass
from symseir.analysis.numeric.stability import spectrum
from symseir.analysis.problem import Options
from symseir.analysis.results import ClosedForm, Equilibria, Equilibrium, Invasion, Invasions
from symseir.analysis.steady_states.equilibria import equilibria_of
from symseir.model.model import Model


def invasion_numbers(model: Model, **options: Unpack[Options]) -> Invasions:
    """The reproduction number of each infection at each equilibrium from which it is absent. For options, see `r0`.

    The disease-free state of R0 is left out, since `r0(model).strains` has the numbers there.
    """
    context = AnalysisContext(model, options)
    return invasions_of(context, equilibria_of(context))


def invasions_of(context: AnalysisContext, steady: Equilibria) -> Invasions:
    problem, notes = context.problem, list[str]()
    residents: list[tuple[Equilibrium | None, ClosedForm | None]] = [(x, x.closed_form) for x in steady.endemic]
    residents += [(point, None) for point in steady.other_disease_free]
    if not steady.endemic and problem.unknown.any():
        residents += [(None, form) for form in steady.closed_forms if form.unknown is None]
    found = [number for point, form in residents for number in _at(context, point, form, notes)]
    found.sort(key=lambda x: (not x.resident, len(x.resident), [problem.system.names.index(n) for n in x.resident]))
    if found and not steady.complete and not problem.unknown.any():
        notes.append("The equilibria were searched for, so there may be others, with invasion numbers of their own.")
    states = [_state(context, point) for point in steady.endemic] if len(found) > 1 else []
    infected = problem.infection.infected
    stable = [set(problem.system.named(infected & (x[:, 0] != 0))) for x in states if _is_stable_alone(context, x)]
    return Invasions(
        model=problem.original,
        numbers=tuple(found),
        outcomes=tuple(dict.fromkeys(outcomes(found, stable))),
        notes=tuple(dict.fromkeys([*(problem.time_notes if found else ()), *notes])),
    )


def _at(
    context: AnalysisContext, point: Equilibrium | None, form: ClosedForm | None, notes: list[str]
) -> Iterator[Invasion]:
    """The numbers at one equilibrium, which is known as numbers, as formulas or as both. Adds to the `notes`."""
    system, infection, values = context.system, context.problem.infection, context.problem.values
    if point is None:
        state = np.isin(system.names, form.present if form else ())[:, None] * system.arbitrary_state()
    else:
        state = _state(context, point)
        if system.is_singular(state, values):  # a population has died out, so there is nobody to infect
            return
    resident = system.named(infection.infected & (state[:, 0] != 0))
    place = f"the equilibrium of {named(resident)}" if resident else "another disease-free state"
    for invader in invaders(system, infection, state, values):
        names, formula = system.named(invader.infected), None
        try:
            invader, linear = linearised(system, invader, state, values)
            if linear.radius == 0:
                continue
            confirm(system, invader, state, values, linear)
        except NoR0 as error:
            why = error.message.removeprefix("there is no R0: ").replace("the disease-free state", "that state")
            notes.append(f"There is no invasion number for {named(names)} at {place}: {why}.")
            continue
        value = None if point is None else linear.radius
        try:
            if form is None or form.unknown is not None or not form.state:
                raise NoClosedForm("that state has none")
            formula, where = invasion_formula(context, invader, form, value)
        except (NoClosedForm, NoR0, ZeroDivisionError) as reason:
            why, where = str(reason) if isinstance(reason, NoClosedForm) else "it is undefined at nearby values", {}
            notes += [f"The invasion number at {place} has no formula, because {why}."] * bool(resident)
        stable = None if point is None else _is_stable_alone(context, state)
        if value is not None or formula is not None:
            yield Invasion(
                invader=names,
                resident=resident,
                value=value,
                formula=formula,
                where=where,
                growth_rate=None if point is None else float(linear.spectrum.eigenvalues[0].real),
                equilibrium=point,
                resident_stable=stable,
                meaning=meaning(value, stable),
            )


def _state(context: AnalysisContext, point: Equilibrium) -> np.ndarray:
    return np.array([[point.state.get(name, 0.0)] for name in context.system.names])


def _is_stable_alone(context: AnalysisContext, state: np.ndarray) -> bool | None:
    """Within the compartments that the state occupies."""
    system, values = context.system, context.problem.values
    occupied = context.problem.infection.active & (state[:, 0] != 0)
    totals = totals_at(system, values, occupied, state, spread=0.9 if system.branching.any() else None)
    return spectrum(CompatibilityClass(system, occupied, totals), state, values).stable
