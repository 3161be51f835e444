"""Evidence that generated solvers are right, from a reference that shares nothing with them."""

from symseir.verification.comparing import compare
from symseir.verification.converging import convergence
from symseir.verification.verifying import verify

__all__ = ["compare", "convergence", "verify"]
