"""Theorems about a model, for all positive parameters.

The finders propose certificates. The checker confirms each one in exact arithmetic, starting again from the model's own
equations. Only what it has confirmed is called proved or false.
"""

from symseir.proofs._prove import prove

__all__ = ["prove"]
