"""All the parts of an analysis together."""

from collections.abc import Mapping
from dataclasses import dataclass

from sympy import Expr

from symseir.analysis.results.base import Result, number_text
from symseir.analysis.results.bifurcations import Bifurcation
from symseir.analysis.results.invasion import Invasions
from symseir.analysis.results.outbreaks import FinalSize, GrowthRate, OutbreakProbability
from symseir.analysis.results.periodic import PeriodicR0
from symseir.analysis.results.reproduction import R0, Elasticities, HerdImmunity, Threshold
from symseir.analysis.results.steady_states import Equilibria


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Analysis(Result):
    """Everything at once. A part that does not apply is None, and `reasons` says why under its name.

    `thresholds` holds the parameters that can bring R0 to 1. `notes` gathers the notes of all the parts.
    If `is_periodic`, the rates repeat in time. Only `periodic` then describes the model: the other parts are for
    the rates frozen at the start.
    """

    conserved_totals: tuple[Expr, ...]
    infected: tuple[str, ...]
    new_infections: tuple[str, ...]
    r0: R0 | None
    equilibria: Equilibria
    elasticities: Elasticities | None
    thresholds: Mapping[str, Threshold]
    herd_immunity: HerdImmunity | None
    growth_rate: GrowthRate | None
    final_size: FinalSize | None
    outbreak_probability: OutbreakProbability | None = None
    bifurcation: Bifurcation | None
    reasons: Mapping[str, str]
    invasion: Invasions | None = None
    periodic: PeriodicR0 | None = None
    is_periodic: bool = False

    def __repr__(self) -> str:
        if self.periodic is not None:
            return f"<Analysis of {self.model.name!r}: periodic R0 = {number_text(self.periodic.value)}>"
        number = "no R0" if self.r0 is None else repr(self.r0)[1:-1]
        return f"<Analysis of {self.model.name!r}: {number}; {len(self.equilibria.endemic)} endemic>"
