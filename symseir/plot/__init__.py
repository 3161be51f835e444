"""Plots. Each returns a matplotlib Figure, and draws on `ax` if one is given."""

# Each name is imported on first use, so that drawing a run does not load SymPy, the analysis or the fitting.
lazy from symseir.diagram.dot_mermaid import dot, mermaid
lazy from symseir.plot.bifurcation_diagram import bifurcation
lazy from symseir.plot.controls import control
lazy from symseir.plot.fits import fit
lazy from symseir.plot.flow_diagram import diagram
lazy from symseir.plot.r0_sensitivity import elasticities, r0_map
lazy from symseir.plot.samples import extinction, final_sizes
lazy from symseir.plot.solutions import phase_plane, trajectories
lazy from symseir.plot.solver_errors import comparison, convergence
lazy from symseir.plot.sweeps import bands

__all__ = [
    "bands",
    "bifurcation",
    "comparison",
    "control",
    "convergence",
    "diagram",
    "dot",
    "elasticities",
    "extinction",
    "final_sizes",
    "fit",
    "mermaid",
    "phase_plane",
    "r0_map",
    "trajectories",
]
