"""The descent to a local minimum of the cost on one grid, with as many steps of RK4 as it needs."""

import math
import sys
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from scipy.optimize import fmin_l_bfgs_b

from symseir.controlling.grid import Grid
from symseir.controlling.passes import Functions, Passes
from symseir.errors import RunError

_MOST_STORED = 20_000_000  # numbers that a forward pass keeps for the backward pass
_MOST_PLAIN = 1_000_000  # the same without machine code
_NEIGHBOURS = 4  # on each side of a node
ROUGH = 1e-3  # the error of integration that is allowed while the starts are compared
MORE_TOLERANT = "Give a larger --tolerance, narrower bounds or an earlier end."
AWAY_FROM_ZERO = (
    "A root or a logarithm of zero has no derivative. Keep the compartments and the bounds away from it, "
    "as with u=1e-6:1 for sqrt(u)."
)


class Level(NamedTuple):
    """The result on one grid."""

    intervals: int
    cost: float
    residual: float


def _minimum(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]], start: np.ndarray, upper: np.ndarray, least_gain: float
) -> np.ndarray:
    """L-BFGS-B between zero and `upper`. `objective` gives a value and its gradient.

    `minimize(jac=True)` takes the same steps, but on a small problem its checks take longer than the search.
    """
    gradients: dict[bytes, np.ndarray] = {}

    def value(x: np.ndarray) -> float:
        cost, gradients[x.tobytes()] = objective(x)
        return cost

    def gradient(x: np.ndarray) -> np.ndarray:
        known = gradients.pop(x.tobytes(), None)
        return objective(x)[1] if known is None else known

    bounds, factor = [(0.0, bound) for bound in upper.tolist()], least_gain / sys.float_info.epsilon
    found = fmin_l_bfgs_b(value, start, gradient, bounds=bounds, factr=factor, pgtol=0.0, maxiter=1500, maxls=40)
    return np.asarray(found[0])


class Descent:
    """It varies the controls that were given under `names`. The others keep their values in the model."""

    def __init__(self, functions: Functions, names: Collection[str], tolerance: float) -> None:
        self.functions, self.tolerance, controls = functions, tolerance, functions.problem.controls
        self.baseline = np.array([x.baseline for x in controls])
        bounds = [(x.low, x.high) if x.given_as in names else (x.baseline, x.baseline) for x in controls]
        self.low, self.high = np.array(bounds).T
        self._idle = self.baseline.clip(self.low, self.high)
        self._range = np.where(self.high > self.low, self.high - self.low, 1.0)
        self.worst = -math.inf  # the highest cost of a start, or of no control
        self.has_met_undefined_gradient = False

    @property
    def allowed_residual(self) -> float:
        """Near an optimum, the error of the cost is about the square of the residual."""
        return math.sqrt(self.tolerance)

    def scale(self, passes: Passes, cost: float) -> float:
        """The size of the cost, or what the controls can change of it if that is less."""
        so_far = passes.states[:, self.functions.layout.changing]
        size = float(np.abs(so_far[1:] - so_far[:-1]).sum()) + abs(passes.final_cost)
        gain = self.worst - cost
        return float(max(min(size, max(gain, 1e-3 * size)), 1e-9 * gain)) or 1.0

    def _passes(self, grid: Grid, steps: int) -> Passes:
        self._check_size(grid, steps)
        return Passes(self.functions, grid, steps)

    def _check_size(self, grid: Grid, steps: int) -> None:
        most = _MOST_PLAIN if self.functions.kernel is None else _MOST_STORED
        if 4 * steps * len(grid.times) * self.functions.layout.states > most:
            hint = f"The model may be stiff, blow up or have an undefined rate. {MORE_TOLERANT}"
            taken = steps * grid.intervals // 2
            raise RunError(f"the cost cannot be computed accurately, even in {taken:,} steps", hint=hint)

    def accurate(self, passes: Passes, controls: np.ndarray, tolerance: float) -> tuple[Passes, float]:
        """Passes with so many steps that twice as many give the same cost; and that cost."""
        cost = passes.cost(controls)
        while True:
            self._check_size(passes.grid, 2 * passes.steps)
            better = (finer := passes.finer).cost(controls)
            if not math.isfinite(better):
                self._refuse_undefined_end(passes, finer)
            if abs(better - cost) < math.inf and abs(better - cost) <= tolerance * self.scale(finer, better):
                return passes, cost
            passes, cost = finer, better

    def _refuse_undefined_end(self, passes: Passes, finer: Passes) -> None:
        """If two runs end at the same state, and neither has a cost, then shorter steps will not help."""
        is_undefined = passes.has_undefined_end and finer.has_undefined_end
        if is_undefined and np.allclose(passes.states[-1], finer.states[-1], rtol=1e-6, atol=0):
            hint = "Look for a root or a logarithm of a negative number, or a division by zero."
            raise RunError("the terminal cost or its derivative is undefined at the end of the run", hint=hint)

    def _local(self, passes: Passes, start: np.ndarray, accuracy: float) -> tuple[Passes, np.ndarray, Level]:
        passes, cost = self.accurate(passes, start, accuracy)
        self._refuse_crossings(passes)
        self.worst, controls, repeats = max(self.worst, cost), start, 0
        residual = math.inf
        while True:
            scale = self.scale(passes, cost)
            free = np.full(controls.shape, self.low < self.high)
            if repeats == 0 and accuracy < ROUGH:  # on a finer grid, most nodes at a bound stay there
                free = free & ~self._pinned(passes, controls)
            reached = self._descend(passes, controls, free, cost, scale, is_patient=repeats > 0 and accuracy < ROUGH)
            checked, new_cost = self.accurate(passes, reached, accuracy)
            if checked is not passes and new_cost > (old_cost := checked.cost(controls)):
                passes, cost = checked, old_cost  # the search gained only from the error of long steps
                continue
            is_same, passes, controls, cost = checked is passes, checked, reached, checked.cost(reached)
            self._refuse_crossings(passes)
            before, residual = residual, self._residual(passes, controls, self.scale(passes, cost))
            repeats += is_same
            # A search that began far away worked to a scale that was too large.
            is_stuck = repeats > 1 and residual > before / 2
            is_done = (is_stuck or residual <= self.allowed_residual / 4) and scale <= 10 * self.scale(passes, cost)
            if is_same and (is_done or repeats >= 4):
                return passes, controls, Level(passes.grid.intervals, cost, residual)

    def _reach(self, controls: np.ndarray) -> np.ndarray:
        """The unit of each control: its range, or how much of it is in use if the bounds are far wider."""
        used, whole = np.abs(controls - self._idle).max(axis=0), self._range
        return np.where(used > 0, np.minimum(np.maximum(4 * used, 1e-6 * whole), whole), whole)

    def _pinned(self, passes: Passes, controls: np.ndarray) -> np.ndarray:
        """Where dH/du holds a control against a bound, at a node and at its neighbours."""
        gradient = passes.gradient()
        is_held = ((controls <= self.low) & (gradient > 0)) | ((controls >= self.high) & (gradient < 0))
        for _ in range(_NEIGHBOURS):
            is_held[1:-1] &= is_held[2:] & is_held[:-2]
        return is_held

    def _descend(
        self, passes: Passes, start: np.ndarray, free: np.ndarray, first: float, scale: float, *, is_patient: bool
    ) -> np.ndarray:
        """L-BFGS-B, in variables whose length is the root mean square over time, so that every grid is alike.

        With a steep penalty the first steps gain very little. A patient search goes on in spite of that.
        """
        controls, unit = start.copy(), (self._reach(start) / np.sqrt(passes.grid.weights)[:, None])[free]
        low, high = (np.full(start.shape, bound)[free] for bound in (self.low, self.high))
        factor, upper, x = unit / scale, (high - low) / unit, (start[free] - low) / unit
        near_upper, unmoved = upper * (1 - 1e-12), x.tobytes()

        def place(x: np.ndarray) -> None:
            is_moved = x.tobytes() != unmoved
            controls[free] = np.where(x >= near_upper, high, low + np.maximum(x, 0) * unit) if is_moved else start[free]

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            place(x)
            change = (passes.cost(controls) - first) / scale
            if change < 10:  # beyond that the run has usually blown up, and its numbers would spoil the line search
                gradient = passes.gradient()[free] * factor
                if math.isfinite(change + gradient.sum()):
                    return change, gradient
                self.has_met_undefined_gradient = True
            return 10.0, np.zeros(len(x))

        if free.any():
            with np.errstate(all="ignore"):
                place(_minimum(objective, x, upper, self.tolerance * (1e-8 if is_patient else 1e-4)))
        return controls

    def _residual(self, passes: Passes, controls: np.ndarray, scale: float) -> float:
        """How far a step against dH/du moves the controls within their bounds, as a root mean square over time."""
        weights, reach, gradient = passes.grid.weights[:, None], self._reach(controls), passes.gradient()
        if not np.isfinite(gradient).all():
            raise RunError("the adjoint equations or dH/du are undefined along the run", hint=AWAY_FROM_ZERO)
        moved = (controls - gradient / weights * (reach**2 / scale)).clip(self.low, self.high)
        return float(np.sqrt((weights * ((moved - controls) / reach) ** 2).sum()))

    def _refuse_crossings(self, passes: Passes) -> None:
        problem = self.functions.problem
        if problem.thresholds:
            # The first row is left out, since a guard such as I > 0 may be false only at the very start.
            sides = passes.along(self.functions.thresholds)[1:]
            for condition, column in zip(problem.thresholds, sides.T, strict=False):
                if (column != column[0]).any():
                    raise problem.crossing_error(condition)
