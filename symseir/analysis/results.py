"""What the analysis returns.

Compartments, parameters and flows are named by text, and formulas are SymPy expressions. A number is None
when the model lacks values, and a formula is None when there is no closed form. `where` gives the meaning of
the helper names in a result's formulas, each after those that it reads.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from sympy import Expr, ImmutableMatrix, Symbol

from symseir.display import Displayed
from symseir.errors import RunError, listing
from symseir.model.model import Model, declaration
from symseir.model.text_printer import Printer

if TYPE_CHECKING:
    from symseir.analysis.invasion.result import Invasions
    from symseir.analysis.periodic.result import PeriodicR0

Where = Mapping[Symbol, Expr]


def _number(value: float | None) -> str:
    return "no value" if value is None else f"{value:.6g}"


def _text(result: Result, formula: Expr | None) -> str:
    return "" if formula is None else Printer(declaration(result.model))(formula)


def _pairs(values: Mapping[str, float | None]) -> str:
    return listing((f"{name}={_number(value)}" for name, value in values.items()), 8)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result(Displayed):
    """The model that was analysed, and remarks that belong with the answer."""

    model: Model
    notes: tuple[str, ...] = ()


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
        text = f"spectral radius of a {size} x {size} matrix" if self.formula is None else _text(self, self.formula)
        shown = [text] if self.value is None or (len(text) < 100 and (self.formula is not None or size > 1)) else []
        sides = " = ".join(shown + ([] if self.value is None else [_number(self.value)]))
        if self.periodic is not None:
            return f"<periodic R0 = {_number(self.periodic.value)}; for the rates at the start, R0 = {sides}>"
        return f"<R0 = {sides}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ClosedForm:
    """Endemic states in symbols; they exist where all `conditions` hold.

    Where roots have no tidy form, `state` is in terms of `unknown`, a root of the polynomial with these
    `coefficients`, highest power first. `meaning` is what the unknown stands for, such as beta*I/N.
    Where only the model's numbers gave a polynomial, its coefficients are numbers and `state` is empty.
    `back_substitution` is a shorter way from a root to the state: each formula may read the compartments before it.
    """

    present: tuple[str, ...]
    state: Mapping[str, Expr]
    conditions: tuple[Expr, ...] = ()
    unknown: Symbol | None = None
    meaning: Expr | None = None
    coefficients: tuple[Expr, ...] = ()
    back_substitution: Mapping[str, Expr] = field(default_factory=dict)

    def __repr__(self) -> str:
        if self.unknown is not None:
            return f"<ClosedForm: a polynomial of degree {len(self.coefficients) - 1} in {self.unknown}>"
        return f"<ClosedForm {listing(f'{name} = {value}' for name, value in self.state.items())}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Equilibrium(Result):
    """A steady state. `eigenvalues` come with conserved totals removed, the largest real part first.

    `stable` is None where the eigenvalues cannot decide; `stability` says it in words, as in "stable
    focus". `residual` is the largest rate of change, relative to the flows through that compartment.
    """

    state: Mapping[str, float]
    eigenvalues: tuple[complex, ...]
    stable: bool | None
    stability: str
    residual: float
    closed_form: ClosedForm | None = None

    def __getitem__(self, name: str | Symbol) -> float:
        return self.state[str(name)]

    def __repr__(self) -> str:
        return f"<Equilibrium {_pairs(self.state)}: {self.stability}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Equilibria(Result):
    """The non-negative equilibria. `complete` is true if the list is proved, false if it was searched for.

    `disease_free` is the state at which R0 is taken. `closed_forms` hold for other values too, so some may
    have no member in `endemic`. `left_out` names the sinks and counters, which endemic states omit.
    `continuum` is true if the disease-free states form one, as in a closed SIR model; only one is listed.
    `tuned_totals` are conserved only between events, or at these values, as when births and deaths match.
    """

    disease_free: Equilibrium | None
    other_disease_free: tuple[Equilibrium, ...]
    endemic: tuple[Equilibrium, ...]
    closed_forms: tuple[ClosedForm, ...]
    where: Where
    complete: bool
    continuum: bool
    left_out: tuple[str, ...]
    tuned_totals: tuple[Expr, ...] = ()

    def __iter__(self) -> Iterator[Equilibrium]:
        first = () if self.disease_free is None else (self.disease_free,)
        return iter((*first, *self.other_disease_free, *self.endemic))

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __getitem__(self, position: int) -> Equilibrium:
        return list(iter(self))[position]

    def __repr__(self) -> str:
        free, stable = len(self) - len(self.endemic), sum(e.stable is True for e in self.endemic)
        proof = "complete" if self.complete else "not proved complete"
        return f"<Equilibria: {free} disease-free, {len(self.endemic)} endemic ({stable} stable); {proof}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Elasticities(Result):
    """(p/R0) dR0/dp for each parameter p, in declared order. A grouped parameter is scaled as a whole."""

    values: Mapping[str, float]
    formulas: Mapping[str, Expr]
    where: Where

    def __getitem__(self, name: str | Symbol) -> float:
        return self.values[str(name)]

    def __repr__(self) -> str:
        return f"<Elasticities {_pairs(self.values) or listing(self.formulas)}>"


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
        found = _text(self, self.formula) if self.value is None else _number(self.value)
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
        return f"<HerdImmunity {self.formula if self.value is None else _number(self.value)}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class GrowthRate(Result):
    """The leading eigenvalue of F - V. `doubling_time` is None unless infection grows."""

    value: float | None
    formula: Expr | None
    doubling_time: float | None

    def __repr__(self) -> str:
        return f"<GrowthRate {self.formula if self.value is None else _number(self.value)}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FinalSize(Result):
    """The end of an outbreak: `state`, the number of new `infections`, and as `value` the fraction of those
    susceptible at the start whom it infects. `by_compartment` gives that fraction for each class."""

    value: float
    infections: float
    state: Mapping[str, float]
    by_compartment: Mapping[str, float]

    def __repr__(self) -> str:
        return f"<FinalSize {self.value:.6g} of the susceptible; {self.infections:.6g} infections>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class OutbreakProbability(Result):
    """The probability of a major outbreak: `value` from the initial `cases`, and `by_type` from one case of each type.

    `formula` is over the model's parameters. `readable` and `formulas_by_type` use R0 and the other names in `where`.
    """

    value: float | None
    formula: Expr | None
    readable: Expr | None
    where: Where
    cases: Mapping[str, int]
    by_type: Mapping[str, float]
    formulas_by_type: Mapping[str, Expr]

    def __repr__(self) -> str:
        return f"<OutbreakProbability {_number(self.value)}; from one case: {_pairs(self.by_type) or 'no values'}>"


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
    the infected compartments, and whether each point is `stable`."""

    endemic: bool
    values: np.ndarray
    states: Mapping[str, np.ndarray]
    infected: np.ndarray
    stable: np.ndarray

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


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Analysis(Result):
    """Everything at once. A part that does not apply is None, and `reasons` says why under its name.

    `thresholds` holds the parameters that can bring R0 to 1. `notes` gathers the notes of all the parts.
    If `is_periodic`, the rates repeat in time. Only `periodic` then describes the model: the other parts are for
    the rates frozen at the start.
    """

    conserved_totals: tuple[Expr, ...]
    infected: tuple[str, ...]
    new_infections: tuple[str, ...]
    r0: R0 | None
    equilibria: Equilibria
    elasticities: Elasticities | None
    thresholds: Mapping[str, Threshold]
    herd_immunity: HerdImmunity | None
    growth_rate: GrowthRate | None
    final_size: FinalSize | None
    outbreak_probability: OutbreakProbability | None = None
    bifurcation: Bifurcation | None
    reasons: Mapping[str, str]
    invasion: Invasions | None = None
    periodic: PeriodicR0 | None = None
    is_periodic: bool = False

    def __repr__(self) -> str:
        if self.periodic is not None:
            return f"<Analysis of {self.model.name!r}: periodic R0 = {_number(self.periodic.value)}>"
        number = "no R0" if self.r0 is None else repr(self.r0)[1:-1]
        return f"<Analysis of {self.model.name!r}: {number}; {len(self.equilibria.endemic)} endemic>"
