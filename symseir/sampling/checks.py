"""Checks for random runs. They refuse what has no meaning there, and warn of what they change."""

from collections.abc import Iterator, Sequence

import numpy as np

from symseir.codegen.jump_rules import LARGEST_COUNT, MESSAGES, RunReport, Stop
from symseir.errors import InputError, RunError, SymseirError, listing
from symseir.model.counts import NEARLY_WHOLE, is_in_proportions, whole_counts
from symseir.model.model import Model, declaration
from symseir.sampling.sampler import Sampler
from symseir.simulation.diagnostics import coverage
from symseir.sweeping.job import Job


def check_reactions(model: Model, varied: Sequence[str]) -> None:
    for reaction in declaration(model).reactions:
        read = {symbol.name for count in reaction.counts for symbol in model.expand(count).free_symbols}
        if both := sorted(read.intersection(varied)):
            raise InputError(f"{both[0]} cannot be varied, because it says what the reaction {reaction.label} changes")


def doubts(model: Model, job: Job) -> Iterator[str]:
    settings, declared = job.settings, declaration(model)
    yield from coverage(job.outline, settings.start, settings.end)
    if declared.has_split_flows:
        yield (
            f"the flows of {model.name} were split from equations: {listing(flow.label for flow in model.flows)}. "
            "Many sets of transitions have the same equations, so these may not be the ones that the author meant. "
            "To be sure, declare the flows."
        )
    if settings.step:
        times = np.array([time for time in job.times if time < settings.end - settings.near])
        steps = (times - settings.start) / settings.step
        if (between := times[abs(steps - steps.round()) > 1e-6]).size:
            yield f"t = {between[0]:g} is between two steps, so its row holds the state after the earlier one"


class Starts:
    """Checks the initial state of each run. `rounding` describes the first that is not in whole numbers."""

    def __init__(self, job: Job) -> None:
        self.job, self.names = job, job.outline.compartments
        self.rounding: str | None = None
        self._is_varied = job.places < len(self.names)

    def check(self, rows: np.ndarray, first: int) -> None:
        """`rows` has a row for each of the job's places, and NaN for a run whose values are not valid."""
        if (invalid := np.flatnonzero(np.isnan(rows).any(axis=0))).size:
            raise InputError(f"in run {first + invalid[0]}, a value is not finite or is out of range")
        if first and not self._is_varied.any():
            return
        states = np.tile(self.job.base[: len(self.names), None], rows.shape[1] if self._is_varied.any() else 1)
        states[self.job.places[self._is_varied]] = rows[self._is_varied, : states.shape[1]]
        for place, run in np.argwhere((states < 0) | (states > LARGEST_COUNT))[:1]:
            hint = "A random run counts individuals, so each compartment must be between 0 and 9e15."
            raise InputError(f"{self.names[place]} starts at {states[place, run]:g}", hint=hint)
        fractional = np.flatnonzero((abs(states - states.round()) > NEARLY_WHOLE).any(axis=0))
        for run in fractional[states[:, fractional].max(axis=0).argsort(kind="stable")[:1]]:
            self._judge(states[:, run].tolist())

    def _judge(self, state: list[float]) -> None:
        if is_in_proportions(state):
            shown = listing((f"{name} = {x:g}" for name, x in zip(self.names, state, strict=True) if x), 4)
            raise InputError(
                f"{self.job.outline.name} is in proportions ({shown}), and a random run needs numbers of individuals",
                hint="Give the initial values as counts, and divide each contact rate by the size of the population, "
                "as in beta*S*I/N.",
            )
        pairs = zip(self.names, state, whole_counts(state), strict=True)
        changed = (f"{name} = {x:.10g} becomes {n:.0f}" for name, x, n in pairs if abs(x - n) > NEARLY_WHOLE)
        self.rounding = self.rounding or (
            f"the initial values are rounded to whole individuals, keeping their total: {listing(changed, 6)}"
        )


def failure(sampler: Sampler, report: RunReport, run: int, values: dict[str, float]) -> SymseirError:
    """One failed run fails the whole sample, because leaving it out would bias the rest."""
    stop, culprit = Stop(int(report.status)), int(report.culprit)
    what, advice = MESSAGES[stop]
    if stop is Stop.OVERDRAWN:
        what = what.format(name=sampler.program.model.events[culprit].name)
    elif "{name}" in what:
        what = what.format(name=sampler.program.transitions[culprit].label)
    varied = f" ({listing(f'{name} = {value:g}' for name, value in values.items())})" if values else ""
    kind = InputError if stop in (Stop.NEGATIVE_RATE, Stop.EMPTY_SOURCE, Stop.OVERDRAWN) else RunError
    return kind(f"in run {run}{varied} at t = {report.t:.6g}, {what}", hint=advice)
