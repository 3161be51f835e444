"""What `verify`, `convergence` and `compare` return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from symseir.display import Displayed
from symseir.errors import listing
from symseir.simulation.solution import Solution

Verdict = Literal["pass", "fail", "unmeasured"]
Finding = tuple[Verdict, float | None, str]  # the verdict, value and detail of a Check
ByName = Mapping[str, float]


@dataclass(frozen=True)
class Check:
    """One finding about one solver. `value` is the error or the order that was measured, if any."""

    method: str
    name: str
    verdict: Verdict
    value: float | None
    detail: str


@dataclass(frozen=True)
class ConvergenceStudy:
    """A method's largest relative error at each of a sequence of halved steps, and the order that it should show."""

    method: str
    order: int
    steps: tuple[float, ...]
    errors: tuple[float, ...]


@dataclass(frozen=True, repr=False)
class Verification(Displayed):
    """`passed` unless a check failed. `reference` says in a sentence what the solvers were compared with."""

    name: str
    checks: tuple[Check, ...]
    ladders: tuple[ConvergenceStudy, ...]
    reference: str

    @property
    def passed(self) -> bool:
        return all(check.verdict != "fail" for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        verdicts = [check.verdict for check in self.checks]
        failed = [f"{check.method} {check.name}" for check in self.checks if check.verdict == "fail"]
        summary = f"{verdicts.count('pass')} passed, {verdicts.count('unmeasured')} not measurable"
        outcome = f"FAILED {listing(failed, 4)}" if failed else "none failed"
        return f"<Verification of {self.name}: {summary}, {outcome}>"


@dataclass(frozen=True, repr=False)
class Convergence(Displayed):
    """Mean errors over the grid of each step. Each mapping takes a compartment to one entry a step.

    An order is against the step before. It is None for the first step, and where the errors are too
    near round-off or the reference's own error. A run that failed has infinite errors.
    """

    name: str
    method: str
    order: int
    steps: tuple[float, ...]
    absolute: Mapping[str, tuple[float, ...]]
    relative: Mapping[str, tuple[float, ...]]
    absolute_orders: Mapping[str, tuple[float | None, ...]]
    relative_orders: Mapping[str, tuple[float | None, ...]]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Convergence of {self.method} on {self.name}: steps {listing(f'{h:g}' for h in self.steps)}>"


@dataclass(frozen=True)
class Trial:
    """One method's result in a comparison. Differences are means of absolute values, by compartment.

    `step` is None for an adaptive run. `halving` is the change when the step is halved, or the tolerance
    tightened as much. `run` is None, and the mappings are empty, if the method failed.
    """

    method: str
    step: float | None
    run: Solution | None
    error: ByName
    halving: ByName
    warning: str | None
    suggested_step: float | None


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """`differences` holds the mean absolute difference of each pair of methods, by compartment."""

    name: str
    trials: Mapping[str, Trial]
    differences: Mapping[tuple[str, str], ByName]
    reference: Solution

    def __repr__(self) -> str:
        return f"<Comparison on {self.name}: {listing(self.trials)}>"
