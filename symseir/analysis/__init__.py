"""R0, equilibria and what a paper does with them.

Everything is first computed as numbers, on the model as declared, whatever its size: see infection/ and problem.py.
Formulas are then derived where they are small enough, and are kept only if they agree with those numbers: see
next_generation/ and steady_states/.
"""

from symseir.analysis._analyze import analyze, r0
from symseir.analysis.bifurcations.branches import branches
from symseir.analysis.bifurcations.centre_manifold import bifurcation
from symseir.analysis.branching.probability import outbreak_probability
from symseir.analysis.invasion.numbers import invasion_numbers
from symseir.analysis.numeric.conservation_laws import conserved_totals
from symseir.analysis.outbreaks.effective_number import effective_r
from symseir.analysis.outbreaks.final_size import final_size
from symseir.analysis.outbreaks.growth_rate import growth_rate
from symseir.analysis.periodic.number import periodic_r0
from symseir.analysis.reproduction.elasticities import elasticities
from symseir.analysis.reproduction.herd_immunity import herd_immunity
from symseir.analysis.reproduction.r0_function import r0_function
from symseir.analysis.reproduction.thresholds import threshold
from symseir.analysis.steady_states.equilibria import equilibria

__all__ = [
    "analyze",
    "bifurcation",
    "branches",
    "conserved_totals",
    "effective_r",
    "elasticities",
    "equilibria",
    "final_size",
    "growth_rate",
    "herd_immunity",
    "invasion_numbers",
    "outbreak_probability",
    "periodic_r0",
    "r0",
    "r0_function",
    "threshold",
]
