"""What `analyze --json` prints, as a dictionary. render/json.py writes it out."""

from typing import Any

from sympy import Expr

from symseir.analysis.algebra.simplify import needed
from symseir.analysis.results import R0, Analysis, Branches, Equilibrium, Invasion
from symseir.model.calculus import net_rates, written_odes
from symseir.model.model import Model, declaration
from symseir.reporting.sections.jacobian import short_jacobian

_LARGEST = 30  # rows of a matrix of formulas


def analysis_record(analysis: Analysis, along: Branches | None = None) -> dict[str, Any]:
    model, steady = analysis.model, analysis.equilibria
    declared = declaration(model)
    small = sum(len(quantity.values) for quantity in declared.compartments) <= _LARGEST
    return {
        "model": model.name,
        "equations": _equations(model),
        "definitions": {rule.target: rule.value for rule in declared.definitions},
        "jacobian": short_jacobian(model) if small else None,
        "conserved_totals": analysis.conserved_totals,
        "infected": analysis.infected,
        "new_infections": analysis.new_infections,
        "r0": _number(analysis),
        "frozen_rates": analysis.is_periodic,
        "next_generation": analysis.r0 and _derivation(analysis.r0),
        "disease_free": steady.disease_free and _point(steady.disease_free),
        "other_disease_free": list(map(_point, steady.other_disease_free)),
        "endemic": list(map(_point, steady.endemic)),
        "complete": steady.complete,
        "continuum": steady.continuum,
        "tuned_totals": steady.tuned_totals,
        "closed_forms": {
            "endemic": [
                _fields(f, "present state conditions unknown meaning coefficients back_substitution")
                for f in steady.closed_forms
            ],
            "where": steady.where,
        },
        "invasion": list(map(_invasion, analysis.invasion or ())),
        "invasion_outcomes": analysis.invasion.outcomes if analysis.invasion else (),
        "elasticities": _fields(analysis.elasticities, "values formulas where"),
        "thresholds": {n: _fields(own, "value values formula rising") for n, own in analysis.thresholds.items()},
        "herd_immunity": _fields(analysis.herd_immunity, "value formula alone"),
        "growth_rate": _fields(analysis.growth_rate, "value formula doubling_time"),
        "final_size": _fields(analysis.final_size, "value infections state by_compartment"),
        "outbreak_probability": _fields(
            analysis.outbreak_probability, "value formula readable where cases by_type formulas_by_type"
        ),
        "bifurcation": _fields(analysis.bifurcation, "direction parameter value a b"),
        **({"branches": _branches(along)} if along else {}),
        "reasons": analysis.reasons,
        "notes": list(dict.fromkeys([*analysis.notes, *(along.notes if along else ())])),
    }


def _equations(model: Model) -> dict[Expr, Expr]:
    """One for each declared compartment if its members all follow it, and otherwise one for each member."""
    declared = declaration(model)
    if declared.equations:
        return {rule.target: rule.value for rule in declared.equations}
    return written_odes(declared) or net_rates(model.compartments, ((x.source, x.target, x.rate) for x in model.flows))


def _fields(result: object, names: str) -> dict[str, Any] | None:
    return None if result is None else {name: getattr(result, name) for name in names.split()}


def _invasion(found: Invasion) -> dict[str, Any]:
    own = _fields(found, "invader resident value formula where growth_rate resident_stable meaning") or {}
    return own | {"state": found.equilibrium and found.equilibrium.state}


def _number(analysis: Analysis) -> dict[str, Any] | None:
    number, periodic = analysis.r0, _fields(analysis.periodic, "period value growth_rate averaged is_cycle")
    if number is None:  # the rates at the start may have no R0 although the periodic ones do, as with pulses of births
        lists = dict.fromkeys(("cautions", "routes", "strains", "hypotheses"), ())
        return (
            periodic and {"periodic": periodic, "value": None, "formula": None, "where": {}, "generations": 1} | lists
        )
    formulas = [number.readable, *(r.formula for r in number.routes), *(s.formula for s in number.strains)]
    return {
        "periodic": periodic,
        "value": number.value,
        "formula": number.readable,
        "where": needed(number.where, formulas),
        "cautions": number.cautions,
        "generations": number.generations,
        "routes": [_fields(route, "through formula value") for route in number.routes],
        "strains": [_fields(strain, "symbol infected formula value") for strain in number.strains],
        "hypotheses": [_fields(hypothesis, "name statement holds detail") for hypothesis in number.hypotheses],
    }


def _derivation(number: R0) -> dict[str, Any]:
    small = len(number.infected) <= _LARGEST
    return {
        "disease_free": number.disease_free,
        "F": number.F if small else None,
        "V": number.V if small else None,
        "types": number.types,
        "matrix": number.matrix if len(number.types) <= _LARGEST else None,
        "entry": number.entry,
        "values": number.matrix_values,
        "where": number.where,
    }


def _point(point: Equilibrium) -> dict[str, Any] | None:
    return _fields(point, "state stable stability eigenvalues residual")


def _branches(along: Branches) -> dict[str, Any]:
    special = {
        kind: [_fields(point, "value state period") for point in getattr(along, kind)]
        for kind in ("folds", "hopf_points", "transcritical_points")
    }
    curves = [_fields(branch, "endemic values states stable undecided") for branch in along.branches]
    return {"parameter": along.parameter, "span": along.span, "branches": curves, **special}
