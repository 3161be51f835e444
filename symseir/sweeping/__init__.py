"""Runs of one model for many parameter sets."""

from symseir.sweeping.result import Sweep
from symseir.sweeping.sweeping import sweep

__all__ = ["Sweep", "sweep"]
