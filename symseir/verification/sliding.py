"""The reference's right-hand side at and between the thresholds of its conditions (Filippov's solution).

Between thresholds each condition is held fixed, so the rates are smooth. On a threshold g(t, y) = 0, the flows
of the two sides may both push towards it. The solution then slides along it: with f0 the right-hand side
below and f1 above, it follows f0 + w*(f1 - f0), with the weight w that keeps dg/dt = 0, until w reaches 0 or 1.
Several thresholds have one weight each, which is well defined only if their effects add up.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from symseir.errors import RunError
from symseir.verification.lambdified import UNDEFINED, Lambdified
from symseir.verification.switches import Switches

_ROUND_OFF = 1e-14  # relative to the terms of g
_DRIFT = 1e-10  # how far a sliding solution may be from its threshold
_ADDITIVE = 1e-9

Point = tuple[float, list[float], list[float]]


class _Threshold(NamedTuple):
    """A threshold that the state is on. Several switches share it if they spell the same condition differently."""

    switch: int
    below: dict[int, int]  # the level of each of those switches
    above: dict[int, int]


class Filippov:
    """Holds the level of each condition on the state along one run, and the thresholds that it slides along."""

    def __init__(self, functions: Lambdified) -> None:
        model, self.functions = functions.model, functions
        moving = {*map(sympy.Symbol, functions.names), *model.series}

        def follows_state(node: Any) -> bool:
            return isinstance(node, sympy.Rel | sympy.floor) and bool(model.expand(node).free_symbols & moving)

        self._switches = Switches(functions, functions.rates if functions.conditions else [], follows_state)
        self.watches = bool(self._switches.all)
        self.restart(0.0)

    def restart(self, near: float) -> None:
        self._near, self.has_slid = near, False
        self._levels: list[int] = []
        self._bounds: dict[int, tuple[float, float]] = {}
        self._sliding: list[_Threshold] = []

    def rhs(self, time: float, y: list[float], p: list[float]) -> np.ndarray:
        if not self.watches:
            return np.array(self.functions.rhs(time, y, p), dtype=float)
        return self._mixture((time, y, p), self._sliding, {})[0]

    def pinned(self, *point: Any) -> Any:
        """Which states are in a threshold that the solution slides along."""
        return self._normals(point, self._sliding)[:, :-1].any(axis=0) if self._sliding else False

    def has_changed(self, *point: Any) -> bool:
        """Whether the solution has crossed a threshold, or has stopped sliding along one."""
        for k, (low, high) in self._bounds.items():
            value = self._switches.all[k].value(*point)
            if value < low or value > high:
                return True
        if not self._sliding:
            return False
        self._require_additive(point, [self._sliding])
        weights = self._mixture(point, self._sliding, {})[1]
        return bool(weights.min() < 0 or weights.max() > 1)

    def settle(self, *point: Any) -> None:
        """Decide, for each condition, which side the solution goes on from `point`, or whether it slides."""
        if not self.watches:
            return
        switches = self._switches.all
        values = [switch.value(*point) for switch in switches]
        self._levels = [switch.level(value) for switch, value in zip(switches, values, strict=True)]
        touched, margins = self._touched(point, values)
        self._sliding = []
        for _ in range(4 + 2 * len(touched)):  # each choice may alter the others, so repeat until none changes
            before = list(self._levels), list(self._sliding)
            for threshold in touched:
                self._choose(point, threshold)
            if before == (self._levels, self._sliding):
                break
        else:
            raise self._ambiguous(point, touched)
        self._require_additive(point, list(itertools.combinations(self._sliding, 2)))
        self.has_slid |= bool(self._sliding)
        sliding, self._bounds = {k for threshold in self._sliding for k in threshold.below}, {}
        for k in set(range(len(switches))) - sliding:
            low, high = switches[k].bounds(self._levels[k])
            if k in margins:  # round-off may have left the state just on the other side
                low, high = min(low, values[k]) - margins[k], max(high, values[k]) + margins[k]
            self._bounds[k] = low, high

    def _touched(self, point: Point, values: list[float]) -> tuple[list[_Threshold], dict[int, float]]:
        """The thresholds that `point` is on, and the round-off in the argument of each of their switches."""
        found: list[tuple[_Threshold, np.ndarray]] = []
        margins, nearest = {}, {k: self._switches.all[k].threshold(v) for k, v in enumerate(values) if math.isfinite(v)}
        sides = ({k: levels[side] for k, levels in nearest.items()} for side in (1, 2))
        speed = np.nan_to_num(np.abs([self._side(point, levels) for levels in ({}, *sides)])).max(axis=0)
        for k, (threshold, below, above) in nearest.items():
            try:
                normal = np.array(self._switches.all[k].gradient(*point))
            except UNDEFINED:
                continue
            size, reach = np.abs(normal[:-1]) @ np.abs(point[1]), np.abs(normal) @ [*speed, 1.0] * self._near
            closeness = _DRIFT if any(k in entry.below for entry in self._sliding) else 4 * _ROUND_OFF
            if not normal.any() or not abs(values[k] - threshold) <= closeness * size + 4 * reach:
                continue
            margins[k], normal = _ROUND_OFF * size, normal / np.linalg.norm(normal)
            for other, direction in found:
                if np.allclose(normal, (sign := np.sign(normal @ direction)) * direction, rtol=1e-9, atol=0):
                    other.below[k], other.above[k] = (below, above) if sign > 0 else (above, below)
                    break
            else:
                found.append((_Threshold(k, {k: below}, {k: above}), normal))
        return [threshold for threshold, _ in found], margins

    def _choose(self, point: Point, threshold: _Threshold) -> None:
        others = [other for other in self._sliding if other is not threshold]
        normal = self._normals(point, [threshold])[0]

        def drift(levels: dict[int, int]) -> float:
            """dg/dt with the threshold's switches at `levels`."""
            return float(normal @ [*self._mixture(point, others, levels, clip=True)[0], 1.0])

        below, above = drift(threshold.below), drift(threshold.above)
        if below > 0 > above:
            self._sliding = sorted([*others, threshold], key=lambda entry: entry.switch)
            return
        # Where neither side pushes towards the threshold, the conditions hold as they are written.
        direction = 1.0 if below > 0 else -1.0 if above < 0 else drift({})
        self._sliding = others
        for k, level in (threshold.above if direction > 0 else threshold.below if direction < 0 else {}).items():
            self._levels[k] = level

    def _side(self, point: Point, changes: dict[int, int]) -> np.ndarray:
        time, y, p = point
        levels = [changes.get(k, level) for k, level in enumerate(self._levels)]
        try:
            return np.array(self._switches.held(time, y, [*p, *levels]), dtype=float)
        except UNDEFINED:  # as in "sqrt(x) if x > 0 else 0", a branch may have no value beyond its threshold
            return np.array(self.functions.rhs(time, y, p), dtype=float)

    def _normals(self, point: Point, thresholds: Sequence[_Threshold]) -> np.ndarray:
        return np.array([self._switches.all[threshold.switch].gradient(*point) for threshold in thresholds])

    def _mixture(
        self, point: Point, sliding: Sequence[_Threshold], changes: dict[int, int], *, clip: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The right-hand side that stays on each of `sliding`, and the weights."""
        below = {k: level for threshold in sliding for k, level in threshold.below.items()} | changes
        base = self._side(point, below)
        if not sliding:
            return base, np.zeros(0)
        jumps = np.column_stack([self._side(point, below | threshold.above) - base for threshold in sliding])
        normals = self._normals(point, sliding)
        matrix, drifts = normals[:, :-1] @ jumps, normals @ [*base, 1.0]
        try:
            weights = np.linalg.solve(matrix, -drifts)
        except np.linalg.LinAlgError:  # a condition has no effect here
            weights = np.linalg.lstsq(matrix, -drifts)[0]
        return base + jumps @ (weights.clip(0, 1) if clip else weights), weights

    def _require_additive(self, point: Point, subsets: Sequence[Sequence[_Threshold]]) -> None:
        below = {k: level for threshold in self._sliding for k, level in threshold.below.items()}
        for subset in (subset for subset in subsets if len(subset) > 1):
            above = {k: level for threshold in subset for k, level in threshold.above.items()}
            base, together = self._side(point, below), self._side(point, below | above)
            singles = np.array([self._side(point, below | threshold.above) for threshold in subset])
            size = np.abs([base, together, *singles]).sum(axis=0)
            if (np.abs(together - base - (singles - base).sum(axis=0)) > _ADDITIVE * size).any():
                raise self._ambiguous(point, subset)

    def _ambiguous(self, point: Point, thresholds: Sequence[_Threshold]) -> RunError:
        conditions = " and ".join(str(self._switches.all[threshold.switch]) for threshold in thresholds)
        return RunError(
            f"at t = {point[0]:.6g} the solution stays on the thresholds of {conditions}, "
            "and the model does not say how these conditions combine there",
            hint="Give each condition a flow of its own, or smooth one of them, as with tanh.",
        )
