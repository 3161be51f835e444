"""Plots. Each returns a matplotlib Figure, and draws on `ax` if one is given."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

# Imported on first use, so that drawing a run does not load SymPy, the analysis or the fitting.
_PUBLIC = {
    "bands": "plot.sweeps",
    "bifurcation": "plot.bifurcation_diagram",
    "comparison": "plot.solver_errors",
    "control": "plot.controls",
    "convergence": "plot.solver_errors",
    "diagram": "plot.flow_diagram",
    "dot": "diagram.dot_mermaid",
    "elasticities": "plot.r0_sensitivity",
    "extinction": "plot.samples",
    "final_sizes": "plot.samples",
    "fit": "plot.fits",
    "mermaid": "diagram.dot_mermaid",
    "phase_plane": "plot.solutions",
    "r0_map": "plot.r0_sensitivity",
    "trajectories": "plot.solutions",
}
__all__ = [*_PUBLIC]

if TYPE_CHECKING:
    from symseir.diagram.dot_mermaid import dot as dot
    from symseir.diagram.dot_mermaid import mermaid as mermaid
    from symseir.plot.bifurcation_diagram import bifurcation as bifurcation
    from symseir.plot.controls import control as control
    from symseir.plot.fits import fit as fit
    from symseir.plot.flow_diagram import diagram as diagram
    from symseir.plot.r0_sensitivity import elasticities as elasticities
    from symseir.plot.r0_sensitivity import r0_map as r0_map
    from symseir.plot.samples import extinction as extinction
    from symseir.plot.samples import final_sizes as final_sizes
    from symseir.plot.solutions import phase_plane as phase_plane
    from symseir.plot.solutions import trajectories as trajectories
    from symseir.plot.solver_errors import comparison as comparison
    from symseir.plot.solver_errors import convergence as convergence
    from symseir.plot.sweeps import bands as bands
else:

    def __getattr__(name: str) -> object:
        if name not in _PUBLIC:
            raise AttributeError(f"module 'symseir.plot' has no attribute {name!r}")
        return getattr(_import_module(f"symseir.{_PUBLIC[name]}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
