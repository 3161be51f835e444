"""How the equilibria change with a parameter."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from sympy import Symbol

from symseir.analysis.results.base import Result


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Bifurcation(Result):
    """Castillo-Chavez and Song's coefficients at the `value` of `parameter` that makes R0 = 1.

    `direction` is "forward" (a < 0), "backward" (a > 0) or "degenerate". The infected part of the right
    eigenvector adds up to 1, and its product with the left eigenvector is 1.
    """

    parameter: str
    value: float
    a: float
    b: float
    direction: str

    def __repr__(self) -> str:
        return f"<Bifurcation {self.direction} at {self.parameter} = {self.value:.6g}>"


@dataclass(frozen=True, repr=False, eq=False)
class Branch:
    """A curve of equilibria, point by point: the parameter's `values`, `states` by compartment, the sum of
    the infected compartments, and whether each point is `stable`. Where the rates have no derivative, stability is
    `undecided`, and `stable` is false."""

    endemic: bool
    values: np.ndarray
    states: Mapping[str, np.ndarray]
    infected: np.ndarray
    stable: np.ndarray
    undecided: np.ndarray

    def __getitem__(self, name: str | Symbol) -> np.ndarray:
        return self.states[str(name)]

    def __repr__(self) -> str:
        kind = "endemic" if self.endemic else "disease-free"
        return f"<Branch {kind}, from {self.values.min():.6g} to {self.values.max():.6g}>"


@dataclass(frozen=True)
class CriticalPoint:
    """A "fold", "hopf" or "transcritical" point. `period` is that of the cycles born at a Hopf point."""

    kind: str
    value: float
    state: Mapping[str, float] = field(repr=False)
    infected: float = field(repr=False)
    period: float | None = None


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Branches(Result):
    """The equilibria as `parameter` runs over `span`. `value` is the model's own value of it."""

    parameter: str
    value: float
    span: tuple[float, float]
    infected: tuple[str, ...]
    branches: tuple[Branch, ...]
    folds: tuple[CriticalPoint, ...]
    hopf_points: tuple[CriticalPoint, ...]
    transcritical_points: tuple[CriticalPoint, ...]

    def __repr__(self) -> str:
        counts = f"{len(self.branches)} curves, {len(self.folds)} folds, {len(self.hopf_points)} Hopf points"
        return f"<Branches along {self.parameter}: {counts}>"


def stretches(branch: Branch) -> list[tuple[int, int, str]]:
    """The first and last point of each part that is "stable", "unstable" or "undecided"."""
    words = np.select([branch.undecided, branch.stable], ["undecided", "stable"], "unstable")
    changes = np.flatnonzero(words[1:] != words[:-1]) + 1
    return [(first, last, str(words[first])) for first, last in pairwise([0, *changes, len(words) - 1])]
