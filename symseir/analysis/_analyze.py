"""The whole analysis of a model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

from symseir.analysis.algebra.time_budget import Budget
from symseir.analysis.bifurcations.centre_manifold import bifurcation_of
from symseir.analysis.branching.probability import outbreak_probability_of
from symseir.analysis.context import AnalysisContext
from symseir.analysis.invasion.numbers import invasions_of
from symseir.analysis.numeric.conservation_laws import identical_totals
from symseir.analysis.outbreaks.final_size import final_size_of
from symseir.analysis.outbreaks.growth_rate import growth_rate_of
from symseir.analysis.periodic.number import Periodicity
from symseir.analysis.problem import Options
from symseir.analysis.reproduction.basic_number import is_below_one, new_infections, r0_of, with_endemic_caution
from symseir.analysis.reproduction.elasticities import elasticities_of
from symseir.analysis.reproduction.herd_immunity import herd_immunity_of
from symseir.analysis.reproduction.thresholds import threshold_of
from symseir.analysis.results import R0, Analysis, Elasticities, PeriodicR0, Threshold
from symseir.analysis.steady_states.enumeration import stable_endemic_totals
from symseir.analysis.steady_states.equilibria import equilibria_of, sentence
from symseir.errors import RunError
from symseir.model.model import Model

_LARGE = 200  # compartments, above which the parts that need many evaluations of R0 are left to be asked for


def r0(model: Model, *, period: float | None = None, **options: Unpack[Options]) -> R0:
    """The spectral radius of F V^-1 at the disease-free state. Raises RunError, saying why, if there is none.

    The options, here and throughout the analysis, are `infected`, `new_infections` and `disease_free`,
    which replace what would be inferred, and `time_budget`, the seconds of processor time for symbolic work (10).
    Where the rates repeat in time, the threshold is the result's `periodic`. For `period`, see `periodic_r0`.
    """
    context = AnalysisContext(model, options)
    periodicity, found = Periodicity(context, period), r0_of(context)
    if is_below_one(found):
        found = with_endemic_caution(found, stable_endemic_totals(context))
    return _with_periodic(found, periodicity, *_periodic(periodicity))


def _periodic(periodicity: Periodicity) -> tuple[PeriodicR0 | None, str]:
    """The periodic R0, or the reason that there is none. A model in which nothing repeats needs no reason."""
    try:
        return periodicity.r0() if periodicity.is_relevant else None, ""
    except RunError as error:
        return None, sentence(error)


def _with_periodic(number: R0, periodicity: Periodicity, periodic: PeriodicR0 | None, why_not: str) -> R0:
    if not periodicity.is_periodic:
        return replace(number, notes=(*number.notes, why_not)) if why_not else number
    threshold = f"The periodic R0 is {periodic.value:.6g}." if periodic else why_not
    caution = f"This is R0 for the rates frozen at the start. The rates repeat, so it is not a threshold. {threshold}"
    return replace(number, periodic=periodic, cautions=(caution, *number.cautions))


def analyze(model: Model, *, period: float | None = None, **options: Unpack[Options]) -> Analysis:
    """R0, the equilibria and all that follows from them, within one time budget. For options, see `r0`."""
    return analysis_of(AnalysisContext(model, options), period=period)


def analysis_of(context: AnalysisContext, *, brief: bool = False, period: float | None = None) -> Analysis:
    """If `brief`, only the totals, R0 and the equilibria."""
    system, periodicity = context.system, Periodicity(context, period)
    reasons: dict[str, str] = {}

    def part[Part](
        name: str, work: Callable[[AnalysisContext], Part], *, needs_values: bool = False, costly: bool = False
    ) -> Part | None:
        if brief and name != "r0":
            return None
        if "r0" in reasons:
            reasons[name] = "The model has no R0."
        elif (
            needs_values
            and context.problem.unknown.any()
            and (context.problem.lacks_parameters or context.problem.unknown[: system.size].any())
        ):
            reasons[name] = f"The {name.replace('_', ' ')} needs values, which the model lacks."
        elif costly and system.size > _LARGE:
            reasons[name] = f"Above {_LARGE} compartments, ask for it with symseir.{name}."
        else:
            try:
                return work(context)
            except RunError as error:
                reasons[name] = sentence(error)
        return None

    number = part("r0", r0_of)
    sensitivity = part("elasticities", elasticities_of, costly=True)
    steady = equilibria_of(context)
    infected = system.named(context.problem.infection.infected)
    endemic = [sum(point[name] for name in infected) for point in steady.endemic if point.stable]
    if number is not None and is_below_one(number):
        number = with_endemic_caution(number, endemic)
    invasion = None if brief or periodicity.is_periodic else invasions_of(context, steady)
    immunity = part("herd_immunity", lambda shared: herd_immunity_of(shared, endemic))
    growth = part("growth_rate", growth_rate_of)
    ending = part("final_size", final_size_of, needs_values=True, costly=True)
    chance = part("outbreak_probability", outbreak_probability_of, costly=True)
    direction = part("bifurcation", bifurcation_of, needs_values=True, costly=True)
    thresholds, remarks = part("threshold", lambda shared: _thresholds(shared, sensitivity), costly=True) or ({}, [])
    if direction and direction.direction == "backward":
        remarks.append(
            f"The bifurcation along {direction.parameter} is backward, so bringing R0 just below 1 need not end "
            "an infection that is established."
        )
    periodic, why_not = _periodic(periodicity)  # last, so that it takes no time from the formulas
    reasons |= {"periodic": why_not} if why_not else {}
    if periodicity.is_periodic:
        reasons["invasion"] = "The rates repeat in time, so an infection has no equilibrium for another to invade."
    number = number and _with_periodic(number, periodicity, periodic, why_not)
    parts = (periodic, number, steady, invasion, sensitivity, immunity, growth, ending, chance, direction)
    notes = [*(note for found in parts if found is not None for note in found.notes), *remarks]
    return Analysis(
        model=context.problem.original,
        conserved_totals=identical_totals(system),
        infected=infected,
        new_infections=new_infections(context),
        r0=number,
        equilibria=steady,
        elasticities=sensitivity,
        thresholds=thresholds,
        herd_immunity=immunity,
        growth_rate=growth,
        final_size=ending,
        outbreak_probability=chance,
        bifurcation=direction,
        invasion=invasion,
        periodic=periodic,
        is_periodic=periodicity.is_periodic,
        reasons={("thresholds" if name == "threshold" else name): why for name, why in reasons.items()},
        notes=tuple(dict.fromkeys(notes)),
    )


def _thresholds(context: AnalysisContext, known: Elasticities | None) -> tuple[dict[str, Threshold], list[str]]:
    inputs, derivation = context.system.inputs, context.derivation
    found: dict[str, Threshold] = {}
    names = [inputs.names[row] for row in context.scalars]
    names = [name for name in names if inputs.influenced([name]) & context.system.reads]
    if known and derivation and len(derivation.blocks) == 1 and not derivation.conditions:
        # With one smooth formula, a parameter that has no effect here has none anywhere.
        names = [
            name
            for name in names
            if known.formulas.get(name) != 0
            and (known.values.get(name) != 0 or inputs.index[name] in context.problem.zeros)
        ]
    grace = Budget(2)  # the numbers get a little more time after the time for formulas is over
    for name in names:
        if context.budget.spent and grace.spent:
            return found, [f"Thresholds stop before {name}, because the time budget ran out."]
        result = threshold_of(context, name)
        if result.value is not None or result.formula is not None:
            found[name] = result
    return found, []
