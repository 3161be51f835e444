"""Plots. Each returns a matplotlib Figure, and draws on `ax` if one is given."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

# Imported on first use, so that drawing a run does not pay for SymPy, the analysis and the fitting.
_PUBLIC = {
    "bands": "sweeps",
    "bifurcation": "branches",
    "comparison": "solvers",
    "convergence": "solvers",
    "diagram": "diagrams",
    "dot": "graph_text",
    "elasticities": "reproduction",
    "fit": "fits",
    "mermaid": "graph_text",
    "phase_plane": "runs",
    "r0_map": "reproduction",
    "trajectories": "runs",
}
__all__ = [*_PUBLIC]

if TYPE_CHECKING:
    from symseir.plot.branches import bifurcation as bifurcation
    from symseir.plot.diagrams import diagram as diagram
    from symseir.plot.fits import fit as fit
    from symseir.plot.graph_text import dot as dot
    from symseir.plot.graph_text import mermaid as mermaid
    from symseir.plot.reproduction import elasticities as elasticities
    from symseir.plot.reproduction import r0_map as r0_map
    from symseir.plot.runs import phase_plane as phase_plane
    from symseir.plot.runs import trajectories as trajectories
    from symseir.plot.solvers import comparison as comparison
    from symseir.plot.solvers import convergence as convergence
    from symseir.plot.sweeps import bands as bands
else:

    def __getattr__(name: str) -> object:
        if name not in _PUBLIC:
            raise AttributeError(f"module 'symseir.plot' has no attribute {name!r}")
        return getattr(_import_module(f"symseir.plot.{_PUBLIC[name]}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
