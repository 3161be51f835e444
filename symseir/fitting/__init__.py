"""Fitting a model to data. See docs/fitting.md."""

from symseir.fitting._fit import fit
from symseir.fitting.results import Estimate, Fit, FittedSeries

__all__ = ["Estimate", "Fit", "FittedSeries", "fit"]
