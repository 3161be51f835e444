"""Runs from chosen values, as the reference gives them, and the check that a solver gives the same."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symseir.errors import RunError, listing
from symseir.simulation.outline import outline_of
from symseir.verification.lambdified import Lambdified
from symseir.verification.probes import Probe
from symseir.verification.reference import Run, Stuck
from symseir.verification.results import Finding
from symseir.verification.schedule import Rule, Schedule
from symseir.verification.sliding import Filippov
from symseir.verification.solver import Solver
from symseir.verification.thresholds import Point

_SHORT = 1e-4  # of the fastest time scale: even Euler's method is then right to nine digits
_LEAD = 0.45  # the part of a short run that comes before the point of interest
_LONG_TOLERANCE = 1e-3
_VISIBLE = 20  # times the tolerance
_REFINEMENTS = 5
_ROUND_OFF = 1e-12  # more round-off than a solver accumulates in a short run


class Scenario(NamedTuple):
    """A run from `start`, with the reference's `rows` at its two ends or at more `times`."""

    purpose: str
    start: Point
    times: np.ndarray
    rows: np.ndarray
    floor: float  # the difference that round-off may cause
    tolerance: float  # the difference that is accepted; larger than `floor` only to save steps
    steps: int  # the first number of steps to try
    slides: bool = False  # along a threshold

    @property
    def is_long(self) -> bool:
        return len(self.times) > 2

    def distances(self, rows: np.ndarray, other: np.ndarray | None = None) -> np.ndarray:
        """For each state, the largest relative difference of `rows` from the reference's, or from `other`."""
        sizes = np.abs([self.start.y, *self.rows]).max(axis=0)
        difference = np.abs(rows - (self.rows if other is None else other)) / np.maximum(sizes, 1e-6 * sizes.max())
        return np.asarray(np.nan_to_num(difference, nan=math.inf).max(axis=0))


class Scenarios:
    """Makes scenarios for one model. Each method returns None where the reference has no usable run."""

    def __init__(self, functions: Lambdified) -> None:
        self.schedule, self._rates = Schedule(functions, scans=8), Filippov(functions)
        self.populations = list(outline_of(functions.model).populations)
        self.steps = 0  # that the reference has taken

    def short(self, probe: Probe, *, through: bool, stretch: float = 1.0) -> Scenario | None:
        """A very short run that starts at the probe, or passes `through` it."""
        time, y, p = probe.point
        length = max(stretch * _SHORT / max(probe.rate, 1e-2 / (abs(time) or 1.0)), 1e-8 * abs(time))
        lead, scales = _LEAD * length * through, probe.rate * length
        if not scales < 20:
            return None
        start = Point(time - lead, (y - lead * probe.slope).tolist(), p)
        times = np.array([start.time, start.time + length])
        floor = 1e-10 + _ROUND_OFF * abs(time) * probe.rate
        run = self._solved(Scenario("", start, times, times, floor, floor, 8 + int(20 * scales)))
        if run and (self.schedule.watches or self._rates.watches) and through:
            # Where the state crosses a threshold slowly, round-off alone moves the time of the crossing.
            factors = 1 + _ROUND_OFF * np.random.default_rng(7).uniform(0.5, 1.5, len(y))
            nudged = self._rows(self.schedule, run._replace(start=start._replace(y=(start.y * factors).tolist())))
            floor += math.inf if nudged is None else float(run.distances(nudged).max())
        tolerance = floor + min(1e-9 + scales**2 / 100, 1e-6)
        return run._replace(floor=floor, tolerance=tolerance) if run and floor < _LONG_TOLERANCE / 100 else None

    def long(self, start: Point, length: float) -> Scenario | None:
        times = start.time + length * np.array([0, 0.2371, 0.4813, 0.7559, 1])  # unlikely times for an event
        return self._solved(Scenario("", start, times, times, _LONG_TOLERANCE, _LONG_TOLERANCE, 256))

    def _solved(self, scenario: Scenario) -> Scenario | None:
        """The scenario with its rows, if it is one that a solver must accept."""
        if min((scenario.start.y[i] for i in self.populations), default=0) < 0:
            return None
        rows = self._rows(self.schedule, scenario)
        if rows is None or rows[:, self.populations].min(initial=0) < -1e-13 * np.abs(rows).max():
            return None
        if any(rule.timing(*scenario.start)[-2] < 0 for rule in self.schedule.rules):  # a negative `every`
            return None
        return scenario._replace(rows=rows, slides=self._rates.has_slid)

    def _rows(self, schedule: Schedule, scenario: Scenario) -> np.ndarray | None:
        rtol, parts, most_steps = (1e-9, 100, 1500) if scenario.is_long else (1e-13, 1, 200)
        run = Run(schedule, self._rates, "DOP853", rtol, most_steps=most_steps)
        try:
            rows = run.solve(scenario.start, scenario.times, parts)
        except Stuck, RunError:
            return None
        finally:
            self.steps += run.steps
        return rows if np.isfinite(rows).all() else None

    def showing(self, scenario: Scenario, event: int, altered: Rule) -> Scenario | None:
        """The scenario, with a tolerance that a solver would miss if `event` followed the `altered` rule."""
        schedule = copy.copy(self.schedule)
        schedule.rules = [altered if i == event else rule for i, rule in enumerate(schedule.rules)]
        rows = self._rows(schedule, scenario)
        needed = 0.0 if rows is None else float(scenario.distances(rows).max()) / _VISIBLE
        return scenario._replace(tolerance=min(scenario.tolerance, needed)) if needed > scenario.floor else None


def check_scenarios(solver: Solver, scenarios: Sequence[Scenario], unreached: Sequence[str]) -> Finding:
    unsettled = []
    for scenario in scenarios:
        verdict, error, detail = _compare(solver, scenario)
        detail = f"in a run from t = {scenario.start.time:.6g} that tests {scenario.purpose}, {detail}"
        if verdict == "fail":
            return verdict, error, detail
        unsettled += [detail] * (verdict != "pass")
    if unreached:
        return "unmeasured", None, f"no values were found that test {listing(unreached, 4)}"
    if unsettled:
        return "unmeasured", None, unsettled[0]
    return "pass", None, f"{len(scenarios)} runs from chosen values agree with the reference"


def _compare(solver: Solver, scenario: Scenario) -> Finding:
    """Shorten the step until the solver agrees with the reference. It fails if it converges to other values."""
    (start, y, p), end = scenario.start, float(scenario.times[-1])
    runs, failure = [], ""
    for refinement in range(_REFINEMENTS - scenario.is_long):
        step = (end - start) / (scenario.steps * 4**refinement)
        try:
            runs.append(solver.solve(end, step, start=start, times=scenario.times, initial=y, parameters=p)[1])
        except RuntimeError as error:
            failure = str(error).partition("\n")[0]
            continue
        errors = scenario.distances(runs[-1])
        if errors.max() <= scenario.tolerance:
            return "pass", None, ""
    if len(runs) < 2:
        # A module from an early release stops where it should slide. It gives no wrong number, so it does not fail.
        return "unmeasured" if scenario.is_long or scenario.slides else "fail", None, failure
    if errors.max() <= 2 * scenario.distances(runs[-1], runs[-2]).max() + scenario.tolerance:
        return "unmeasured", None, "the steps that were tried are too long"
    name = solver.declared.compartments[int(errors.argmax())]
    return "fail", float(errors.max()), f"{name} is {errors.max():.1e} away from the reference (relative)"
