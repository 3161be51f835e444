"""Explicit Runge-Kutta methods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from symseir.methods.order import order_of

Row = tuple[Fraction, ...]


@dataclass(frozen=True)
class Tableau:
    """A Butcher tableau. Row i of `matrix` has i entries. Orders are proved, never declared."""

    name: str
    title: str
    nodes: Row
    matrix: tuple[Row, ...]
    weights: Row
    embedded: Row | None = None  # a second set of weights, of lower order, to estimate the error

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
            if len(row) != i or sum(row) != node:
                raise ValueError(f"{self.name}: stage {i + 1} needs {i} coefficients that add up to {node}")
        for weights in filter(None, (self.weights, self.embedded)):
            if len(weights) != len(self.nodes) or sum(weights) != 1:
                raise ValueError(f"{self.name}: one weight a stage is needed, and they must add up to 1")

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


def _row(text: str) -> Row:
    return tuple(map(Fraction, text.split()))
