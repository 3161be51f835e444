"""Rosenbrock methods: linearly implicit, for stiff models (Hairer and Wanner 1996, section IV.7)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from symseir.errors import InputError
from symseir.methods.order import order_of

Row = tuple[float, ...]
_ROUND_OFF = 1e-11  # the coefficients are published to about 16 digits, and some are above 100


@dataclass(frozen=True)
class Rosenbrock:
    """With J = df/dy at the start of the step, stage i solves a linear system for the vector u_i:

        (I/(gamma*h) - J) u_i = f(t + nodes_i*h, y + sum_j matrix_ij u_j) + sum_j coupling_ij u_j/h + slopes_i*h*df/dt

    The new state is y + sum_i weights_i u_i, and its error is estimated by sum_i error_weights_i u_i. A fraction s
    into the step the state is y + s*(y_new - y + (1 - s)*(d_1 + s*(d_2 + ...))), where d_k = sum_i dense_ki u_i.
    """

    name: str
    title: str
    gamma: float
    nodes: Row
    slopes: Row
    matrix: tuple[Row, ...]
    coupling: tuple[Row, ...]
    weights: Row
    error_weights: Row
    dense: tuple[Row, ...]

    family = "rosenbrock"
    is_adaptive = True
    needs_jacobian = True

    def check(self) -> None:
        count = len(self.nodes)
        triangular = all([len(row) for row in rows] == list(range(count)) for rows in (self.matrix, self.coupling))
        if not triangular or {len(row) for row in (self.slopes, self.weights, self.error_weights, *self.dense)} != {
            count
        }:
            raise InputError(f"{self.name}: row i of the matrices needs i - 1 entries, and each vector needs {count}")
        for stage, (node, slope) in enumerate(zip(self.nodes, self.slopes, strict=True)):
            sums = sum(self._standard(self.matrix[stage])), sum(self._gammas[stage])
            if abs(sums[0] - node) > _ROUND_OFF or abs(sums[1] - slope) > _ROUND_OFF:
                raise InputError(f"{self.name}: stage {stage + 1} needs the node {sums[0]} and the slope {sums[1]}")
        if not 0 < self.embedded_order < self.order:
            raise InputError(f"{self.name}: the orders are {self.order} and {self.embedded_order}")

    @cached_property
    def _gammas(self) -> list[list[float]]:
        """The matrix Gamma of the textbook form, whose inverse is I/gamma - coupling."""
        rows: list[list[float]] = []
        for i, coupling in enumerate(self.coupling):
            sums = (sum(coupling[k] * rows[k][j] for k in range(j, i)) for j in range(i))
            rows.append([*(self.gamma * total for total in sums), self.gamma])
        return rows

    def _standard(self, row: Sequence[float]) -> list[float]:
        """Weights of the vectors u as weights of the textbook's stages k, where u = Gamma k."""
        return [sum(row[i] * self._gammas[i][j] for i in range(j, len(row))) for j in range(len(row))]

    def order_with(self, weights: Sequence[float], fraction: float = 1.0) -> int:
        """The order of y + sum_i weights_i u_i, as a value for the time t + fraction*h."""
        matrix = [self._standard(row) for row in self.matrix]
        return order_of(matrix, self._standard(weights), self._gammas, fraction, _ROUND_OFF)

    @cached_property
    def order(self) -> int:
        return self.order_with(self.weights)

    @cached_property
    def embedded_order(self) -> int:
        return self.order_with([weight - error for weight, error in zip(self.weights, self.error_weights, strict=True)])

    def amplification(self, z: complex) -> float:
        stages: list[complex] = []
        for row, coupling in zip(self.matrix, self.coupling, strict=True):
            right = z + sum((z * a + c) * u for a, c, u in zip(row, coupling, stages, strict=True))
            stages.append(right / (1 / self.gamma - z))
        return abs(1 + sum(weight * u for weight, u in zip(self.weights, stages, strict=True)))

    def table(self) -> list[str]:
        return [
            f"Each of its {len(self.nodes)} stages solves a linear system with the matrix I/(gamma*h) - J,",
            f"where J is the Jacobian and gamma = {self.gamma}.",
        ]
