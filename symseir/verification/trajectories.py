"""Checks of a solver's whole runs: against the reference, their order, totals and signs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from sympy import Expr

from symseir.model.model import declaration
from symseir.model.text_printer import Printer
from symseir.verification.fixture import CHECKPOINTS, Fixture
from symseir.verification.orders import TOLERANCE, judge, slopes
from symseir.verification.results import Finding, Verdict
from symseir.verification.solver import Solver

_ROUND_OFF = 2e-13  # of a run of some thousand steps, relative
_ENOUGH_STEPS = 2048  # the halving stops here if the order is already right
_WORK = 3_000_000  # steps times states in the longest run
_RTOL = 1e-9


class Runs:
    """A solver's runs, with the step halved until the error is round-off or the order is clear."""

    def __init__(self, fixture: Fixture, solver: Solver, order: int, *, has_failed: bool = False) -> None:
        """If the solver `has_failed` a check already, very short steps are not tried: they can take minutes."""
        self.fixture, self.solver, self.order = fixture, solver, order
        self.floor = max(20 * fixture.near.uncertainty, 10 * _ROUND_OFF)
        self.steps: list[float] = []
        self.errors: list[float] = []
        self.values: list[Any] = []
        self.failure = ""
        self.covers_whole = False  # whether an adaptive run went on past the horizon, to the end
        size = len(fixture.functions.names)
        most = max(512, min(_ENOUGH_STEPS if has_failed else 2**17, _WORK // (size * max(1, size // 8))))
        count = 2 * CHECKPOINTS
        # Unstable steps say nothing about the order.
        while count < min(most / 4, fixture.rate * (fixture.horizon - fixture.start) / 2):
            count *= 2
        while count <= most and not self._is_enough(count):
            self._run((fixture.horizon - fixture.start) / count)
            count *= 2

    def _is_enough(self, count: int) -> bool:
        if len(self.errors) < 2:
            return False
        found = slopes(self.errors, self.floor)
        is_clear = bool(found) and abs(found[-1] - self.order) < TOLERANCE / 5
        enough = _ENOUGH_STEPS if len(self.fixture.functions.names) <= 40 else _ENOUGH_STEPS / 4
        return self.errors[-1] <= self.floor or (is_clear and count > enough)

    def _run(self, step: float) -> None:
        try:
            values = self.solver.solve(self.fixture.horizon, step, times=self.fixture.near.times)[1]
        except RuntimeError as error:
            values, self.failure = (
                np.full_like(self.fixture.near.values, math.inf),
                str(error).partition("\n")[0],
            )
        self.steps.append(step)
        self.values.append(values)
        self.errors.append(self.fixture.near.distance(values))

    def trajectory(self) -> Finding:
        """The error of a correct solver is at most twice the change that the last halving made."""
        error, step = self.errors[-1], self.steps[-1]
        if error == math.inf:
            verdict: Verdict = (
                "fail" if step * self.fixture.rate < 0.2 and not self.fixture.functions.roughness else "unmeasured"
            )
            return verdict, None, f"at a step of {step:.3g}, {self.failure or 'the run is not finite'}"
        change = self.fixture.near.distance(self.values[-1], self.values[-2])
        if self.floor > 1e-3 or change > 0.2:
            return (
                "unmeasured",
                None,
                "the solution is so sensitive that it has not converged at the shortest step tried",
            )
        if error <= 2 * change + self.floor:
            return "pass", error, f"within {error:.0e} of the reference at a step of {step:.3g}"
        return "fail", error, f"settles {error:.1e} away from the reference (relative)"

    def observed_order(self) -> Finding:
        return judge(self.errors, self.floor, self.order, self.fixture.functions.roughness)

    def adaptive(self) -> Finding:
        """Check an adaptive run between its steps. A sensitive model has a larger error, but in proportion to rtol."""
        for reference in (self.fixture.whole, self.fixture.near):
            try:
                loose, error = (
                    reference.distance(
                        self.solver.solve(reference.times[-1], None, times=reference.times, rtol=rtol)[1]
                    )
                    for rtol in (1000 * _RTOL, _RTOL)
                )
            except RuntimeError as failure:
                reason = str(failure).partition("\n")[0]
                needs_many_steps = self.fixture.is_stiff or "too stiff" in reason or "limit on steps" in reason
                if reference is self.fixture.near or not needs_many_steps:
                    return "fail", None, reason
                continue
            if reference.uncertainty > 1e-6:
                return "unmeasured", None, "the solution is too sensitive for the reference itself"
            if error <= max(100 * _RTOL, 20 * reference.uncertainty, loose / 30):
                self.covers_whole = reference is self.fixture.whole
                return (
                    "pass",
                    error,
                    f"within {error:.0e} of the reference at rtol {_RTOL:g}, to t = {reference.times[-1]:g}",
                )
            break
        return "fail", error, f"{error:.1e} away from the reference at rtol {_RTOL:g}"

    def conserved(self, totals: Sequence[Expr]) -> Finding:
        functions, reference = self.fixture.functions, self.fixture.near
        if self.errors[-1] == math.inf:
            return "unmeasured", None, "no run was completed"
        evaluate = functions.function(totals)

        def drifts(rows: np.ndarray) -> np.ndarray:
            values = np.array([evaluate(0.0, row, self.fixture.values) for row in rows.tolist()])
            weights = np.abs([evaluate(0.0, row, self.fixture.values) for row in np.diag(reference.scale).tolist()])
            return np.asarray(np.abs(values - values[0]).max(axis=0) / weights.sum(axis=0))

        drift = drifts(self.values[-1])
        if functions.model.events:  # which may add or remove people
            drift = np.where(drifts(reference.values) < 1e-9, drift, -1.0)
        if drift.max() < 0:
            return "unmeasured", None, "events change every total"
        total = Printer(declaration(functions.model))(totals[int(drift.argmax())])
        return (
            "pass" if drift.max() <= 1e-11 else "fail",
            float(drift.max()),
            f"{total} drifts by {drift.max():.0e} (relative)",
        )

    def non_negative(self, columns: Sequence[int]) -> Finding:
        fixture, names = self.fixture, self.fixture.functions.names
        if self.errors[-1] == math.inf:
            return "unmeasured", None, "no run was completed"
        # Many more rows than the checkpoints, each of them a step point.
        count = min(1024, round((fixture.horizon - fixture.start) / self.steps[-1]))
        times = np.linspace(fixture.start, fixture.horizon, count + 1)
        values = np.array(self.solver.solve(fixture.horizon, self.steps[-1], times=times)[1])
        relative = (values / fixture.near.scale)[:, columns]
        row, column = np.unravel_index(relative.argmin(), relative.shape)
        lowest = float(values[row, columns[column]])
        exact = (fixture.whole.values / fixture.whole.scale)[:, columns]
        if exact.min() < -max(1e-9, 20 * fixture.whole.uncertainty):
            name = names[columns[int(exact.min(axis=0).argmin())]]
            return "fail", lowest, f"{name} goes negative in the reference too, so the fault is in the model"
        if relative.min() >= -self.floor:
            least = float(values[:, columns].min())
            return "pass", least, f"the lowest value is {least:.3g}"
        dip = f"{names[columns[column]]} is {lowest:.3g} at t = {times[row]:.6g}"
        # Between the checkpoints the error can be larger, as where a compartment first fills or becomes empty.
        coarser = np.array(self.solver.solve(fixture.horizon, 2 * self.steps[-1], times=times)[1])
        if relative.min() >= -2 * float((np.abs(values - coarser) / fixture.near.scale).max()):
            return "unmeasured", None, f"{dip}, which is within the error of a step of {self.steps[-1]:.3g}"
        return "fail", lowest, dip
