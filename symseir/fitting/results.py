"""What a fit returns."""

import math
import os
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from symseir.display import Displayed
from symseir.errors import RunError, listing
from symseir.files.atomic_write import seal, write_files
from symseir.fitting.basis import Basis
from symseir.fitting.knots import with_fitted_series
from symseir.fitting.losses import Array
from symseir.fitting.time_courses import TimeCourse, effective_r_course, series_courses
from symseir.model.calendar import spelt
from symseir.model.model import Model, declaration, from_declaration
lazy from symseir.formats.toml.write import to_toml

ESTIMATED, ON_BOUND, BY_BOUND = "estimated", "on a bound", "depends on a bound"
UNDETERMINED, UNCONVERGED = "undetermined", "not converged"


@dataclass(frozen=True, repr=False)
class Estimate:
    """A value and its 95 % interval. Where the data do not support them they are None, and `status` says why.

    `status` is "estimated", "on a bound", "depends on a bound", "undetermined" or "not converged".
    `reached` is where the search ended, even if that is no estimate.
    """

    value: float | None
    interval: tuple[float, float] | None
    status: str
    reached: float

    def __repr__(self) -> str:
        if self.value is None:
            return self.status
        spread = "{:.4g} to {:.4g}".format(*self.interval) if self.interval else self.status
        return f"{self.value:.6g} ({spread})"


@dataclass(frozen=True, repr=False, eq=False)
class FittedSeries:
    """One column of the data, at the model's times, beside the fitted model's values of `expression`.

    `dispersion` is the negative binomial's k, in variance = mean + mean**2/k; None under other losses.
    For running totals, `observed` and `fitted` are totals. The fit is made to `observed_increase`, the rise over the
    interval that ends at each time, and `fitted_increase` is the model's. For other data those two are None.
    """

    expression: str
    column: str
    t: Array
    observed: Array
    fitted: Array
    dispersion: float | None
    observed_increase: Array | None = None
    fitted_increase: Array | None = None

    def __repr__(self) -> str:
        return f"<{self.expression} against {self.column}: {len(self.t)} values>"


class Knot(NamedTuple):
    """What a parameter such as beta_2 stands for: the value of a series at the model's time `t`."""

    series: str
    t: float


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Fit(Displayed):
    """Estimates of the free parameters and initial values, and of R0. See docs/fitting.md.

    `intervals` is "information" or "profile", and `gradient` is "exact" or "finite differences". `r0` is None
    when the model has none. `start_date` is the date of the model's start, if the data have dates. `time_column`
    is the column that the times were read from.
    """

    parameters: Mapping[str, Estimate]
    r0: Estimate | None
    converged: bool
    loss: str
    log_likelihood: float
    aic: float | None
    intervals: str
    gradient: str
    series: tuple[FittedSeries, ...]
    time_column: str
    start_date: datetime | None
    notes: tuple[str, ...]
    _basis: Basis = field(repr=False)

    def __repr__(self) -> str:
        estimates = {**self.parameters, **({"R0": self.r0} if self.r0 else {})}
        shown = listing((f"{name} = {estimate}" for name, estimate in estimates.items()), 8)
        return f"<Fit of {self._basis.model.name}: {shown}>"

    @cached_property
    def model(self) -> Model:
        """The model with the values at which the search ended, and with the calendar of dated data."""
        basis, values = self._basis, {name: estimate.reached for name, estimate in self.parameters.items()}
        model, calendar = with_fitted_series(basis.model, basis.free_series, values), basis.observations.calendar
        if calendar is None or model.calendar:
            return model
        return from_declaration(replace(declaration(model), calendar=calendar, time_unit=calendar.unit))

    @property
    def knots(self) -> Mapping[str, Knot]:
        """Those of the `parameters` that are values of a series."""
        return {
            name: Knot(one.name, time)
            for one in self._basis.free_series
            for name, time in zip(one.knots, one.declared.times, strict=True)
            if name in self.parameters
        }

    @cached_property
    def time_courses(self) -> Mapping[str, TimeCourse]:
        """Each free series, such as beta(t), from the model's start to the last row of the data."""
        return series_courses(self._basis)

    @cached_property
    def effective_r(self) -> TimeCourse | None:
        """The effective reproduction number over the same times. None if the model has none."""
        return effective_r_course(self._basis)

    def write(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the fitted model as a model file, headed by the estimates and the notes."""
        if not self.converged:
            raise RunError("the fit did not converge, so no model file was written")
        began = f" Its start is {spelt(self.start_date)}." if self.start_date else ""
        lines = [f"Fitted to {listing(one.column for one in self.series)} with the loss {self.loss}.{began}"]
        lines += [f"{name} = {estimate}" for name, estimate in self.parameters.items()]
        printable = ("".join(c if c.isprintable() else " " for c in line) for line in (*lines, *self.notes))
        heading = "".join(f"# {part}\n" for line in printable for part in textwrap.wrap(line, 100))
        write_files({Path(path): seal((heading + to_toml(self.model)).encode())}, force=force)

    def to_dict(self) -> dict[str, Any]:
        """What `symseir fit --json` prints. An end of an interval that is infinite is None."""

        def entry(estimate: Estimate) -> dict[str, Any]:
            ends = estimate.interval and [end if math.isfinite(end) else None for end in estimate.interval]
            return {**vars(estimate), "interval": ends}

        def course(found: TimeCourse) -> dict[str, Any]:
            lists = {key: [x if math.isfinite(x) else None for x in row.tolist()] for key, row in vars(found).items()}
            return lists | dates(found.t)

        def dates(times: Array) -> dict[str, Any]:
            return {"dates": calendar and calendar.labels(times.tolist())}

        calendar = self._basis.observations.calendar
        effective_r = self.effective_r if self._basis.varies else None
        plain = ("converged", "loss", "log_likelihood", "aic", "intervals", "gradient", "time_column")
        return {
            "model": self._basis.model.name,
            "parameters": {name: entry(estimate) for name, estimate in self.parameters.items()},
            "r0": self.r0 and entry(self.r0),
            **{name: getattr(self, name) for name in plain},
            "start_date": self.start_date and spelt(self.start_date),
            "notes": list(self.notes),
            "series": [
                {key: value.tolist() if hasattr(value, "tolist") else value for key, value in vars(one).items()}
                | dates(one.t)
                for one in self.series
            ],
            "knots": {name: knot._asdict() for name, knot in self.knots.items()},
            "time_courses": {name: course(found) for name, found in self.time_courses.items()},
            "effective_r": effective_r and course(effective_r),
        }
