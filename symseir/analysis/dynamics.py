"""A model's equations and Jacobian with its definitions left as names, which is how people read them."""

from __future__ import annotations

import sympy
from sympy import Expr

from symseir.analysis.algebra.simplify import collect_terms, size
from symseir.model.calculus import Gradients
from symseir.model.model import Model


def short_jacobian(model: Model) -> list[list[Expr]]:
    """The Jacobian, by the chain rule through the definitions."""
    gradients = Gradients(model.compartments)
    for name, meaning in model.definitions.items():
        gradients.define(name, meaning, lambda _, __, slope: collect_terms(sympy.Add.make_args(slope)))
    return [list(map(_cancelled, line)) for line in gradients.jacobian(model.flows)]


def _cancelled(entry: Expr) -> Expr:
    """Without terms that cancel, as in f*gamma + (1 - f)*gamma."""
    return min(entry, sympy.expand_mul(entry), key=size) if size(entry) < 25 else entry
