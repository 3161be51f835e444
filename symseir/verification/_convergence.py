"""`convergence`: mean errors and observed orders over a list of steps."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from symseir.errors import InputError
from symseir.methods.catalogue import method_named
from symseir.model.model import Model
from symseir.simulation.integrate import Failure, attempt
from symseir.simulation.request import Request
from symseir.simulation.solvers import solvers_of
from symseir.verification.fixture import span_of
from symseir.verification.lambdified import Lambdified
from symseir.verification.reference import reference_of
from symseir.verification.results import Convergence

MOST_POINTS = 1_000_000
_NOISE = 8  # an error must be this many times the reference's own, and round-off, to give an order


def whole_span(model: Model, end: float | None) -> tuple[float, float]:
    start, end = span_of(model, end)
    if end is None:
        raise InputError("the run has no end", hint="Give one with --end, or under [time] in the model.")
    return start, end


def grid(start: float, end: float, step: float) -> np.ndarray:
    """start, start + step, ... for as long as they do not pass `end`."""
    if not 0 < step <= end - start:
        raise InputError(f"a step must be positive and no longer than the run, not {step:g}")
    count = math.floor((end - start) / step * (1 + 1e-12))
    if count > MOST_POINTS:
        raise InputError(f"a step of {step:g} gives {count:.3g} points, and the limit for a study is {MOST_POINTS:,}")
    origin, spacing = Fraction(repr(float(start))), Fraction(repr(float(step)))
    common = origin.denominator * spacing.denominator
    first, stride = int(origin * common), int(spacing * common)
    return np.array([min(end, (first + n * stride) / common) for n in range(count + 1)])


def convergence(
    model: Model, method: str = "rk4", steps: Sequence[float] | None = None, *, end: float | None = None
) -> Convergence:
    """The mean absolute and relative error of `method` over its whole grid, start included, for each step.

    Without `steps`, the model's own step is multiplied by 8, 4, 2, 1, 1/2 and 1/4. Points at which the
    reference is zero have no relative error, and are left out of that mean.
    """
    table, (start, end) = method_named(method), whole_span(model, end)
    if steps is None:
        own = model.time.step or (end - start) / 320
        steps = [own * factor for factor in (8, 4, 2, 1, 0.5, 0.25) if own * factor <= end - start]
    try:
        steps = tuple(map(float, np.ravel(steps)))
    except TypeError, ValueError:
        raise InputError(f"steps must be a list of numbers, not {steps!r:.60}") from None
    if not steps or len(set(steps)) < len(steps):
        raise InputError("give one or more steps, each of them once")
    grids = [grid(start, end, step) for step in steps]
    functions = Lambdified(model)
    reference = reference_of(functions, start, np.concatenate(grids))
    errors, noises, notes = [], [], []
    for step, times in zip(steps, grids, strict=True):
        exact = reference.at(times)
        try:
            rows = attempt(solvers_of(model, "python"), Request(method, step=step, times=times)).values
            error = np.abs(np.array(rows)[:, : len(functions.names)] - exact.values)
        except Failure as failure:
            error = np.full_like(exact.values, math.inf)
            notes.append(f"At a step of {step:g}: {failure.message}.")
        errors.append(_means(error, exact.values))
        noises.append(_NOISE * _means(exact.error + 2e-16 * np.abs(exact.values), exact.values))
    means, resolved = np.array(errors), np.array(errors) > np.array(noises)  # steps by kind by state
    if not resolved.all():
        notes.append("No order is given where an error is too near round-off or the reference's own error.")

    def orders(kind: int, column: int) -> tuple[float | None, ...]:
        values, usable = (
            means[:, kind, column],
            resolved[:, kind, column] & np.isfinite(means[:, kind, column]),
        )
        return tuple(
            math.log(values[i - 1] / values[i]) / math.log(steps[i - 1] / steps[i])
            if i and usable[i - 1] and usable[i]
            else None
            for i in range(len(steps))
        )

    columns = list(enumerate(functions.names))
    absolute, relative = ({name: tuple(means[:, kind, i].tolist()) for i, name in columns} for kind in (0, 1))
    by_absolute, by_relative = ({name: orders(kind, i) for i, name in columns} for kind in (0, 1))
    return Convergence(
        model.name, method, table.order, steps, absolute, relative, by_absolute, by_relative, tuple(notes)
    )


def _means(error: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """The mean absolute and the mean relative error of each state."""
    with np.errstate(all="ignore"):
        relative = np.where(exact != 0, error / np.abs(exact), 0.0).sum(axis=0)
        return np.array([error.mean(axis=0), relative / np.maximum(1, np.count_nonzero(exact, axis=0))])
