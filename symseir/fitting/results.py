"""What a fit returns."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from symseir.display import Displayed
from symseir.errors import RunError, listing
from symseir.files.atomic_write import seal, write_files
from symseir.fitting.data import Observations
from symseir.fitting.losses import Array
from symseir.fitting.time_axis import spelt
from symseir.fitting.unknowns import Unknown
from symseir.model.model import Model

ESTIMATED, ON_BOUND, BY_BOUND = "estimated", "on a bound", "depends on a bound"
UNDETERMINED, UNCONVERGED = "undetermined", "not converged"


@dataclass(frozen=True, repr=False)
class Estimate:
    """A value and its 95 % interval. Where the data do not support them they are None, and `status` says why.

    `status` is "estimated", "on a bound", "depends on a bound", "undetermined" or "not converged".
    `reached` is where the search ended, whatever that is worth.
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
    """

    expression: str
    column: str
    t: Array
    observed: Array
    fitted: Array
    dispersion: float | None

    def __repr__(self) -> str:
        return f"<{self.expression} against {self.column}: {len(self.t)} values>"


class Basis(NamedTuple):
    """What curves and bands are drawn from. `root` is None when there are no intervals."""

    model: Model
    unknowns: tuple[Unknown, ...]
    observations: Observations
    at: Array
    root: Array | None  # the coordinates' covariance is root root'
    quantile: float
    scale: float  # the variance of the noise, under least squares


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
        """The model with the values at which the search ended."""
        return self._basis.model.with_values({name: e.reached for name, e in self.parameters.items()})

    def write(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the fitted model as a model file, headed by the estimates and the notes."""
        from symseir.formats.toml.write import to_toml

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
                for one in self.series
            ],
        }
