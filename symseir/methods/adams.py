"""Adams-Bashforth-Moulton methods, with coefficients derived from the interpolating polynomial."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

lazy import numpy as np

from symseir.errors import InputError
from symseir.methods.tableau import Row, Tableau


@dataclass(frozen=True)
class Adams:
    """Predict, evaluate, correct once, evaluate. `starter` takes the first steps, which lack earlier slopes."""

    name: str
    title: str
    steps: int
    starter: Tableau

    family = "adams"
    embedded_order = 0
    is_adaptive = False
    needs_jacobian = False

    @property
    def order(self) -> int:
        return self.steps

    @property
    def predictor(self) -> Row:
        """The weights of the slopes at t, t - h, t - 2h, ..."""
        return _quadrature([-i for i in range(self.steps)])

    @property
    def corrector(self) -> Row:
        """The weights of the slopes at t + h, t, t - h, ..."""
        return _quadrature([1 - i for i in range(self.steps)])

    def check(self) -> None:
        self.starter.check()
        if self.steps < 2:
            raise InputError(f"{self.name}: a multistep method needs at least 2 steps")
        if self.starter.order < self.order:
            raise InputError(f"{self.name}: a starter of order {self.starter.order} would spoil order {self.order}")

    def amplification(self, z: complex) -> float:
        """The largest root, in size, of the method's characteristic polynomial for y' = (z/h) y."""
        implicit, *explicit = map(float, self.corrector)
        terms = [z * (b + implicit * z * float(a)) for a, b in zip(self.predictor, [*explicit, 0.0], strict=True)]
        terms[0] += 1 + z * implicit
        if not np.isfinite(terms).all():
            return math.inf
        return float(np.abs(np.roots([1, *(-term for term in terms)])).max())

    def table(self) -> list[str]:
        return [
            f"predictor, on the slopes at t, t - h, ...:  {'  '.join(map(str, self.predictor))}",
            f"corrector, on the slopes at t + h, t, ...:  {'  '.join(map(str, self.corrector))}",
        ]


def _quadrature(nodes: Sequence[int]) -> Row:
    """The integrals over [0, 1] of the Lagrange polynomials on `nodes`."""
    weights = []
    for node in nodes:
        polynomial = [Fraction(1)]  # by rising power
        for other in nodes:
            if other != node:
                pairs = zip([Fraction(0), *polynomial], [*polynomial, Fraction(0)], strict=True)
                polynomial = [Fraction(lower - other * same, node - other) for lower, same in pairs]
        weights.append(sum((c / (power + 1) for power, c in enumerate(polynomial)), Fraction(0)))
    return tuple(weights)
