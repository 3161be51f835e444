"""Controls in which the Hamiltonian may have several minima, as with a concave cost.

Such a control jumps from one minimum to another. dH/du does not show that a jump is at the wrong time, so here H
itself is compared across the whole range of the control.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Symbol

from symseir.controlling.passes import Functions, Passes
from symseir.model.expressions.arithmetic import as_float
from symseir.model.expressions.symbols import t

_SAMPLES = 33  # values between the bounds at which H is compared
_FAR = 0.05  # of the range; a lower H at a nearer value is left to the gradient


class Nonconvex:
    """`columns` are the positions of the controls that vary, and in which H is not known to be convex."""

    def __init__(self, functions: Functions, low: np.ndarray, high: np.ndarray) -> None:
        self.functions, self.low, self.high = functions, low, high
        conditions = functions.conditions
        self.has_linear_control = not all(map(conditions.curved_part, conditions.controls))
        self.columns = [i for i, u in enumerate(conditions.controls) if low[i] < high[i] and not self._is_convex(u)]

    def _is_convex(self, u: Symbol) -> bool:
        """Whether H is linear in u, or quadratic with a constant, positive factor."""
        conditions, first = self.functions.conditions, self.functions.layout.inputs
        part = conditions.curved_part(u)
        constants = dict(zip(conditions.parameters[first:], self.functions.constants[first:], strict=True))
        factors = [as_float(x) if x.is_Rational else constants.get(x) for x in sympy.Mul.make_args(part) if x != u]
        if None not in factors:  # the usual cases: a number times u, or zero
            return bool(np.prod(np.array(factors)) >= 0)
        curvature, rest = sympy.sympify(part.xreplace(constants)).as_coeff_Mul()
        if not rest.is_polynomial(u):
            return False
        curvature *= rest.diff(u)
        return bool(curvature.is_Number and curvature.is_nonnegative)

    @cached_property
    def _function(self) -> Callable[..., Any]:
        conditions = self.functions.conditions
        arguments = [t, *self.functions.changing, *conditions.adjoints.values(), *conditions.parameters]
        plain = {x: Symbol(f"x{i}_") for i, x in enumerate(arguments)}
        hamiltonian = conditions.problem.model.expand(conditions.hamiltonian).xreplace(plain)
        return sympy.lambdify(list(plain.values()), hamiltonian, "numpy", cse=True)

    def _hamiltonian(self, passes: Passes, column: int, courses: Iterable[Any]) -> np.ndarray:
        """A row for each of these courses of one control, with H at each node. It is infinite where it is undefined."""
        grid, layout, rows = passes.grid, self.functions.layout, []
        times = np.minimum(grid.times + grid.gap / 4, grid.times[-1] - grid.gap / 4)  # the same side of a jump
        inputs, constants = list(passes.inputs.T), np.array(self.functions.constants[layout.inputs :])
        known = np.hstack([passes.states[:, : layout.changing], passes.adjoints])
        if len(times) - 1 in grid.firings:  # the last row is for the time after that event
            known[-1] = known[-2]
        for course in courses:
            inputs[column] = np.broadcast_to(course, times.shape)
            with np.errstate(all="ignore"):
                row = self._function(times, *known.T, *inputs, *constants)
            rows.append(np.broadcast_to(np.where(np.isfinite(row), row, np.inf), times.shape))
        return np.array(rows)

    def better(self, passes: Passes, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The controls with the lowest H at each node, and how much cost each would save, to first order."""
        best, savings, grid = controls.copy(), np.zeros(controls.shape), passes.grid
        for i in self.columns:
            values = np.linspace(self.low[i], self.high[i], _SAMPLES)
            table = self._hamiltonian(passes, i, [controls[:, i], *values])
            best[:, i] = values[table[1:].argmin(axis=0)]
            is_far = np.abs(best[:, i] - controls[:, i]) > _FAR * np.ptp(values)
            is_far &= np.isfinite(table[0])
            savings[is_far, i] = table[0, is_far] - table[:, is_far].min(axis=0)
        return best, savings * grid.weights[:, None] * np.ptp(grid.times)

    def saving(self, passes: Passes, controls: np.ndarray) -> float:
        """How much cost the controls with the lowest H would save in all, to first order."""
        return float(self.better(passes, controls)[1].sum()) if self.columns else 0.0

    def improved(self, passes: Passes, controls: np.ndarray, cost: float, least: float) -> np.ndarray | None:
        """Controls that cost `least` less or more, if moving some nodes to their lowest H gives any."""
        best, savings = self.better(passes, controls)
        order = np.argsort(-savings, axis=None)[: np.count_nonzero(savings > 0)]
        found, lowest = None, cost - least
        while len(order):
            trial = controls.copy()
            trial.flat[order] = best.flat[order]
            if (new_cost := passes.cost(trial)) < lowest:
                found, lowest = trial, new_cost
            order = order[: len(order) // 2]
        passes.cost(controls)
        return found

    def jumps(self, passes: Passes, controls: np.ndarray) -> np.ndarray:
        """For each interval and control, whether the control passes a maximum of H there."""
        found = np.zeros((len(controls) - 1, controls.shape[1]), dtype=bool)
        for i in self.columns:
            here, ahead = controls[:, i], np.append(controls[1:, i], controls[-1, i])
            left, middle, right = self._hamiltonian(passes, i, [here, (here + ahead) / 2, ahead])
            is_far = np.abs(ahead - here) > _FAR * (self.high[i] - self.low[i])
            found[:, i] = (is_far & (2 * middle > left + right + 1e-12 * np.abs(left + right)))[:-1]
        return found
