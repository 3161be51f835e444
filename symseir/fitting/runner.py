"""Running one model many times for a fit."""

from symseir.fitting.augmented_model import Runnable
from symseir.simulation.integrate import integrate
from symseir.simulation.request import Request
from symseir.simulation.result import Attempt
from symseir.simulation.solvers import prepare


class Runner:
    """Chooses methods as `simulate` does, but gives no warnings: the values are only those of the search."""

    def __init__(self, runnable: Runnable, backend: str | None) -> None:
        self.readers, self._solvers = runnable.readers, prepare(runnable.model).solvers(backend)
        self.seeds = runnable.seeds
        self.compiled = self._solvers.kernel is not None

    def __call__(self, request: Request) -> Attempt:
        plan, found = integrate(self._solvers, request, quiet=True)
        return plan.checked(found)
