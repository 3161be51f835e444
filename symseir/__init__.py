"""Declare an epidemic model once; get its equations, R0, equilibria and verified solvers."""

from symseir.display import renderers as _renderers
from symseir.version import __version__ as __version__

# Each name is imported on first use, so that the command starts at once and pays only for what it needs.
lazy import symseir.plot as plot
lazy from symseir.analysis import (
    analyze,
    bifurcation,
    branches,
    conserved_totals,
    effective_r,
    elasticities,
    equilibria,
    final_size,
    growth_rate,
    herd_immunity,
    invasion_numbers,
    outbreak_probability,
    periodic_r0,
    r0,
    threshold,
)
lazy from symseir.controlling import control
lazy from symseir.errors import InputError, RunError, SymseirError, SymseirWarning
lazy from symseir.fitting import fit
lazy from symseir.formats._export import export
lazy from symseir.formats._load import load
lazy from symseir.generation import generate
lazy from symseir.model.declaration import Event, Flow
lazy from symseir.model.expressions.symbols import compartments, parameters, t
lazy from symseir.model.model import Model
lazy from symseir.proofs import prove
lazy from symseir.reporting import report
lazy from symseir.reporting.notebook import as_html as _as_html
lazy from symseir.sampling import sample
lazy from symseir.simulation._simulate import simulate
lazy from symseir.simulation.solution import Solution
lazy from symseir.sweeping import sweep
lazy from symseir.verification import compare, convergence, verify

__all__ = [
    "Event",
    "Flow",
    "InputError",
    "Model",
    "RunError",
    "Solution",
    "SymseirError",
    "SymseirWarning",
    "analyze",
    "bifurcation",
    "branches",
    "compare",
    "compartments",
    "conserved_totals",
    "control",
    "convergence",
    "effective_r",
    "elasticities",
    "equilibria",
    "export",
    "final_size",
    "fit",
    "generate",
    "growth_rate",
    "herd_immunity",
    "invasion_numbers",
    "load",
    "outbreak_probability",
    "parameters",
    "periodic_r0",
    "plot",
    "prove",
    "r0",
    "report",
    "sample",
    "simulate",
    "sweep",
    "t",
    "threshold",
    "verify",
]

_renderers["html"] = lambda result: _as_html(result)
