"""The periodic R0, as it is returned."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from symseir.analysis.results.base import Result


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PeriodicR0(Result):
    """The threshold for rates that repeat every `period`: a small outbreak grows if `value` is above 1.

    `growth_rate` is its mean rate of growth over a period, or None if events remove all the infected. `averaged` is
    the R0 of the means of F and V, which is no threshold. `disease_free` gives, at the `times` of one period, the
    compartments that are occupied without infection. `is_cycle` is false if they stay constant.
    """

    value: float
    period: float
    growth_rate: float | None
    averaged: float | None
    times: np.ndarray
    disease_free: Mapping[str, np.ndarray]
    is_cycle: bool

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"<PeriodicR0 {self.value:.6g}, for the period {self.period:.6g}>"
