"""The rates of a model without groups, as they are written, for a caller that takes its own steps."""

from collections.abc import Iterable, Sequence

from sympy import Expr, Rational, S, Symbol

from symseir.codegen.ir.lowered_model import lower
from symseir.codegen.ir.nodes import Accumulate, Assign, Function, Pack, Return, c, y
from symseir.codegen.kernels.builder import Builder
from symseir.model.declaration import Declaration
from symseir.model.expressions.symbols import t
from symseir.model.text_printer import Ordering


class _AsStored(Ordering):
    """Nobody reads this code, and sorting its terms would take longer than compiling it."""

    def factors(self, factors: Iterable[Expr]) -> list[Expr]:
        return list(factors)

    def terms(self, total: Expr) -> list[Expr]:
        return list(total.args)

    def fraction(self, product: Expr) -> tuple[Rational, list[Expr], list[Expr]]:
        if product.is_Mul and not any(factor.is_Pow or factor.is_Number for factor in product.args):
            return S.One, list(product.args), []
        return super().fraction(product)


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
        flows, changes = self.model.flows, {x: Symbol(f"change#{i}") for i, x in enumerate(self.model.states)}
        body, amount = self.builder.preamble(flow.rate for flow in flows), Symbol("flow#")
        body += [Assign(change, S.Zero) for change in changes.values()]
        for flow in flows:
            ends = ((flow.source, -1), (flow.target, 1))
            body.append(Assign(amount, flow.rate))
            body += [Accumulate(changes[end.name], amount, sign) for end, sign in ends if end is not None]
        return Function(name, (t, y, c), [*body, Return([Pack(list(changes.values()))])])
