"""What a finder hands to the checker. A certificate only makes claims: the checker confirms each of them.

A symbol that is neither the model's nor in `where` stands for any positive constant, such as a conserved total.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sympy import Expr, ImmutableMatrix, S, Symbol

State = Mapping[Symbol, Expr]


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """`assuming` lists formulas in the parameters that are taken to be positive. `where` names constants."""

    assuming: tuple[Expr, ...] = ()
    where: Mapping[Symbol, Expr] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Positivity(Certificate):
    """Solutions stay where the compartments and the `capacities`, such as H - I - Q, are not negative."""

    capacities: tuple[Expr, ...] = ()


class Bound(NamedTuple):
    """total' <= gain - square - the sum of `losses[x]` times the part of x in the total, and no loss is below `rate`.

    `gain` may read compartments that earlier bounds cover. Then the total stays below `limit`, which is the
    largest gain divided by `rate`. If the gain and the rate are 0, the limit is any number above the initial total.
    """

    total: Expr
    gain: Expr
    losses: State
    rate: Expr
    square: Expr
    limit: Expr


@dataclass(frozen=True, kw_only=True)
class Boundedness(Positivity):
    bounds: tuple[Bound, ...]


class Total(NamedTuple):
    """A sum of compartments that stays at `level`, or tends to it. `pivot` is the one that the others determine."""

    total: Expr
    level: Expr
    pivot: Symbol


class Threshold(NamedTuple):
    """The disease-free `state`, where the Jacobian of the `infected` is F - V. R0 is the spectral radius of F V^-1.

    If `where` gives a formula for `r0`, then its power `generations` is rational in the entries of F and V.
    """

    infected: tuple[Symbol, ...]
    state: State
    conserved: tuple[Total, ...]
    F: ImmutableMatrix
    V: ImmutableMatrix
    r0: Symbol
    generations: int


@dataclass(frozen=True, kw_only=True)
class DiseaseFreeLocal(Certificate):
    threshold: Threshold


class Ceiling(NamedTuple):
    """total' <= the sum of `slopes[y]` times (y - its disease-free value), over the totals y of all the ceilings."""

    total: Expr
    slopes: Mapping[Expr, Expr]


@dataclass(frozen=True, kw_only=True)
class Dissipative(Boundedness):
    """What every global proof starts from. The totals in `limits` tend to their levels."""

    threshold: Threshold
    limits: tuple[Total, ...] = ()


@dataclass(frozen=True, kw_only=True)
class DiseaseFreeGlobal(Dissipative):
    """Below the `ceilings`, the infected x satisfy x' <= (F - V)x.

    The Lyapunov function is `weights` times x, if there are weights. With a left `perron` vector w of V^-1 F
    they are w V^-1. Without one, they are the column sums of (V - F)^-1.
    """

    ceilings: tuple[Ceiling, ...]
    weights: tuple[Expr, ...] = ()
    perron: tuple[Expr, ...] = ()


@dataclass(frozen=True, kw_only=True)
class EndemicLocal(Certificate):
    """`polynomials` gives the coefficients of the characteristic polynomial of each block of the Jacobian."""

    threshold: Threshold
    state: State
    polynomials: Mapping[tuple[Symbol, ...], tuple[Expr, ...]]


@dataclass(frozen=True, kw_only=True)
class EndemicGlobal(Dissipative):
    """A Lyapunov function with the terms `weights[x]` times x - x* - x* ln(x/x*), where `stars` names each x*.

    `state` is the endemic state, or is empty if that has no closed form.
    """

    stars: Mapping[Symbol, Symbol]
    state: State
    weights: State

    @property
    def logarithms(self) -> dict[Expr, Expr]:
        """The weight of each term with a logarithm."""
        return dict(self.weights)


@dataclass(frozen=True, kw_only=True)
class Volterra(EndemicGlobal):
    """`terms[x]` writes x' as a sum: it maps each product of compartments to its constant coefficient.

    What the sum leaves out must move x towards x*. A compartment without terms is the pivot of a total.
    Where incidence saturates in x, `responses[x]` is a function h for which 1 - h(x*)/h(x) is a multiple of 1 - x*/x.
    """

    terms: Mapping[Symbol, Mapping[Expr, Expr]]
    responses: State = field(default_factory=dict)


class Divisor(NamedTuple):
    """A total N with N' >= -`loss` N. The Lyapunov function has the term `weight` times N - N* - N* ln(N/N*)."""

    total: Expr
    weight: Expr
    loss: Expr


@dataclass(frozen=True, kw_only=True)
class Quadratic(EndemicGlobal):
    """The function also has the terms `squares[y]` times (y - y*)^2/2, for totals y. Its derivative is quadratic.

    Where incidence is divided by a total that varies, the squares and the derivative have that `divisor` too.
    """

    squares: Mapping[Expr, Expr]
    divisor: Divisor | None = None

    @property
    def logarithms(self) -> dict[Expr, Expr]:
        return {**self.weights, **({self.divisor.total: self.divisor.weight} if self.divisor else {})}

    @property
    def denominator(self) -> Expr:
        return self.divisor.total if self.divisor else S.One


@dataclass(frozen=True, kw_only=True)
class CentreManifold(Certificate):
    """At `parameter` = `critical`, the Jacobian has the null vectors `right` and `left`.

    `a` and `b` are the coefficients of Castillo-Chavez and Song, and `condition` has the sign of `a`.

    The formulas may be too long. Then `critical`, and the entries for the compartments in `perron`, are names without a
    meaning. They stand for a value that gives R0 = 1, and for the positive Perron vectors of that block of F - V.
    The equation for an entry x of `right` may then have those of the compartments `added[x]` added to it.
    """

    threshold: Threshold
    parameter: Symbol
    critical: Expr
    right: State
    left: State
    a: Expr
    b: Expr
    condition: Expr
    perron: tuple[Symbol, ...] = ()
    added: Mapping[Symbol, tuple[Symbol, ...]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Counterexample(Certificate):
    """Rational `values` for the constants, and a rational `state`."""

    values: State
    state: State


@dataclass(frozen=True, kw_only=True)
class NegativeRate(Counterexample):
    """At the state, `compartment` is 0 and decreases."""

    compartment: Symbol


@dataclass(frozen=True, kw_only=True)
class EndemicWitness(Counterexample):
    """There is an endemic equilibrium very near the state, and within the `capacities`."""

    threshold: Threshold
    capacities: tuple[Expr, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SubthresholdState(EndemicWitness):
    """The equilibrium exists although R0 < 1."""


@dataclass(frozen=True, kw_only=True)
class UnstableState(EndemicWitness):
    """The equilibrium is unstable although R0 > 1."""


class Rejected(Exception):
    """A step does not hold, or could not be shown. `term` is in the way: it should be positive, or zero."""

    def __init__(self, reason: str, term: Expr | None = None, *, sign: bool = False) -> None:
        super().__init__(reason)
        self.reason, self.term, self.is_about_sign = reason, term, sign
