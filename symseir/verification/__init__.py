"""Evidence that generated solvers are right, from a reference that shares nothing with them."""

from symseir.verification._compare import compare
from symseir.verification._convergence import convergence
from symseir.verification._verify import verify

__all__ = ["compare", "convergence", "verify"]
