"""A point at which a solver's functions are compared with the reference's, and what the reference gives there."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symseir.verification.lambdified import UNDEFINED, Lambdified
from symseir.verification.switches import Switches
from symseir.verification.thresholds import Point

_NUDGE = 1e-12


def slope_at(functions: Lambdified, time: float, y: Any, p: Sequence[float]) -> np.ndarray:
    """The reference's right-hand side; NaN where it is undefined."""
    try:
        return np.array(functions.rhs(float(time), list(map(float, y)), p), dtype=float)
    except UNDEFINED:
        return np.full(len(y), math.nan)


def fastest_rate(functions: Lambdified, time: float, y: Any, p: Sequence[float]) -> float:
    """The spectral radius of the Jacobian, roughly, by power iteration on differences."""
    y = np.array(y, dtype=float)
    direction = np.random.default_rng(0).random(len(y))
    base, nudge, growth = slope_at(functions, time, y, p), 1e-7 * (np.abs(y).max() or 1.0), []
    ways = (1, -1) if functions.conditions else (1,)
    for _ in range(12):
        # Of two opposite differences, one does not cross a threshold that the state is on.
        shifts = (way * nudge * direction / np.abs(direction).max() for way in ways)
        direction = min(((slope_at(functions, time, y + x, p) - base) / nudge for x in shifts), key=np.linalg.norm)
        growth.append(float(np.abs(direction).max()))
        if not 0 < growth[-1] < math.inf:
            return 0.0
    return float(np.exp(np.log(growth[4:]).mean()))


class Probe:
    """`place` says for a message where the point is, if it was chosen for a branch."""

    def __init__(self, switches: Switches, point: Point, place: str = "") -> None:
        self.switches, self.functions, self.point, self.place = switches, switches.functions, point, place
        self.slope = slope_at(self.functions, *point)
        self.sizes = np.abs(point.y) + 1e-300

    def is_on_same_branches(self, time: float, y: Any) -> bool:
        """Whether no threshold and no knot of a series lies between the probe and this time and state."""
        series, start = self.functions.model.series.values(), self.point.time
        if any(start < knot <= time for data in series for knot in data.times):
            return False
        return self.switches.levels(time, list(map(float, y)), self.point.p) == self._levels

    @cached_property
    def _levels(self) -> list[int]:
        return self.switches.levels(*self.point)

    @cached_property
    def _nudged(self) -> Point:
        time, y, p = self.point
        random = np.random.default_rng(5)
        y, p = ((x * (1 + _NUDGE * random.uniform(-1, 1, len(x)))).tolist() for x in map(np.array, (y, p)))
        nudged = Point(time * (1 + _NUDGE), y, p)
        return nudged if self.switches.levels(*nudged) == self._levels else self.point

    @cached_property
    def gross(self) -> np.ndarray:
        """What the round-off in each rate of change is proportional to: its terms may be far larger than their sum."""
        time, y, p = self.point
        shifts = np.random.default_rng(2).uniform(0.5, 1.5, (4, len(y)))
        shifted = (y * shift for shift in shifts)
        changes = [
            np.abs(slope_at(self.functions, time, x, p) - self.slope)
            for x in shifted
            if self.is_on_same_branches(time, x)
        ]
        sensitivity = np.abs(slope_at(self.functions, *self._nudged) - self.slope) / _NUDGE
        return np.asarray(np.abs(self.slope) + np.nanmax([0 * self.slope, sensitivity, *changes], axis=0))

    @cached_property
    def jacobian(self) -> np.ndarray:
        """SymPy's derivative, for a model that `is_small`. An entry is NaN where it is undefined."""
        return self._jacobian_at(self.point)

    @cached_property
    def jacobian_gross(self) -> np.ndarray:
        sensitivity = np.nan_to_num(np.abs(self._jacobian_at(self._nudged) - self.jacobian)) / _NUDGE
        return np.asarray(np.abs(self.jacobian) + sensitivity + self.gross[:, None] / self.sizes)

    def _jacobian_at(self, point: Point) -> np.ndarray:
        try:
            return np.array(self.functions.jacobian(*point), dtype=float).reshape(len(point.y), -1)
        except UNDEFINED:
            return np.full((len(point.y),) * 2, math.nan)

    @cached_property
    def rate(self) -> float:
        """The inverse of the shortest time in which the state can change by its own size."""
        speed = float((np.abs(self.slope) / self.sizes)[np.flatnonzero(np.array(self.point.y))].max(initial=0.0))
        return max(speed, fastest_rate(self.functions, *self.point), 1e-300)
