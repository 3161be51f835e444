"""The analysis as JSON, with formulas in the syntax of model files."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from symseir.analysis.algebra.simplify import needed
from symseir.analysis.dynamics import short_jacobian
from symseir.analysis.results import R0, Analysis, Branches, Equilibrium
from symseir.model.calculus import written_odes
from symseir.model.model import declaration
from symseir.model.text_printer import Printer

_LARGEST = 30  # rows of a matrix of formulas


def json_text(analysis: Analysis, along: Branches | None = None) -> str:
    model, steady = analysis.model, analysis.equilibria
    declared = declaration(model)
    show = Printer(declared)
    equations = written_odes(declared)
    small = sum(len(quantity.values) for quantity in declared.compartments) <= _LARGEST
    document = {
        "model": model.name,
        "equations": equations and {show(target): value for target, value in equations.items()},
        "definitions": {show(rule.target): rule.value for rule in declared.definitions},
        "jacobian": short_jacobian(model) if small else None,
        "conserved_totals": analysis.conserved_totals,
        "infected": analysis.infected,
        "new_infections": analysis.new_infections,
        "r0": analysis.r0 and _number(analysis.r0),
        "next_generation": analysis.r0 and _derivation(analysis.r0),
        "disease_free": steady.disease_free and _point(steady.disease_free),
        "other_disease_free": list(map(_point, steady.other_disease_free)),
        "endemic": list(map(_point, steady.endemic)),
        "complete": steady.complete,
        "continuum": steady.continuum,
        "tuned_totals": steady.tuned_totals,
        "closed_forms": {
            "endemic": [
                _fields(f, "present state conditions unknown meaning coefficients") for f in steady.closed_forms
            ],
            "where": steady.where,
        },
        "elasticities": _fields(analysis.elasticities, "values formulas where"),
        "thresholds": {n: _fields(own, "value values formula rising") for n, own in analysis.thresholds.items()},
        "herd_immunity": _fields(analysis.herd_immunity, "value formula alone"),
        "growth_rate": _fields(analysis.growth_rate, "value formula doubling_time"),
        "final_size": _fields(analysis.final_size, "value infections state by_compartment"),
        "bifurcation": _fields(analysis.bifurcation, "direction parameter value a b"),
        **({"branches": _branches(along)} if along else {}),
        "reasons": analysis.reasons,
        "notes": list(dict.fromkeys([*analysis.notes, *(along.notes if along else ())])),
    }
    return json.dumps(_plain(document, show), indent=2, allow_nan=False)


def _fields(result: object, names: str) -> dict[str, Any] | None:
    return None if result is None else {name: getattr(result, name) for name in names.split()}


def _number(number: R0) -> dict[str, Any]:
    formulas = [number.readable, *(r.formula for r in number.routes), *(s.formula for s in number.strains)]
    return {
        "value": number.value,
        "formula": number.readable,
        "where": needed(number.where, formulas),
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
    curves = [_fields(branch, "endemic values states stable") for branch in along.branches]
    return {"parameter": along.parameter, "span": along.span, "branches": curves, **special}


def _plain(value: Any, show: Printer) -> Any:
    """In JSON's own types. A complex number is its real and imaginary parts."""
    if isinstance(value, np.ndarray | np.generic | sympy.MatrixBase):
        return _plain(value.tolist(), show)
    if isinstance(value, sympy.Basic):
        return show(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(entry, show) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry, show) for entry in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag], show)
    return None if isinstance(value, float) and not math.isfinite(value) else value
