"""Minimising the cost: several starts on a coarse grid, and then finer grids until the cost settles."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symseir.controlling.descent import AWAY_FROM_ZERO, MORE_TOLERANT, ROUGH, Descent, Level
from symseir.controlling.grid import Grid
from symseir.controlling.nonconvex import Nonconvex
from symseir.controlling.passes import Passes
from symseir.errors import RunError, listing
from symseir.progress import set_stage

FIRST_INTERVALS = 25
_FEWEST_HALVINGS, _MOST_INTERVALS = 2, 25_600
_MOST_MOVES = 12  # to other minima of H, on one grid
_ROUNDED = (
    "Round it off over a small width w: write sqrt(x**2 + w**2) for abs(x), and (x + sqrt(x**2 + w**2))/2 for "
    "max(x, 0). If it is squared already, lower its weight."
)
_LESS_STEEP = "The cost may be too steep. Lower the weight of a penalty, or keep a bound further from a root of zero."
_CHATTERING = (
    "If the Hamiltonian is not convex in a control, faster switching may always cost less, so that there is no "
    "best course. Use a convex cost such as u**2, or a larger --tolerance."
)


class Optimum(NamedTuple):
    passes: Passes  # they hold the states and adjoints for `controls`
    controls: np.ndarray
    levels: list[Level]
    start_costs: list[float]  # on the first grid, lowest first
    doubt: float  # how far the controls differ among starts that reached the lowest cost, as a share of their range
    scale: float  # what errors in the cost are relative to
    errors: np.ndarray  # of the last row of the states, estimated from the last grids

    @property
    def cost(self) -> float:
        return self.levels[-1].cost


class Optimiser(Descent):
    """Repeats the descent from several starts and on finer grids."""

    def solve(self, grid: Grid, starts: int, guesses: Sequence[Optimum] = ()) -> Optimum:
        """`guesses` are further starts. Raises RunError unless the cost settles and the residual is small."""
        set_stage("trying several starts")
        trials = [*self._starts(grid, starts), *(grid.interpolated(x.passes.grid, x.controls) for x in guesses)]
        found, failure, passes = [], None, Passes(self.functions, grid, 1)
        with suppress(RunError):
            passes, self.worst = self.accurate(passes, self.baseline, ROUGH)
        for trial in trials:
            try:
                reached, controls, level = self._on_grid(passes, np.clip(trial, self.low, self.high), ROUGH)
                found.append((level, controls, reached))
            except RunError as error:  # a bound may be too large to integrate, although the optimum is not
                failure = failure or error
        if not found:
            raise failure or AssertionError
        found.sort(key=lambda entry: entry[0].cost)
        (level, controls, passes), start_costs = found[0], [entry[0].cost for entry in found]
        levels, stalls = [level], 0
        equal = level.cost + self.tolerance * self.scale(passes, passes.cost(controls))
        ends = [passes.states[-1].copy()]
        gaps = ((other - controls) / self._reach(controls) for x, other, _ in found if x.cost <= equal)
        doubt = max(float(np.sqrt(grid.weights @ gap**2).max()) for gap in gaps)
        while True:
            coarse, grid = passes.grid, passes.grid.halved()
            set_stage(f"solving on {grid.intervals} intervals")
            passes = self._passes(grid, max(1, passes.steps // 2))
            passes, controls, level = self._on_grid(passes, grid.interpolated(coarse, controls), self.tolerance / 10)
            sharp, sharp_controls, level = self._with_jumps(passes, controls, level)
            levels.append(level)
            ends.append(sharp.states[-1].copy())
            scale = self.scale(sharp, level.cost)
            has_settled = self._change(levels, has_jumps=sharp is not passes) <= self.tolerance * scale
            is_minimum = self._nonconvex.saving(sharp, sharp_controls) <= 10 * self.tolerance * scale
            if (
                has_settled
                and is_minimum
                and level.residual <= self.allowed_residual
                and len(levels) > _FEWEST_HALVINGS
            ):
                finer = self._between_nodes(passes, controls, level.cost, scale)
                if finer is None:
                    # The check of RK4 has already computed the cost with shorter steps, which is more accurate.
                    levels[-1] = level._replace(cost=sharp.finer.cost(sharp_controls))
                    sharp.finer.gradient()
                    errors = np.maximum(abs(ends[-1] - ends[-2]), abs(ends[-2] - ends[-3]) / 4)
                    return Optimum(sharp.finer, sharp_controls, levels, start_costs, doubt, scale, errors)
                passes, controls, level = finer
                levels.append(level)
                ends.append(passes.states[-1].copy())
                continue
            is_stuck = level.residual > self.allowed_residual * (1 if has_settled else 3)
            stalls += is_stuck or (has_settled and not is_minimum)  # finer grids will hardly help
            if stalls > 2 or 2 * grid.intervals > max(_MOST_INTERVALS, 4 * levels[0].intervals):
                costs = " and ".join(f"{x.cost:.9g} on {x.intervals} intervals" for x in levels[-2:])
                hint = f"The cost was {costs}, and the last residual was {level.residual:.1e}. "
                hint += self._advice(is_minimum=is_minimum) if stalls or not is_minimum else MORE_TOLERANT
                raise RunError("the optimal control did not converge", hint=hint)

    def _advice(self, *, is_minimum: bool) -> str:
        """The likely causes of a search that has stalled."""
        causes = [AWAY_FROM_ZERO] * self.has_met_undefined_gradient
        if corners := self.functions.problem.corners:
            causes.append(f"The optimum may stay on the corner of {listing(corners, 3)}. {_ROUNDED}")
        return " ".join(causes + [_CHATTERING] * (not is_minimum)) or _LESS_STEEP

    @cached_property
    def _nonconvex(self) -> Nonconvex:
        return Nonconvex(self.functions, self.low, self.high)

    def _with_jumps(self, passes: Passes, controls: np.ndarray, level: Level) -> tuple[Passes, np.ndarray, Level]:
        """A ramp across a maximum of H costs more than a jump, and halving the grid only halves that error."""
        jumps = self._nonconvex.jumps(passes, controls)
        if jumps.any():
            grid, start = passes.grid.with_jumps(controls, jumps)
            sharp, reached, found = self._local(self._passes(grid, passes.steps), start, self.tolerance / 10)
            if found.cost < level.cost:
                return sharp, reached, found._replace(intervals=level.intervals)
        return passes, controls, level

    def _between_nodes(
        self, passes: Passes, controls: np.ndarray, cost: float, scale: float
    ) -> tuple[Passes, np.ndarray, Level] | None:
        """The result with a node at each step of RK4, if that costs clearly less.

        If the epidemic is over within one interval, halving a grid that is too coarse may change nothing.
        """
        grid, steps = passes.grid, passes.steps
        while steps > 1 and 4 * grid.intervals <= _MOST_INTERVALS:
            grid, steps = grid.halved(), steps // 2
        if grid is passes.grid:
            return None
        fine, start = self._passes(grid, steps), grid.interpolated(passes.grid, controls)
        fine.cost(start)
        if self._residual(fine, start, scale) <= self.allowed_residual:
            return None
        found = self._on_grid(fine, start, self.tolerance / 10)
        return found if found[2].cost < cost - 2 * self.tolerance * scale else None

    def _change(self, levels: Sequence[Level], *, has_jumps: bool) -> float:
        """By how much the last halving changed the cost.

        If a switch lies in the middle of an interval, the next grid gives the same ramp, and the same cost. So with
        a control that may switch, the change before counts too. Each should be about a quarter of the one before.
        """
        *before, last = (abs(a.cost - b.cost) for a, b in itertools.pairwise(levels[-3:]))
        may_switch = has_jumps or self._nonconvex.has_linear_control
        return float(max(last, before[0] / 4) if may_switch and before else last)

    def _starts(self, grid: Grid, count: int) -> Iterator[np.ndarray]:
        """Half strength, each bound, a falling and a rising ramp, and then random courses."""
        clock = ((grid.times - grid.times[0]) / np.ptp(grid.times))[:, None]
        shares = [0.5 + 0 * clock, 0 * clock, 1 + 0 * clock, 1 - clock, clock][:count]
        for seed in range(count - len(shares)):
            knots = np.random.default_rng(seed).random((len(self.low), 7))
            shares.append(np.column_stack([np.interp(clock[:, 0], np.linspace(0, 1, 7), row) for row in knots]))
        return (self.low + share * (self.high - self.low) for share in shares)

    def _on_grid(self, passes: Passes, start: np.ndarray, accuracy: float) -> tuple[Passes, np.ndarray, Level]:
        """A local minimum, from which no move to another minimum of H lowers the cost."""
        passes, controls, level = self._local(passes, start, accuracy)
        for _ in range(_MOST_MOVES if self._nonconvex.columns else 0):
            least = self.tolerance / 100 * self.scale(passes, level.cost)
            if (moved := self._nonconvex.improved(passes, controls, level.cost, least)) is None:
                break
            passes, controls, level = self._local(passes, moved, accuracy)
        return passes, controls, level
