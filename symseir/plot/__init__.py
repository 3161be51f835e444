"""Plots. Each returns a matplotlib Figure, and draws on `ax` if one is given."""

from symseir.plot.runs import phase_plane, trajectories

__all__ = ["phase_plane", "trajectories"]
