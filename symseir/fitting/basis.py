"""What a fit keeps, so that its curves and bands can be computed later."""

from typing import NamedTuple

from symseir.fitting.data import Observations
from symseir.fitting.information import Information
from symseir.fitting.knots import FreeSeries
from symseir.fitting.losses import Array
from symseir.fitting.unknowns import Unknown
from symseir.model.model import Model


class Basis(NamedTuple):
    model: Model
    rewritten: Model  # with parameters for the knots of the free series
    free_series: tuple[FreeSeries, ...]
    wanted: tuple[tuple[str, str], ...]  # the observed expressions and their columns
    unknowns: tuple[Unknown, ...]
    observations: Observations
    at: Array
    information: Information
    varies: bool  # whether the rates change in time or by events
