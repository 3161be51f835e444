"""Explicit Runge-Kutta methods."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from symseir.errors import InputError
from symseir.methods.order import order_of

Row = tuple[Fraction, ...]


@dataclass(frozen=True)
class Tableau:
    """A Butcher tableau. Row i of `matrix` has i entries. Its orders are proved from the coefficients."""

    name: str
    title: str
    nodes: Row
    matrix: tuple[Row, ...]
    weights: Row
    embedded: Row | None = None  # a second set of weights, of lower order, to estimate the error

    family = "runge_kutta"
    needs_jacobian = False

    @classmethod
    def read(cls, name: str, title: str, stages: Sequence[str], weights: str, embedded: str = "") -> Tableau:
        """From rows as books print them: "node | coefficients"."""
        nodes, matrix = zip(*(stage.split("|") for stage in stages), strict=True)
        return cls(
            name,
            title,
            _row(" ".join(nodes)),
            tuple(map(_row, matrix)),
            _row(weights),
            _row(embedded) or None,
        )

    def check(self) -> None:
        for i, (node, row) in enumerate(zip(self.nodes, self.matrix, strict=True)):
            if len(row) > i:
                hint = "Only explicit tableaux are generated: leave out the diagonal. For a stiff model, use rodas."
                raise InputError(f"{self.name}: stage {i + 1} has a coefficient on or above the diagonal", hint=hint)
            if len(row) != i or sum(row) != node:
                raise InputError(f"{self.name}: stage {i + 1} needs {i} coefficients that add up to {node}")
        for weights in (self.weights, *([self.embedded] if self.embedded else [])):
            if len(weights) != len(self.nodes) or sum(weights) != 1:
                raise InputError(f"{self.name}: one weight for each stage is needed, and they must add up to 1")
        if self.embedded == self.weights:
            raise InputError(f"{self.name}: the embedded weights equal the others, so they cannot estimate the error")

    @property
    def is_adaptive(self) -> bool:
        return self.embedded is not None

    @cached_property
    def order(self) -> int:
        return order_of(self.matrix, self.weights)

    @cached_property
    def embedded_order(self) -> int:
        return order_of(self.matrix, self.embedded) if self.embedded else 0

    @property
    def error_weights(self) -> Row:
        return tuple(high - low for high, low in zip(self.weights, self.embedded or self.weights, strict=True))

    def amplification(self, z: complex) -> float:
        """By how much one step multiplies the size of a solution of y' = (z/h) y."""
        slopes: list[complex] = []
        for row in self.matrix:
            slopes.append(z * (1 + sum(float(a) * k for a, k in zip(row, slopes, strict=True))))
        return abs(1 + sum(float(b) * k for b, k in zip(self.weights, slopes, strict=True)))

    def table(self) -> list[str]:
        """The Butcher tableau, as books print it."""
        rows = [(str(node), row) for node, row in zip(self.nodes, self.matrix, strict=True)]
        rows += [("", weights) for weights in (self.weights, self.embedded) if weights]
        left = max(len(label) for label, _ in rows)
        widths = [max(len(str(row[j])) for _, row in rows if j < len(row)) for j in range(len(self.weights))]
        cells = ("  ".join(str(x).ljust(width) for x, width in zip(row, widths, strict=False)) for _, row in rows)
        return [f"{label:{left}} | {text}".rstrip() for (label, _), text in zip(rows, cells, strict=True)]


def _row(text: str) -> Row:
    return tuple(map(Fraction, text.split()))
