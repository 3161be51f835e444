"""One warning for each kind of trouble in a sweep, with what `simulate` says of the first member to have it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symseir.errors import SymseirError, SymseirWarning
from symseir.simulation._simulate import sort_values
from symseir.simulation.diagnostics import coverage, run_vetted
from symseir.simulation.solvers import CompiledModel
from symseir.sweeping.job import Job, Outcome, Status
from symseir.sweeping.result import reason

_MOST_STEPS = 100_000  # times states, of a member that is run again in plain Python for the sake of a message


class _Example(NamedTuple):
    member: int
    values: dict[str, float]
    status: int
    stopped: float


class Diagnostics:
    def __init__(self, prepared: CompiledModel, job: Job, names: tuple[str, ...]) -> None:
        self.prepared, self.job, self.names = prepared, job, names
        self.seen = 0
        self.counts = dict.fromkeys(("failed", "negative", "rough", "stiff"), 0)
        self.examples: dict[str, _Example] = {}

    def note(self, values: np.ndarray, outcome: Outcome) -> None:
        status = outcome.status
        if status.any() or outcome.lowest.any() or outcome.strain.any():
            kinds = {
                "failed": status > Status.DONE,
                "negative": outcome.lowest < 0,
                "rough": (outcome.strain > 0) & (outcome.lowest == 0),
                "stiff": status == Status.RESCUED,
            }
            for kind, found in kinds.items():
                self.counts[kind] += int(found.sum())
                if kind not in self.examples and found.any():
                    first = int(found.argmax())
                    named = dict(zip(self.names, values[:, first].tolist(), strict=True))
                    self.examples[kind] = _Example(self.seen + first, named, status[first], outcome.stopped[first])
        self.seen += len(status)

    def messages(self) -> Iterator[str]:
        yield from coverage(self.job.outline, *self.job.control[:2])
        for kind, example in self.examples.items():
            share = f"{self.counts[kind]:,} of {self.seen:,} members"
            values = ", ".join(f"{name} = {value:g}" for name, value in example.values.items())
            first = f"The first is member {example.member} ({values})"
            if kind == "stiff":
                yield f"an implicit method was used for {share}, where the model is stiff. {first}."
            elif kind == "rough":
                yield f"the step is too long for {share}. {first}{self._explained(example) or '.'}"
            elif kind == "negative":
                yield f"a compartment is negative in {share}. {first}{self._explained(example) or '.'}"
            else:
                why = self._explained(example) or f": {reason(example.status, example.stopped)}."
                yield f"{share} failed, and have no results. {first}{why}"

    def _explained(self, example: _Example) -> str | None:
        start, end = self.job.control[:2]
        if (
            example.status in (Status.TOO_MANY, Status.CROWDED)
            or (end - start) / self.job.control[8] * self.job.states > _MOST_STEPS
        ):
            return None
        parameters, initial = sort_values(self.job.outline, example.values, None)
        request = self.job.request._replace(end=end, every=None, times=None, parameters=parameters, initial=initial)
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", SymseirWarning)
                run_vetted(self.prepared.python, request)
        except SymseirError as error:
            return f": {error.message}. {error.hint or ''}".rstrip()
        return f": {caught[-1].message}" if caught and example.status <= Status.DONE else None
