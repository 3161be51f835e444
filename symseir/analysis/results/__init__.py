"""What the analysis returns.

Compartments, parameters and flows are named by text, and formulas are SymPy expressions. A number is None
when the model lacks values, and a formula is None when there is no closed form. `where` gives the meaning of
the helper names in a result's formulas, each after those that it reads.
"""

from symseir.analysis.results.base import Result, Where
from symseir.analysis.results.bifurcations import Bifurcation, Branch, Branches, CriticalPoint
from symseir.analysis.results.invasion import Invasion, Invasions
from symseir.analysis.results.outbreaks import FinalSize, GrowthRate, OutbreakProbability
from symseir.analysis.results.periodic import PeriodicR0
from symseir.analysis.results.reproduction import R0, Elasticities, HerdImmunity, Hypothesis, Route, Strain, Threshold
from symseir.analysis.results.steady_states import ClosedForm, Equilibria, Equilibrium
from symseir.analysis.results.summary import Analysis

__all__ = [
    "R0",
    "Analysis",
    "Bifurcation",
    "Branch",
    "Branches",
    "ClosedForm",
    "CriticalPoint",
    "Elasticities",
    "Equilibria",
    "Equilibrium",
    "FinalSize",
    "GrowthRate",
    "HerdImmunity",
    "Hypothesis",
    "Invasion",
    "Invasions",
    "OutbreakProbability",
    "PeriodicR0",
    "Result",
    "Route",
    "Strain",
    "Threshold",
    "Where",
]
