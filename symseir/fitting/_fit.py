"""`fit`: data in, estimates out."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from symseir.errors import InputError, RunError, SymseirWarning, did_you_mean, listing
from symseir.fitting.augmented_model import system_for
from symseir.fitting.data import Window, read_observations
from symseir.fitting.diagnostics import doubts
from symseir.fitting.information import Information
from symseir.fitting.intervals import Estimates
from symseir.fitting.likelihood import Evaluation, Likelihood, optima
from symseir.fitting.losses import LOSSES
from symseir.fitting.observation_model import pairs
from symseir.fitting.predictor import Predictor
from symseir.fitting.profiles import BetterFit
from symseir.fitting.progress import showing_progress
from symseir.fitting.results import ESTIMATED, Basis, Fit, FittedSeries
from symseir.fitting.sources import as_table, filtered
from symseir.fitting.time_axis import Clock
from symseir.fitting.unknowns import Unknown, read_unknowns
from symseir.model.model import Model

_RESTARTS = 5  # from better fits that profiles come upon
_VISITS_A_START, _VISITS_A_PROFILE = 10, 150  # typical numbers of runs, which decide whether to compile


def fit(
    model: Model,
    data: Any,
    *,
    observe: Any,
    free: Any,
    loss: str = "squares",
    time: str | None = None,
    start_date: Any = None,
    date_order: str | None = None,
    time_unit: str = "day",
    decimal: str | None = None,
    where: Mapping[str, Any] | None = None,
    since: Any = None,
    until: Any = None,
    interval: float | None = None,
    cumulative: bool = False,
    profile: bool = False,
    starts: int = 4,
    seed: int = 0,
    backend: str | None = None,
    progress: bool | None = None,
) -> Fit:
    """Estimate parameters and initial values, and R0, with 95 % intervals. See docs/fitting.md.

    `data` is the path of a CSV file, a DataFrame, a dict of columns, or the arrays (times, values, ...).
    `observe` maps expressions to columns, as in {"rho*I": "in_bed"}; a counter stands for its increments
    since the row before, or over `interval`, or for its total if `cumulative`. `free` lists names, or maps
    them to bounds (low, high). `loss` is "squares", "poisson" or "negbin".

    `time` names the column of times. If they are dates, the model starts on `start_date` and its time runs
    in `time_unit`s. `where`, `since` and `until` choose rows. `date_order` and `decimal` settle what a file
    leaves ambiguous.

    The search begins at the model's values and at `starts` - 1 more, drawn from `seed`. With `profile`,
    intervals come from the profile likelihood and not from the information matrix. A long fit shows its
    `progress` on standard error: by default, only on a terminal or in a notebook.
    """
    _check(loss, starts, seed, interval)
    unknowns, wanted = read_unknowns(model, free), pairs(observe)
    system = system_for(model, unknowns, wanted)
    columns = [column for _, column in wanted]
    table = filtered(as_table(data, columns, decimal), where or {})
    clock = Clock(table, time, list(map(table.column, columns)), date_order, time_unit, start_date is not None)
    window = Window(start_date, since, until, interval, cumulative)
    observations = read_observations(table, clock, system.observed, window, model.time.start, loss)
    count = sum(len(one.values) for one in observations.series)
    if count <= len(unknowns):
        message = f"fitting {listing(u.name for u in unknowns)} takes more than the {count} values in the data"
        raise InputError(message, hint=" ".join(observations.notes))
    visits = _VISITS_A_START * (starts + 2) + _VISITS_A_PROFILE * (len(unknowns) + 1) * profile
    with showing_progress(progress) as shown:

        def likelihood_in(chosen: tuple[Unknown, ...]) -> Likelihood:
            derived = system_for(model, chosen, wanted)
            return Likelihood(Predictor(derived, chosen, observations.series, backend, visits, shown), loss)

        likelihood = likelihood_in(unknowns)
        likelihood, found = _off_zero(likelihood, optima(likelihood, starts, seed), likelihood_in)
        estimates = _estimates(likelihood, found[0], profile)
    predictor, unknowns = likelihood.predictor, tuple(likelihood.predictor.unknowns)
    best, information = estimates.best, estimates.information
    for trouble in estimates.troubles:
        warnings.warn(trouble, SymseirWarning, stacklevel=2)
    notes = [*estimates.troubles, *observations.notes, *predictor.notes, *estimates.notes]
    has_band = any(estimate.status == ESTIMATED for estimate in estimates.parameters.values())
    if has_band and not information.noiseless:
        notes += doubts(likelihood, best, information.freedom)
    notes += _rivals(estimates, found)
    nuisances = {"squares": 1, "poisson": 0, "negbin": len(observations.series)}[loss]
    root = information.root if has_band else None
    return Fit(
        parameters=estimates.parameters,
        r0=estimates.r0,
        converged=information.converged,
        loss=loss,
        log_likelihood=-best.misfit / 2,
        aic=best.misfit + 2 * (len(unknowns) + nuisances) if information.converged else None,
        intervals="profile" if profile else "information",
        gradient="exact" if predictor.exact else "finite differences",
        series=tuple(
            FittedSeries(*one.observed[:2], one.times, one.values, best.mean[part], _size(best, part))
            for one, part in zip(observations.series, likelihood.parts, strict=True)
        ),
        time_column=table.names[clock.column],
        start_date=observations.calendar.origin if observations.calendar else None,
        notes=tuple(notes),
        _basis=Basis(model, unknowns, observations, best.at, root, information.quantile, information.scale),
    )


def _check(loss: str, starts: int, seed: int, interval: float | None) -> None:
    if loss not in LOSSES:
        hint = f"{did_you_mean(str(loss), LOSSES)}The losses are {listing(LOSSES)}."
        raise InputError(f"unknown loss {loss!r}", hint=hint)
    if not (isinstance(starts, numbers.Integral) and 1 <= starts <= 10_000):
        raise InputError(f"the number of starts must be from 1 to 10,000, not {starts!r}")
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise InputError(f"the seed must be a whole number that is not negative, not {seed!r}")
    if interval is not None and not (isinstance(interval, numbers.Real) and 0 < interval < math.inf):
        raise InputError(f"the reporting interval must be a positive number, not {interval!r}")


def _size(point: Evaluation, part: slice) -> float | None:
    return None if point.size is None else float(point.size[part.start])


def _off_zero(
    likelihood: Likelihood, found: list[Evaluation], likelihood_in: Callable[[tuple[Unknown, ...]], Likelihood]
) -> tuple[Likelihood, list[Evaluation]]:
    """The optima in logarithms, for rates that began at zero and have left it.

    Zero has no logarithm, so they were searched as they are; but an interval must not depend on the start.
    """
    before, best = likelihood.predictor.unknowns, found[0]
    if all(u.positive or u.low < 0 for u in before):
        return likelihood, found
    ended = zip(before, best.at.tolist(), Information(likelihood, best).sides, strict=True)
    after = tuple(u if side < 0 else u.restarted(u.value(x)) for u, x, side in ended)
    if after == tuple(before):
        return likelihood, found
    moved = [
        np.array([new.coordinate(old.value(x)) for old, new, x in zip(before, after, point.at, strict=True)])
        for point in found
    ]
    again = likelihood_in(after)
    if (settled := again.settle(moved[0], best.size)) is None:
        return likelihood, found
    return again, [settled, *(point._replace(at=at) for point, at in zip(found[1:], moved[1:], strict=True))]


def _estimates(likelihood: Likelihood, best: Evaluation, profile: bool) -> Estimates:
    for _ in range(_RESTARTS):
        try:
            return Estimates(likelihood, best, profile)
        except BetterFit as better:
            best = likelihood.settle(better.point.at, better.point.size) or better.point
    hint = "Raise --starts, or free fewer quantities."
    raise RunError("the fit did not converge: each profile leads on to a better fit", hint=hint)


def _rivals(estimates: Estimates, found: list[Evaluation]) -> Iterator[str]:
    """Another optimum, outside the intervals, that the data support about as well."""
    limit = estimates.best.misfit + estimates.information.quantile**2
    for point in found:
        values = {u.name: u.value(x) for u, x in zip(estimates.unknowns, point.at.tolist(), strict=True)}
        ends = [(values[name], e.interval) for name, e in estimates.parameters.items()]
        apart = np.abs(point.at - estimates.best.at).max() > 0.02
        if apart and point.misfit < limit and any(i and not i[0] <= value <= i[1] for value, i in ends):
            shown = listing(f"{name} = {value:.4g}" for name, value in values.items())
            yield f"The data fit {shown} about as well, which the intervals leave out. Choose between them by bounds."
            return
