"""Runs of one model for many parameter sets."""

from symseir.sweeping._sweep import sweep
from symseir.sweeping.result import Sweep

__all__ = ["Sweep", "sweep"]
