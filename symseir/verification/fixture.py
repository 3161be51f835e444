"""What all the checks of one model share: its reference solution, its time scales, and points to probe."""

import itertools
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from symseir.errors import InputError, collecting_warnings
from symseir.model.calendar import as_time
from symseir.model.model import Model, declaration, numbers
from symseir.verification.branches import Branches
from symseir.verification.lambdified import Lambdified
from symseir.verification.probes import Probe, fastest_rate, slope_at
from symseir.verification.reference import Reference, reference_of
from symseir.verification.thresholds import Point

CHECKPOINTS = 16
_TIME_SCALES = 512  # fixed steps are tried over at most this many of the model's shortest time scale
_TRUSTED = 1e-6  # the reference ends where its relative error becomes larger
_PROBES = 6


def span_of(model: Model, end: float | None) -> tuple[float, float | None]:
    start = declaration(model).time.start
    end = model.time.end if end is None else as_time(end, model.calendar, "end")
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
        self.rate = max(map(self.fastest_rate, self.whole.times[rows], self.whole.values[rows], strict=False))
        # The last end that a fixed step can reach with a sensible number of stable steps.
        # The fast part of a stiff model ends early, so only a few of its time scales are run.
        self.is_stiff = self.rate * (self.end - self.start) >= 50 * _TIME_SCALES
        scales = 2 * CHECKPOINTS if self.is_stiff else _TIME_SCALES
        self.horizon = min(self.end, self.start + float(f"{scales / (self.rate or 1e-300):.2g}"))
        self.near = self.whole if self.horizon == self.end else self._reference(self.horizon)

    def _reference(self, end: float) -> Reference:
        return reference_of(self.functions, self.start, np.linspace(self.start, end, CHECKPOINTS + 1))

    def fastest_rate(self, time: float, y: Any) -> float:
        return fastest_rate(self.functions, time, y, self.values)

    def _defined(self, points: Iterable[Point], count: int) -> list[Point]:
        return list(itertools.islice((x for x in points if np.isfinite(slope_at(self.functions, *x)).all()), count))

    @cached_property
    def _scattered(self) -> list[Point]:
        """Points near the solution. Every second one has other parameters, with none zero and no two equal."""
        random, reference = np.random.default_rng(1), self.whole

        def point(attempt: int) -> Point:
            row = attempt * 5 % CHECKPOINTS
            time = float(reference.times[row] + random.random() * (self.end - self.start) / CHECKPOINTS)
            y = reference.values[row] * random.uniform(0.8, 1.2, len(reference.scale))
            y += 0.05 * reference.scale * random.random(len(y))
            p = [(value or 0.01) * random.uniform(0.9, 1.0) for value in self.values] if attempt % 2 else self.values
            return Point(time, y.tolist(), p)

        return self._defined(map(point, range(10 * _PROBES)), _PROBES)

    @cached_property
    def balanced(self) -> list[Point]:
        """Points at which every value is near 1, so that no term is hidden by being much smaller than another."""
        random, sizes = np.random.default_rng(6), (len(self.functions.names), len(self.values))
        draws = (Point(random.uniform(1, 2), *(random.uniform(0.3, 0.9, n).tolist() for n in sizes)) for _ in range(20))
        return self._defined(draws, 2)

    @cached_property
    def bases(self) -> list[Point]:
        """The points from which searches start. The declared parameters come last, since they could hide a term."""
        return [*(x for x in self._scattered if x.p is not self.values), *self.balanced] or self._scattered

    @cached_property
    def derived(self) -> tuple[dict[str, float], Point] | None:
        """Other values for the parameters that are plain numbers, and the start that follows from them.

        None if no initial value or parameter is declared as a formula of others, or if those values are not valid.
        """
        declared = {**self.model.compartments, **self.model.parameters}
        formulas = {symbol.name for symbol, value in declared.items() if value is not None and value.free_symbols}
        if not formulas or not self.bases:
            return None
        pairs = zip(self.functions.parameters, self.bases[0].p, strict=True)
        given = {name: value for name, value in pairs if name not in formulas}
        try:
            with collecting_warnings():
                values = numbers(self.model.with_values(given))
        except InputError:
            return None
        y = [values.get(name, 0.0) for name in self.functions.names]
        return given, Point(self.start, y, [values[name] for name in self.functions.parameters])

    @cached_property
    def branches(self) -> Branches:
        return Branches(self.functions, self.bases)

    @cached_property
    def probes(self) -> list[Probe]:
        return [Probe(self.branches.switches, point) for point in (*self._scattered, *self.balanced)]

    @cached_property
    def branch_probes(self) -> list[Probe]:
        probes = (Probe(self.branches.switches, point, place) for point, place in self.branches.points)
        return [probe for probe in probes if np.isfinite(probe.slope).all()]

    def describe(self) -> str:
        text = (
            f"SciPy's {self.whole.method} on the lambdified equations, t = {self.start:g} to {self.end:g}, "
            f"with a relative error of about {max(self.whole.uncertainty, 1e-15):.0e}."
        )
        if self.end < self.asked_end:
            text += " After that time the solution is too sensitive for any reference."
        if self.horizon < self.end:
            text += (
                f" The fastest rate is {self.rate:.2g}, which needs short steps."
                f" So fixed steps are checked only up to t = {self.horizon:g}."
            )
        return text
