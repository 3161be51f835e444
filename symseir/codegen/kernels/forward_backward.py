"""The textbook forward-backward sweep of a control problem, ready for a language to print."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sympy import Expr, Symbol

from symseir.codegen.ir.nodes import Assign, Block
from symseir.model.text_printer import Ordering


class SweepFunction(NamedTuple):
    """A function of the time and some vectors, which returns a vector. Each of `results` is a value and its label."""

    name: str
    doc: str
    vectors: Mapping[str, Sequence[Symbol]]  # the arguments after the time, each with the names of its entries
    body: Block
    results: Sequence[tuple[Expr, str]]

    @property
    def reads(self) -> set[Symbol]:
        values = [*(x.value for x in self.body if isinstance(x, Assign)), *(value for value, _ in self.results)]
        return set().union(*(value.free_symbols for value in values))


class SweepProgram(NamedTuple):
    """The state has one more entry than `initial`: the cost so far."""

    title: str
    statement: Sequence[str]  # the problem, in sentences
    names: Sequence[str]  # all that the functions use
    ordering: Ordering
    parameters: Mapping[str, float]
    initial: Mapping[str, float]
    bounds: Mapping[str, tuple[float, float]]
    guess: Sequence[float]
    cost: float  # what symseir found
    highest_cost: float  # above this, the script warns that it has not reached that optimum
    start: float
    end: float
    steps: int
    functions: Sequence[SweepFunction]
