"""What `prove` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sympy import Expr, Symbol

from symseir.analysis.results import Result
from symseir.proofs.certificates import Certificate

THEOREMS = (
    "positivity",
    "bounded",
    "disease_free_local",
    "disease_free_global",
    "endemic_local",
    "endemic_global",
    "bifurcation",
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Theorem:
    """One claim, for positive parameters and shares below 1.

    `assuming` lists the further conditions that a proof needs, and `met` says whether the model's own values meet
    those on the parameters. `region` lists the inequalities on the compartments
    within which `lyapunov` does not increase, or that solutions cannot leave. `formulas` holds the other formulas of
    the proof by name. `where` gives the meaning of the names in all of these, each after those that it reads.

    If the claim is not proved, `reason` says why, and `term` may hold the formula that is in the way. If it is false,
    `counterexample` gives parameter values that show it, and `state` the state at which they do.

    `certificate` and `steps` are what the checker was given and what it confirmed. Their form may change.
    """

    status: Literal["proved", "false", "not proved"]
    assuming: tuple[Expr, ...] = ()
    met: bool | None = None
    region: tuple[Expr, ...] = ()
    lyapunov: Expr | None = None
    formulas: Mapping[str, Expr] = field(default_factory=dict)
    where: Mapping[Symbol, Expr] = field(default_factory=dict)
    reason: str = ""
    term: Expr | None = None
    counterexample: Mapping[str, float] = field(default_factory=dict)
    state: Mapping[str, float] = field(default_factory=dict)
    certificate: Certificate | None = None
    steps: Any = None

    @property
    def proved(self) -> bool:
        return self.status == "proved"

    def __repr__(self) -> str:
        conditions = f", assuming {' and '.join(map(str, self.assuming))}" if self.assuming else ""
        return f"<Theorem {self.status}{conditions}{f': {self.reason}' if self.reason else ''}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Proofs(Result):
    """The theorems about one model. Iterating gives each name with its theorem.

    `shares` names the parameters that are taken to be below 1. `stray_terms` maps a compartment to the terms of its
    pasted equation that no other equation balances.
    """

    positivity: Theorem
    bounded: Theorem
    disease_free_local: Theorem
    disease_free_global: Theorem
    endemic_local: Theorem
    endemic_global: Theorem
    bifurcation: Theorem
    shares: tuple[str, ...]
    stray_terms: Mapping[str, Expr]

    def __iter__(self) -> Iterator[tuple[str, Theorem]]:
        return ((name, getattr(self, name)) for name in THEOREMS)

    def __repr__(self) -> str:
        proved = [name for name, theorem in self if theorem.proved]
        return f"<Proofs for {self.model.name!r}: {', '.join(proved) or 'nothing'} proved>"
