"""What all the checks of one model share: its reference solution, its time scales, and states to probe."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from symseir.errors import InputError
from symseir.model.model import Model, declaration
from symseir.verification.lambdified import Lambdified
from symseir.verification.reference import Reference, reference_of

CHECKPOINTS = 16
_TIME_SCALES = 512  # fixed steps are tried over at most this many of the model's shortest time scale
_TRUSTED = 1e-6  # a reference with a larger relative error is cut short
_PROBES = 6


def span_of(model: Model, end: float | None) -> tuple[float, float | None]:
    start = declaration(model).time.start
    end = model.time.end if end is None else end
    if end is not None and not start < end < math.inf:
        raise InputError(f"the end, {end:g}, must be finite and come after the start, {start:g}")
    return start, end


class Fixture:
    def __init__(self, model: Model, end: float | None) -> None:
        self.start, end = span_of(model, end)
        self.model, self.functions = model, Lambdified(model)
        self.values = list(self.functions.parameters.values())
        self.end = end or self.start + 30 / (self.fastest_rate(self.start, self.functions.initial) or 1.0)
        self.asked_end, self.whole = self.end, self._reference(self.end)
        while self.whole.uncertainty > _TRUSTED and self.end - self.start > (self.asked_end - self.start) / 100:
            self.end = (self.start + self.end) / 2
            self.whole = self._reference(self.end)
        rows = slice(None, None, 2 if self.functions.is_small else CHECKPOINTS)
        self.rate = max(map(self.fastest_rate, self.whole.times[rows], self.whole.values[rows]))
        # The last end that a fixed step can reach with a sensible number of stable steps.
        # A stiff model's fast part is over early, and is looked at closely.
        scales = _TIME_SCALES if self.rate * (self.end - self.start) < 50 * _TIME_SCALES else 2 * CHECKPOINTS
        self.horizon = min(self.end, self.start + float(f"{scales / (self.rate or 1e-300):.2g}"))
        self.near = self.whole if self.horizon == self.end else self._reference(self.horizon)

    def _reference(self, end: float) -> Reference:
        return reference_of(self.functions, self.start, np.linspace(self.start, end, CHECKPOINTS + 1))

    def slope(self, time: float, y: Any, p: Any = None) -> np.ndarray:
        """The reference's right-hand side; NaN where it is undefined."""
        try:
            return np.array(self.functions.rhs(float(time), list(map(float, y)), p or self.values), dtype=float)
        except (ArithmeticError, ValueError, TypeError):
            return np.full(len(y), math.nan)

    def fastest_rate(self, time: float, y: Any) -> float:
        """The spectral radius of the Jacobian, roughly, by power iteration on differences."""
        y = np.array(y, dtype=float)
        direction = np.random.default_rng(0).random(len(y))
        base, nudge, growth = self.slope(time, y), 1e-7 * (np.abs(y).max() or 1.0), []
        for _ in range(12):
            direction = (self.slope(time, y + nudge * direction / np.abs(direction).max()) - base) / nudge
            growth.append(float(np.abs(direction).max()))
            if not 0 < growth[-1] < math.inf:
                return 0.0
        return float(np.exp(np.log(growth[4:]).mean()))

    @cached_property
    def probes(self) -> list[tuple[float, list[float], list[float]]]:
        """Times, states and parameters near the solution, but with no value special and no two alike."""
        random, reference, found = np.random.default_rng(1), self.whole, []
        for attempt in range(10 * _PROBES):
            row = attempt * 5 % CHECKPOINTS
            time = float(reference.times[row] + random.random() * (self.end - self.start) / CHECKPOINTS)
            y = reference.values[row] * random.uniform(0.8, 1.2, len(reference.scale))
            y += 0.05 * reference.scale * random.random(len(y))
            p = self.values
            if attempt % 2:
                p = [(value or 0.01) * random.uniform(0.9, 1.0) for value in self.values]
            if np.isfinite(self.slope(time, y, p)).all():
                found.append((time, y.tolist(), p))
            if len(found) == _PROBES:
                break
        return found

    def describe(self) -> str:
        text = (
            f"SciPy's {self.whole.method} on the lambdified equations, t = {self.start:g} to {self.end:g}, "
            f"with a relative error of about {max(self.whole.uncertainty, 1e-15):.0e}."
        )
        if self.end < self.asked_end:
            text += " Beyond that the solution is too sensitive for any reference."
        if self.horizon < self.end:
            text += f" With a rate as fast as {self.rate:.2g}, explicit runs may stop at t = {self.horizon:g}."
        return text
