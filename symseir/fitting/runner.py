"""Running one generated module many times, in whichever back end and method should finish first."""

from __future__ import annotations

from time import perf_counter

from symseir.fitting.augmented_model import Runnable
from symseir.model.model import declaration
from symseir.simulation.backend import repays_compiling, spend
from symseir.simulation.integrate import DEFAULT_METHOD, Failure, Request, attempt
from symseir.simulation.solution import Record
from symseir.simulation.solvers import prepare

_STIFF_RUNS = 25  # after a stiff run, so many go straight to the implicit method
_SMALL = 20  # flows; the time to compile grows with their number past this, as the time to run does


class Runner:
    """Plain Python, unless earlier fits or the `expected` runs that are still to come repay compiling."""

    def __init__(self, runnable: Runnable, backend: str | None, expected: int) -> None:
        self.readers, self.prepared = runnable.readers, prepare(runnable.model)
        self.prepared.solvers(backend or "python")  # refuses one that is unknown or not installed
        self._backend, self._expected = backend, expected
        self._size = max(1.0, len(declaration(runnable.model).flows) / _SMALL)
        self._runs, self._seconds, self._stiff_runs = 0, 0.0, 0
        self.compiled = backend == "numba" or self._repays()

    def _repays(self) -> bool:
        # A search that has outrun its forecast is taken to be two thirds done.
        to_come = max(self._expected - self._runs, self._runs / 2) if self._runs > 3 else 0
        # What this fit has already spent is counted by repays_compiling, but cannot be won back.
        seconds = self._seconds * (to_come / max(self._runs, 1) - 1)
        return self._backend is None and repays_compiling(self.prepared, DEFAULT_METHOD, "solver", seconds)

    def __call__(self, request: Request) -> Record:
        if not self._stiff_runs:
            try:
                return self._explicit(request)
            except Failure as failure:
                if not failure.stiff:
                    raise
            self._stiff_runs = _STIFF_RUNS
        self._stiff_runs -= 1
        return attempt(self.prepared.python, request._replace(method="lsoda"))

    def _explicit(self, request: Request) -> Record:
        if self.compiled:
            return attempt(self.prepared.numba, request, impatient=True)
        self.prepared.python.plain(DEFAULT_METHOD)  # generating the module is no part of a run's time
        began = perf_counter()
        record = attempt(self.prepared.python, request, impatient=True)
        seconds = (perf_counter() - began) / self._size
        self._runs, self._seconds = self._runs + 1, self._seconds + seconds
        spend(self.prepared, DEFAULT_METHOD, "solver", seconds)
        self.compiled = self._repays()
        return record
