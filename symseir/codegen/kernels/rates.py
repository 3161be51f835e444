"""The rates of a model without groups, as they are written, for a caller that takes its own steps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from sympy import Expr

from symseir.codegen.ir.lowered_model import lower
from symseir.codegen.ir.nodes import Function, Pack, Return, c, y
from symseir.codegen.kernels.builder import Builder
from symseir.model.calculus import net_rates
from symseir.model.declaration import Declaration
from symseir.model.expressions.symbols import t
from symseir.model.text_printer import Ordering


class _AsStored(Ordering):
    """Nobody reads this code, and sorting its terms would take longer than compiling it."""

    def factors(self, factors: Iterable[Expr]) -> list[Expr]:
        return list(factors)

    def terms(self, total: Expr) -> list[Expr]:
        return list(total.args)


class RatesProgram:
    """The vector c holds the parameters themselves, so the caller may change any of them between two calls."""

    def __init__(self, declared: Declaration) -> None:
        self.declared, self.model = declared, lower(declared, keep_loops=True)
        self.builder = Builder(self.model, list(self.model.parameters))
        self.sizes, self.ordering = self.builder.sizes, _AsStored()

    def function(self, name: str, values: Sequence[Expr]) -> Function:
        """A function of t, y and c that returns these values."""
        return Function(name, (t, y, c), [*self.builder.preamble(values), Return([Pack(values)])])

    def rates(self, name: str) -> Function:
        """The function that returns the rate of change of each entry of y."""
        ends = (([end and end.name for end in flow[:2]], flow.rate) for flow in self.model.flows)
        net = net_rates(self.model.states, ((source, target, rate) for (source, target), rate in ends))
        return self.function(name, list(net.values()))
