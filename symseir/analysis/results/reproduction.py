"""R0, and how it depends on the parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from sympy import Expr, ImmutableMatrix, Symbol

from symseir.analysis.results.base import Result, Where, formula_text, number_text, pairs_text
from symseir.analysis.results.periodic import PeriodicR0
from symseir.errors import RunError, listing


@dataclass(frozen=True)
class Route:
    """One term of R0: the infections caused from the compartment `through`."""

    through: str
    formula: Expr
    value: float | None


@dataclass(frozen=True)
class Strain:
    """An irreducible block of the next-generation matrix. R0 is the largest of their numbers."""

    symbol: Symbol
    infected: tuple[str, ...]
    formula: Expr | None
    value: float | None


@dataclass(frozen=True)
class Hypothesis:
    """One of van den Driessche and Watmough's conditions, A1 to A5. `detail` says how it fails."""

    name: str
    statement: str
    holds: bool
    detail: str = ""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class R0(Result):
    """The basic reproduction number.

    `formula` is over the model's own parameters; `readable` is the same with the names in `where`, which
    the matrices, routes, strains and `disease_free` use too. `F` and `V` are in the order of `infected`.
    `matrix` is the smallest next-generation matrix found, with rows and columns named by `types`, and
    `matrix_values` holds its numbers. For a grouped model, `entry` is its entry in row a and column b.
    `routes` add up to R0**generations: `generations` is 2 where infection passes by way of a vector.
    `cautions` are sentences that must be read with the number, such as that infection can persist below 1.
    Where the rates repeat in time, all of this is for the rates at the start, and `periodic` is the threshold.
    """

    value: float | None
    formula: Expr | None
    readable: Expr | None
    where: Where
    infected: tuple[str, ...]
    new_infections: tuple[str, ...]
    disease_free: Mapping[str, Expr]
    F: ImmutableMatrix | None
    V: ImmutableMatrix | None
    matrix: ImmutableMatrix | None
    matrix_values: np.ndarray | None
    types: tuple[str, ...]
    entry: Expr | None = None
    routes: tuple[Route, ...] = ()
    generations: int = 1
    strains: tuple[Strain, ...] = ()
    hypotheses: tuple[Hypothesis, ...] = ()
    cautions: tuple[str, ...] = ()
    periodic: PeriodicR0 | None = None

    def __float__(self) -> float:
        if self.value is None:
            raise RunError(f"R0 has no value, because {self.model.name} lacks values")
        return self.value

    def __repr__(self) -> str:
        size = len(self.types)
        text = (
            f"spectral radius of a {size} x {size} matrix" if self.formula is None else formula_text(self, self.formula)
        )
        shown = [text] if self.value is None or (len(text) < 100 and (self.formula is not None or size > 1)) else []
        sides = " = ".join(dict.fromkeys(shown + ([] if self.value is None else [number_text(self.value)])))
        if self.periodic is not None:
            return f"<periodic R0 = {number_text(self.periodic.value)}; for the rates at the start, R0 = {sides}>"
        return f"<R0 = {sides}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Elasticities(Result):
    """(p/R0) dR0/dp for each parameter p, in declared order. A grouped parameter is scaled as a whole."""

    values: Mapping[str, float]
    formulas: Mapping[str, Expr]
    where: Where

    def __getitem__(self, name: str | Symbol) -> float:
        return self.values[str(name)]

    def __repr__(self) -> str:
        return f"<Elasticities {pairs_text(self.values) or listing(self.formulas)}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Threshold(Result):
    """The `values` of a parameter at which R0 = 1. `value` is the nearest to the model's, or None.

    `rising` is true if R0 grows with the parameter there.
    """

    parameter: str
    value: float | None
    values: tuple[float, ...]
    formula: Expr | None
    rising: bool | None

    def __repr__(self) -> str:
        found = formula_text(self, self.formula) if self.value is None else number_text(self.value)
        return f"<Threshold {self.parameter}{': none' if not found else f' = {found}'}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class HerdImmunity(Result):
    """The fraction of the susceptible who must be made immune to bring R0 to 1. `formula` is over R0.

    Where there are several populations, `alone` gives the fraction needed if only one of them is immunised,
    or None if that cannot be enough.
    """

    value: float | None
    formula: Expr | None
    alone: Mapping[str, float | None] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<HerdImmunity {self.formula if self.value is None else number_text(self.value)}>"
