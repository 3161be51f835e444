"""A run in plain Python: the generated module steps, and a monitor looks at each step."""

import copy
import math
from array import array
from collections.abc import Sequence
from types import SimpleNamespace

from symseir.codegen import limits
from symseir.codegen.failures import Status
from symseir.codegen.runtime.calling import Report
from symseir.simulation.outline import Outline
from symseir.simulation.request import SCIPY_METHODS
from symseir.simulation.result import PlainAttempt
from symseir.simulation.solver_module import SolverModule, State
lazy from symseir.simulation.scipy_methods import stepping_by


def run_plain(
    module: SolverModule, outline: Outline, method: str | None, settings: SimpleNamespace, y: State, p: list[float]
) -> PlainAttempt:
    run = copy.copy(settings)
    run.rejected, run.parameters = 0, [(0, p)]
    monitor = _Monitor(module, outline.populations, run, y)
    try:
        if method in SCIPY_METHODS:
            with stepping_by(str(method), module, run):
                times, rows = module.run(y, p, run, monitor)
        else:
            times, rows = module.run(y, p, run, monitor)
    except module.error as error:
        status, t, state = module.stop_of(error)
        return PlainAttempt(None, None, run.parameters, Report(status, t=t), state, error)
    rows = _with_outputs(module, outline, run, times, rows)
    return PlainAttempt(times, rows, run.parameters, monitor.report(), step_times=monitor.times)


def _with_outputs(
    module: SolverModule, outline: Outline, run: SimpleNamespace, times: Sequence[float], rows: Sequence[State]
) -> Sequence[State]:
    """An output that is undefined, as D/(D + R) may be at the start, is NaN."""
    if not outline.outputs:
        return rows
    changes, full = dict(run.parameters), []
    p = changes[0]
    for position, (t, y) in enumerate(zip(times, rows, strict=True)):
        p = changes.get(position, p)
        try:
            full.append([*y, *module.outputs(t, y, p, run.near)])
        except ArithmeticError, ValueError:
            full.append([*y, *[math.nan] * len(outline.outputs)])
    return full


class _Monitor:
    """Is called after each step, and makes the same report as the native engine's monitor."""

    def __init__(self, module: SolverModule, populations: Sequence[int], run: SimpleNamespace, y: State) -> None:
        self.module, self.populations, self.run = module, populations, run
        self.y, self.size = y, sum(map(abs, y))
        self.level = 0.0 if run.step else limits.PRESENT * run.atol  # above it, no value needs a closer look
        self.lowest, self.trough, self.strain = (0.0, 0.0, 0), (0.0, -1), 0.0
        self.times = array("d", [run.start])
        self.present: set[int] = set()
        self.lost: dict[int, float] = {}
        self.middle = 0.5 * (run.start + run.end) if run.step else math.inf
        self._probe(run.start, y)

    def __call__(self, t: float, y: State) -> None:
        if self.lost or min(y) < self.level:
            self._note_small_values(t, y)
        if t >= self.middle:
            self.middle = math.inf
            self._probe(t, y)
        self.y = y
        self.times.append(t)

    def _note_small_values(self, t: float, y: State) -> None:
        atols = getattr(self.run, "atols", None)  # those of an adaptive run, once it has begun to step
        for i in self.populations:
            self.lowest = (y[i], t, i) if y[i] < self.lowest[0] else self.lowest
            if atols is None:
                continue
            # Below its tolerance a compartment has no correct digit, so neither has what grows from it.
            if i in self.lost and abs(y[i]) > self.level and self.trough[1] < 0:
                self.trough = self.lost[i], i
            if self.y[i] > limits.PRESENT * atols[i]:
                self.present.add(i)
            if i in self.present and 0 < abs(y[i]) < limits.LOST * atols[i]:
                self.lost.setdefault(i, t)

    def _probe(self, t: float, y: State) -> None:
        """Compare one fixed step with two half steps."""
        if not self.run.step:
            return
        module, step = self.module, self.module.step
        # An Adams method is stable only up to half the step of its starter, which is what is probed.
        h = self.run.step * (2.0 if module.is_multistep else 1.0)
        try:
            c = module.constants(t, y, self.run.parameters[-1][1])
            whole, halves = step(t, y, h, c), step(t + h / 2, step(t, y, h / 2, c), h / 2, c)
        except ArithmeticError, ValueError:  # perhaps past the end, where the model need not be defined
            return
        apart, size = sum(abs(a - b) for a, b in zip(whole, halves, strict=True)), sum(map(abs, y))
        if apart > limits.ROUGH * size:
            self.strain = max(self.strain, min(apart, size))

    def report(self) -> Report:
        run = self.run
        self._probe(run.end, self.y)
        (lowest, lowest_time, position), (trough_time, trough) = self.lowest, self.trough
        size = max(self.size, sum(map(abs, self.y)))
        found = lowest, self.strain, trough, run.end, size, lowest_time, position, trough_time
        return Report(Status.DONE, *found, run.steps, run.rejected)
