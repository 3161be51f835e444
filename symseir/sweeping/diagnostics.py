"""One warning for each kind of trouble in a sweep, with what `simulate` says of the first run that has it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symseir.codegen.failures import Status
from symseir.errors import SymseirError
from symseir.simulation.diagnostics import coverage, doubts_of
from symseir.simulation.integrate import integrate, sort_values
from symseir.simulation.solvers import Solvers
from symseir.sweeping.designs import Design
from symseir.sweeping.job import RESCUED, Job, Outcome
from symseir.sweeping.result import reason

_MOST_STEPS = 100_000  # times states, of a run that is repeated for the sake of a message
_SUSPECTS = 3
_WARNINGS = {
    "failed": "{share} failed, and have no results",
    "negative": "a compartment is negative in {share}",
    "rough": "the step may be too long for {share}",
    "trough": "a compartment loses its digits and later grows again in {share}",
    "undefined": "an output is undefined, and is given as nan, in {share}",
    "stiff": "an implicit method was used for {share}, where the model is stiff",
}


class _Example(NamedTuple):
    rank: float
    number: int
    values: dict[str, float]
    status: int
    stopped: float


class Diagnostics:
    def __init__(self, solvers: Solvers, job: Job, design: Design) -> None:
        self.solvers, self.job, self.names, self.runs = solvers, job, design.names, design.size
        self._shared = list(coverage(job.outline, job.settings.start, job.settings.end))
        self.counts = dict.fromkeys(_WARNINGS, 0)
        self.examples: dict[str, list[_Example]] = {}

    def note(self, first: int, values: np.ndarray, outcome: Outcome) -> None:
        """Look at a chunk. `first` is the number of its first run."""
        status, lowest, strain, trough, size = map(outcome.field, ("status", "lowest", "strain", "trough", "size"))
        has_nan = np.isnan(outcome.table).any(axis=1) | np.isnan(outcome.summaries).any(axis=(1, 2))
        kinds = {
            "failed": status > Status.DONE,
            "negative": (lowest < 0) & (trough < 0),
            "rough": (strain > 0) & (lowest == 0),
            "trough": trough >= 0,
            "undefined": has_nan & (status <= Status.DONE),
            "stiff": status == RESCUED,
        }
        for kind, found in kinds.items():
            runs = found.nonzero()[0]
            self.counts[kind] += len(runs)
            # A large strain need not mean that the step is unstable, so the worst runs are looked at closely.
            runs = runs[np.argsort(-strain[runs] / size[runs])[:_SUSPECTS]] if kind == "rough" else runs[:1]
            for run in runs.tolist():
                named = dict(zip(self.names, values[:, run].tolist(), strict=True))
                rank = -strain[run] / size[run] if kind == "rough" else first + run
                example = _Example(rank, first + run, named, int(status[run]), float(outcome.field("t")[run]))
                self.examples[kind] = sorted([*self.examples.get(kind, ()), example])[:_SUSPECTS]

    def messages(self) -> Iterator[str]:
        yield from self._shared
        for kind, examples in self.examples.items():
            what = _WARNINGS[kind].format(share=f"{self.counts[kind]:,} of {self.runs:,} runs")
            for example in examples:
                why = None if kind in ("stiff", "undefined") else self._explained(example)
                if kind != "rough" or why != "":
                    values = ", ".join(f"{name} = {value:g}" for name, value in example.values.items())
                    why = why or (f": {reason(example.status, example.stopped)}." if kind == "failed" else ".")
                    yield f"{what}. {'One' if kind == 'rough' else 'The first'} is run {example.number} ({values}){why}"
                    break

    def _explained(self, example: _Example) -> str | None:
        """What `simulate` says of the run, which may be nothing. None if the run is too long to repeat."""
        settings = self.job.settings
        steps = (settings.end - settings.start) / (settings.step or settings.longest)
        if example.status in (Status.TOO_MANY, Status.CROWDED) or steps * self.job.states > _MOST_STEPS:
            return None
        parameters, initial = sort_values(self.job.outline, example.values, None)
        request = self.job.request._replace(
            end=settings.end, every=None, times=[settings.end], parameters=parameters, initial=initial
        )
        try:
            doubts = list(doubts_of(self.solvers, request, *integrate(self.solvers, request, quiet=True)))
            doubts = [doubt for doubt in doubts if doubt not in self._shared]
        except SymseirError as error:
            return f": {error.message}. {error.hint or ''}".rstrip()
        return f": {doubts[-1]}" if doubts and example.status <= Status.DONE else ""
