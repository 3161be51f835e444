"""Optimal control: Pontryagin's conditions, their solution on a grid, and the comparison of strategies."""

from symseir.controlling._control import control

__all__ = ["control"]
