"""The compartments that cannot reach zero, because each outflow shrinks at least as fast as the compartment does."""

from functools import cache

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir.lowered_model import LoweredModel
from symseir.model.declaration import Declaration
from symseir.model.expressions.symbols import Member
from symseir.model.members import family_of


def population_names(declared: Declaration) -> set[str]:
    """The declared compartments that must not be negative."""
    return {quantity.name for quantity in declared.compartments} - set(declared.signed)


def positive_states(model: LoweredModel, declared: Declaration) -> list[int]:
    """Their positions in the state."""
    populations = population_names(declared)
    definitions = {rule.target.name: rule for rule in model.definitions}

    @cache
    def vanishes(rate: Expr, x: Expr) -> bool:
        """Whether the form of `rate` shows that it is at most a multiple of x, for small x."""
        if rate in (x, 0):
            return True
        if isinstance(rate, Symbol | Member) and rate.name in definitions:
            target, value, _ = definitions[rate.name]
            return vanishes(value.xreplace(dict(zip(target.args[1:], rate.args[1:], strict=True))), x)
        if isinstance(rate, sympy.Piecewise):
            return all(vanishes(value, x) for value, _ in rate.args)
        if isinstance(rate, sympy.Mul | sympy.Min):
            return any(vanishes(part, x) for part in rate.args)
        if isinstance(rate, sympy.Pow):
            return bool(rate.exp.is_Number and rate.exp >= 1) and vanishes(rate.base, x)
        is_small_with_its_parts = isinstance(rate, sympy.Add | sympy.Max | sympy.Abs | sympy.tanh | sympy.atan)
        return is_small_with_its_parts and all(vanishes(part, x) for part in rate.args)

    emptied = {
        flow.source.name for flow in model.flows if flow.source is not None and not vanishes(flow.rate, flow.source)
    }
    return [
        position
        for name, slot in model.states.items()
        if family_of(name) in populations and name not in emptied
        for position in range(slot.offset, slot.offset + slot.size)
    ]
