"""The checker. It starts again from the model's own equations, and uses no finder and no result of the analysis.

From the analysis it borrows only tools: polynomial arithmetic, the time budget and the blocks of a graph.
"""

from collections.abc import Callable
from typing import Any

from symseir.proofs import certificates
from symseir.proofs.checker.bifurcation import check_centre_manifold
from symseir.proofs.checker.counterexamples import check_endemic_witness, check_negative_rate
from symseir.proofs.checker.disease_free import check_disease_free_global, check_disease_free_local
from symseir.proofs.checker.endemic import check_endemic_local
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.invariance import check_boundedness, check_positivity
from symseir.proofs.checker.lyapunov import check_volterra
from symseir.proofs.checker.quadratic import check_quadratic

_CHECKS: dict[type, Callable[[Equations, Any], Any]] = {
    certificates.Positivity: check_positivity,
    certificates.Boundedness: check_boundedness,
    certificates.DiseaseFreeLocal: check_disease_free_local,
    certificates.DiseaseFreeGlobal: check_disease_free_global,
    certificates.EndemicLocal: check_endemic_local,
    certificates.Volterra: check_volterra,
    certificates.Quadratic: check_quadratic,
    certificates.CentreManifold: check_centre_manifold,
    certificates.NegativeRate: check_negative_rate,
    certificates.SubthresholdState: check_endemic_witness,
    certificates.UnstableState: check_endemic_witness,
}


def check(equations: Equations, certificate: certificates.Certificate) -> Any:
    """The steps that were confirmed, which the written proof shows. Raises Rejected if one of them fails."""
    return _CHECKS[type(certificate)](equations.under(certificate), certificate)
