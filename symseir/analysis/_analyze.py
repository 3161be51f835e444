"""The whole analysis of a model."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, Unpack

from symseir.analysis.algebra.time_budget import Budget
from symseir.analysis.bifurcations.centre_manifold import bifurcation_of
from symseir.analysis.context import AnalysisContext
from symseir.analysis.numeric.conservation_laws import identical_totals
from symseir.analysis.outbreaks.final_size import final_size_of
from symseir.analysis.outbreaks.growth_rate import growth_rate_of
from symseir.analysis.problem import Options
from symseir.analysis.reproduction.basic_number import is_below_one, new_infections, r0_of, with_endemic_caution
from symseir.analysis.reproduction.elasticities import elasticities_of
from symseir.analysis.reproduction.herd_immunity import herd_immunity_of
from symseir.analysis.reproduction.thresholds import threshold_of
from symseir.analysis.results import Analysis, Elasticities, Threshold
from symseir.analysis.steady_states.equilibria import equilibria_of, sentence
from symseir.errors import RunError
from symseir.model.model import Model

Part = TypeVar("Part")
_LARGE = 200  # compartments, above which the parts that need many evaluations of R0 are left to be asked for


def analyze(model: Model, **options: Unpack[Options]) -> Analysis:
    """R0, the equilibria and all that follows from them, within one time budget. For options, see `r0`."""
    return analysis_of(AnalysisContext(model, options))


def analysis_of(context: AnalysisContext, *, brief: bool = False) -> Analysis:
    """If `brief`, only the totals, R0 and the equilibria."""
    system = context.system
    reasons: dict[str, str] = {}

    def part(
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
    immunity = part("herd_immunity", lambda shared: herd_immunity_of(shared, endemic))
    growth = part("growth_rate", growth_rate_of)
    ending = part("final_size", final_size_of, needs_values=True, costly=True)
    direction = part("bifurcation", bifurcation_of, needs_values=True, costly=True)
    thresholds, remarks = part("threshold", lambda shared: _thresholds(shared, sensitivity), costly=True) or ({}, [])
    if direction and direction.direction == "backward":
        remarks.append(
            f"The bifurcation along {direction.parameter} is backward, so bringing R0 just below 1 need not end "
            "an infection that is established."
        )
    parts = (number, steady, sensitivity, immunity, growth, ending, direction)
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
        bifurcation=direction,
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
