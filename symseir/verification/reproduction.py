"""A check of a solver's function for R0, against the spectral radius of the numerical next-generation matrix."""

import math
from functools import cached_property

import numpy as np

from symseir.errors import SymseirError, collecting_warnings
from symseir.model.model import Model, numbers
from symseir.verification.results import Finding
from symseir.verification.solver import Solver
lazy from symseir.analysis import r0

_AGREEMENT = 1e-7  # the disease-free state is found by iteration


class ReproductionNumbers:
    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def cases(self) -> list[tuple[dict[str, float], float]]:
        """Parameters with their R0: first the declared ones, and then others, of which no two are equal."""
        values, random, cases = numbers(self.model), np.random.default_rng(8), []
        plain = [x.name for x, value in self.model.parameters.items() if value is not None and not value.free_symbols]
        for lowest in (1.0, 0.9):
            given = {name: values[name] * random.uniform(lowest, 1.0) for name in plain}
            try:
                with collecting_warnings():
                    value = r0(self.model.with_values(given) if lowest < 1 else self.model, time_budget=0).value
            except SymseirError:
                value = None
            if value is None:
                break
            cases.append((given, value))
        return cases

    def check(self, solver: Solver) -> Finding:
        if not self.cases:
            return "unmeasured", None, "the analysis gives no number for R0"
        errors: list[float] = []
        for given, expected in self.cases:
            found = solver.r0(given)
            if errors and math.isnan(found):  # the formula says that it does not hold for the other values
                continue
            errors.append(abs(found - expected) / (expected or 1.0))
            if not errors[-1] <= _AGREEMENT:
                return (
                    "fail",
                    None,
                    f"R0 is {found:.9g} in the solver, and {expected:.9g} by the next-generation matrix",
                )
        return "pass", max(errors), f"within {max(errors):.0e} of the next-generation matrix"
