"""Equilibria, in numbers and in symbols."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from sympy import Expr, Symbol

from symseir.analysis.results.base import Result, Where, pairs_text
from symseir.errors import listing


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
        return f"<Equilibrium {pairs_text(self.state)}: {self.stability}>"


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
