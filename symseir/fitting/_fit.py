"""`fit`: data in, estimates out."""

import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from symseir.errors import InputError, RunError, did_you_mean, listing, warn
from symseir.fitting.augmented_model import system_for
from symseir.fitting.basis import Basis
from symseir.fitting.data import DataSeries, read_observations
from symseir.fitting.data_options import DataOptions
from symseir.fitting.diagnostics import doubts, run_warnings
from symseir.fitting.information import Information
from symseir.fitting.intervals import Estimates
from symseir.fitting.knots import with_fitted_series, with_free_series, without_idle_knots
from symseir.fitting.likelihood import Evaluation, Likelihood, optima
from symseir.fitting.losses import LOSSES
from symseir.fitting.observation_model import pairs
from symseir.fitting.predictor import Predictor
from symseir.fitting.profiles import BetterFit
from symseir.fitting.results import ESTIMATED, Fit, FittedSeries
from symseir.fitting.unknowns import Unknown, read_unknowns
from symseir.model.model import Model, declaration
from symseir.progress import showing_progress

_RESTARTS = 5  # from better fits that profiles find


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
    weeks: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, Any] | None = None,
    sum_rows: bool = False,
    count_rows: bool = False,
    since: Any = None,
    until: Any = None,
    interval: float | None = None,
    cumulative: bool = False,
    carry: str | None = None,
    profile: bool = False,
    starts: int = 4,
    seed: int = 0,
    backend: str | None = None,
    progress: bool | None = None,
) -> Fit:
    """Estimate parameters and initial values, and R0, with 95 % intervals. See docs/fitting.md.

    `data` is the path of a CSV file or a workbook, a DataFrame, a dict of columns, or the arrays (times, values, ...).
    `observe` maps expressions to columns, as in {"rho*I": "in_bed"}. A counter stands for its increase since the row
    before, or over `interval`; with `cumulative`, the column holds its running total. `free` lists parameters,
    compartments and series, or maps them to bounds (low, high). `loss` is "squares", "poisson" or "negbin".

    `time` names the column of times. If they are dates and the model has no calendar, it starts on `start_date`
    and its time runs in `time_unit`s, by default days. `sheet`, `where`, `since` and `until` choose rows. `sum_rows`
    adds up the rows of one time, and `count_rows` counts them. `carry` ("blanks" or "zeros") says which cells are
    counted in the next report. `date_order`, `weeks` ("iso" or "mmwr") and `decimal` settle what a file leaves
    ambiguous.

    The search begins at the model's values and at `starts` - 1 more, drawn from `seed`. With `profile`,
    intervals come from the profile likelihood and not from the information matrix. A long fit shows its
    `progress` on standard error: by default, only on a terminal or in a notebook.
    """
    where = where or {}
    arguments = locals()
    _check(loss, starts, seed)
    options = DataOptions(**{field.name: arguments[field.name] for field in fields(DataOptions)})
    rewritten, free_series, entries = with_free_series(model, free)
    unknowns, wanted = read_unknowns(rewritten, entries), pairs(observe)
    system = system_for(rewritten, unknowns, wanted)
    observations = read_observations(data, system.observed, options, declaration(model), loss)
    end = max(float(one.times[-1]) for one in observations.series)
    unknowns, knot_notes = without_idle_knots(unknowns, free_series, model.time.start, end)
    count = sum(len(one.values) for one in observations.series)
    if count <= len(unknowns):
        message = f"fitting {listing(u.name for u in unknowns)} takes more than the {count} values in the data"
        raise InputError(message, hint=" ".join(observations.notes))
    with showing_progress("Fitting", progress) as shown:

        def likelihood_in(chosen: tuple[Unknown, ...]) -> Likelihood:
            derived = system_for(rewritten, chosen, wanted)
            return Likelihood(Predictor(derived, chosen, observations.series, backend, shown), loss)

        likelihood = likelihood_in(unknowns)
        likelihood, found = _off_zero(likelihood, optima(likelihood, starts, seed), likelihood_in)
        estimates = _estimates(likelihood, found[0], profile)
    predictor, unknowns = likelihood.predictor, tuple(likelihood.predictor.unknowns)
    best, information = estimates.best, estimates.information
    values = {name: estimate.reached for name, estimate in estimates.parameters.items()}
    # Values that are arguments of the run avoid building another model, but a series cannot be one.
    fitted = (with_fitted_series(model, free_series, values), {}) if free_series else (model, values)
    of_run = run_warnings(*fitted, end, backend)
    of_method = [message for message in of_run if "is stiff" in message]  # no doubt about the result
    troubles = [*estimates.troubles, *(message for message in of_run if message not in of_method)]
    for trouble in troubles:
        warn(trouble)
    notes = [*troubles, *observations.notes, *knot_notes, *predictor.notes, *estimates.notes]
    has_band = any(estimate.status == ESTIMATED for estimate in estimates.parameters.values())
    if has_band and not information.noiseless:
        notes += doubts(likelihood, best, information.freedom)
    notes += [*_rivals(estimates, found), *of_method]
    nuisances = {"squares": 1, "poisson": 0, "negbin": len(observations.series)}[loss]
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
            _fitted_series(one, best, part) for one, part in zip(observations.series, likelihood.parts, strict=True)
        ),
        time_column=observations.time_column,
        start_date=observations.calendar.origin if observations.calendar else None,
        notes=tuple(notes),
        _basis=Basis(
            model, rewritten, free_series, wanted, unknowns, observations, best.at, information, system.varies
        ),
    )


def _check(loss: str, starts: int, seed: int) -> None:
    if loss not in LOSSES:
        hint = f"{did_you_mean(str(loss), LOSSES)}The losses are {listing(LOSSES)}."
        raise InputError(f"unknown loss {loss!r}", hint=hint)
    if not (isinstance(starts, numbers.Integral) and 1 <= starts <= 10_000):
        raise InputError(f"the number of starts must be from 1 to 10,000, not {starts!r}")
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise InputError(f"the seed must be a whole number that is not negative, not {seed!r}")


def _fitted_series(one: DataSeries, point: Evaluation, part: slice) -> FittedSeries:
    mean, size = point.mean[part], None if point.size is None else float(point.size[part.start])
    if one.totals is None:
        return FittedSeries(one.observed.text, one.name, one.times, one.values, mean, size)
    totals = one.totals + np.cumsum(mean - one.values)  # what was not fitted, such as earlier cases, is the data's
    return FittedSeries(one.observed.text, one.name, one.times, one.totals, totals, size, one.values, mean)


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
