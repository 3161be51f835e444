"""The back end of a run."""

from __future__ import annotations

from symseir.simulation.diagnostics import run_vetted
from symseir.simulation.integrate import Request
from symseir.simulation.solution import Solution
from symseir.simulation.solvers import CompiledModel


def run_on(prepared: CompiledModel, request: Request, backend: str | None) -> Solution:
    return run_vetted(prepared.solvers(backend or "python"), request)
