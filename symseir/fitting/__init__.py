"""Fitting a model to data. See docs/fitting.md."""

from symseir.fitting._fit import fit
from symseir.fitting.results import Estimate, Fit, FittedSeries
from symseir.fitting.time_courses import TimeCourse

__all__ = ["Estimate", "Fit", "FittedSeries", "TimeCourse", "fit"]
