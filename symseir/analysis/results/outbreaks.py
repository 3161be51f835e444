"""How an outbreak grows and ends, and how likely it is."""

from collections.abc import Mapping
from dataclasses import dataclass

from sympy import Expr

from symseir.analysis.results.base import Result, Where, number_text, pairs_text


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class GrowthRate(Result):
    """The leading eigenvalue of F - V. `doubling_time` is None unless infection grows."""

    value: float | None
    formula: Expr | None
    doubling_time: float | None

    def __repr__(self) -> str:
        return f"<GrowthRate {self.formula if self.value is None else number_text(self.value)}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FinalSize(Result):
    """The end of an outbreak: `state`, the number of new `infections`, and as `value` the fraction of those
    susceptible at the start whom it infects. `by_compartment` gives that fraction for each class."""

    value: float
    infections: float
    state: Mapping[str, float]
    by_compartment: Mapping[str, float]

    def __repr__(self) -> str:
        return f"<FinalSize {self.value:.6g} of the susceptible; {self.infections:.6g} infections>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class OutbreakProbability(Result):
    """The probability of a major outbreak: `value` from the initial `cases`, and `by_type` from one case of each type.

    `formula` is over the model's parameters. `readable` and `formulas_by_type` use R0 and the other names in `where`.
    """

    value: float | None
    formula: Expr | None
    readable: Expr | None
    where: Where
    cases: Mapping[str, int]
    by_type: Mapping[str, float]
    formulas_by_type: Mapping[str, Expr]

    def __repr__(self) -> str:
        return (
            f"<OutbreakProbability {number_text(self.value)}; from one case: {pairs_text(self.by_type) or 'no values'}>"
        )
