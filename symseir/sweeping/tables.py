"""A sweep's quantile bands and partial rank correlations, as lines of CSV."""

from collections.abc import Iterator

import numpy as np

from symseir.files.csv_text import csv_lines, without_nan
from symseir.model.calendar import restored
from symseir.sweeping.result import Sweep
from symseir.sweeping.statistics import LEVELS


def band_lines(sweep: Sweep) -> Iterator[str]:
    header = ["t", *(f"{name}_q{100 * level:g}" for name in sweep.names for level in LEVELS)]
    rows = np.vstack([sweep.t, *map(sweep.quantiles, sweep.names)]).T.tolist()
    if calendar := restored(sweep._job.outline.calendar):
        header.append("date")
        rows = [[*row, label] for row, label in zip(rows, calendar.labels(sweep.t.tolist()), strict=True)]
    return csv_lines(header, rows)


def correlation_lines(sweep: Sweep) -> Iterator[str]:
    """A row for each summary, and a column for each varied name."""
    rows = [[name, *without_nan(sweep.prcc(outcome).values())] for name, outcome in sweep._outcomes().items()]
    return csv_lines(["outcome", *sweep.parameters], rows)
