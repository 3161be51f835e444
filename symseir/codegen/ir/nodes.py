"""The statement tree: assignments, loops and branches over SymPy expressions, in no particular language.

A value is a number or a flat vector of numbers. Both are named by symbols, and `Program.sizes` says which symbols
are vectors. There are three kinds of name:

- the model's own, such as `S` and `beta`;
- those that the generator makes up, which contain `#` so that no user can write them, such as `dS_1#`;
- those that a language's templates also use, which start with `#` and are printed without it, such as `#y`.

Positions in vectors count from 0. An `Index` counts from 1, as it does in the model.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from symseir.codegen.ir.lowered_model import Slot
from symseir.model.expressions.symbols import Index

h = Symbol("#h")  # the length of a step
y = Symbol("#y")  # the state: compartments, then counters
p = Symbol("#p")  # the parameters
m = Symbol("#m")  # the switches
c = Symbol("#c")  # the constants, which are computed from p and m
ENTRY = Symbol("#i")  # the position that an `Elementwise` statement is computing


class Entry(Expr):
    """`Entry(vector, position)`: one number of a vector. The position is linear in the indices."""

    is_commutative = True


class Position(Expr):
    """A position in a vector or in a list, for a comparison. It is printed as a whole number."""

    is_commutative = True


class OrderedSum(Expr):
    """A sum whose terms keep their order, as in a formula from a book. SymPy's own sums are sorted."""

    is_commutative = True


class Scaled(Expr):
    """`Scaled(factor, term)`: a product that is never multiplied out or reordered."""

    is_commutative = True


class Call(Expr):
    """`Call(name, *arguments)`: the value of another function of the program, or of one that the target provides."""

    is_commutative = True


class Finite(Expr):
    """`Finite(value)`: the value, or 0 where it is infinite or undefined. A second argument replaces the 0."""

    is_commutative = True


class NotGiven(Boolean):
    """`NotGiven(name, entry)`: the caller gave no value for this name, which stands at this entry of y or p."""


@dataclass(frozen=True)
class Pack:
    """A new vector made of numbers and vectors, one after the other.

    In a `record`, such as the constants, a language may keep the parts apart.
    """

    items: Sequence[Expr]
    record: bool = False
    comments: Sequence[str] = ()


@dataclass(frozen=True)
class Rows:
    """A matrix, written out."""

    rows: Sequence[Sequence[Expr]]


@dataclass(frozen=True)
class Comment:
    text: str


@dataclass(frozen=True)
class Unpack:
    """Give names to parts of a vector. `slots` lists every part, and `used` those that are read."""

    vector: Expr
    slots: Mapping[str, Slot]
    used: frozenset[str]
    record: bool = False


@dataclass(frozen=True)
class Assign:
    """`target` is a symbol, a member or an entry. The value may be a sum over a group, or a call."""

    target: Expr
    value: Expr
    comment: str = ""


@dataclass(frozen=True)
class Accumulate:
    """Add `value` to `target`, or subtract it if `sign` is -1."""

    target: Expr
    value: Expr
    sign: int = 1
    comment: str = ""


@dataclass(frozen=True)
class Allocate:
    """A new vector of zeros."""

    vector: Symbol
    size: int


@dataclass(frozen=True)
class Elementwise:
    """A new vector whose entry at each position `ENTRY` is `value`."""

    vector: Symbol
    size: int
    value: Expr


@dataclass(frozen=True)
class For:
    index: Index
    positions: tuple[int, ...]
    body: Block


@dataclass(frozen=True)
class If:
    test: Any
    body: Block
    comment: str = ""


@dataclass(frozen=True)
class Stage:
    """Statements that read other variables in the place of some names, as stage 2 of a step reads S_2 for S."""

    reading: Mapping[str, Expr]
    body: Block


@dataclass(frozen=True)
class Gradients:
    """`count` new gradients that are zero, or with None a single one. A gradient holds derivatives by the state."""

    name: Symbol
    count: int | None


@dataclass(frozen=True)
class AddGradient:
    """Add `factor` times another gradient to the gradient `target`.

    The other is `source`, or with no source it is the gradient of the state's own entry at `column`.
    """

    target: Expr
    factor: Expr
    source: Expr | None = None
    column: Expr | None = None


@dataclass(frozen=True)
class Return:
    values: Sequence[Expr | Pack | Rows]


Statement = (
    Comment
    | Unpack
    | Assign
    | Accumulate
    | Allocate
    | Elementwise
    | For
    | If
    | Stage
    | Gradients
    | AddGradient
    | Return
)
Block = Sequence[Statement]


@dataclass(frozen=True)
class Function:
    """A function changes no argument but those in `changes`. If it returns anything, it does so last."""

    name: str
    arguments: tuple[Symbol, ...]
    body: Block
    changes: tuple[Symbol, ...] = ()


def call(name: str, *arguments: Expr) -> Call:
    return Call(Symbol(f"#{name}"), *arguments)


def walk(block: Block) -> Iterator[Statement]:
    """Every statement, those inside loops, branches and stages included."""
    for statement in block:
        yield statement
        if isinstance(statement, For | If | Stage):
            yield from walk(statement.body)
