"""The rates, rewritten so that no branch and no moment in time hides a term.

A generic rate reads the same compartments as the real one. With some compartments empty, it is zero only if
the real rate is then zero on every branch and at all times. Its size means nothing.

    a if condition else b        ->  a weighted mean of a and b
    1 - cos(t), a time series    ->  a positive constant
    max(0, B - c)                ->  B - c if B is occupied, else 0
    exp(x), tanh(x), ...         ->  the same function of x/(1 + |x|), which cannot overflow or level off
    floor(x)                     ->  x

Whatever tells the members of a group apart is kept, because the zeros of a contact matrix are structure.
"""

import sympy
from sympy import Expr

from symseir.analysis.numeric.vector_field import VectorField
from symseir.model.declaration import Declaration, reading_any
from symseir.model.expressions.symbols import FUNCTIONS, Index, Member, names_in

_SATURATING = tuple(FUNCTIONS[name] for name in ("exp", "sin", "cos", "tanh"))
_BRANCHING = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.floor)


def generic_rates(system: VectorField) -> VectorField:
    """The same flows with generic rates. It is `system` itself if no rate has anything to rewrite."""
    return system.rewritten(_Rewriter(system.declared))


class _Rewriter:
    def __init__(self, declared: Declaration) -> None:
        self.of_state = reading_any(declared.definitions, [q.name for q in declared.compartments])
        self.clocks = {"t", *declared.series}
        self.of_time = reading_any(declared.definitions, self.clocks)
        self.constants: dict[Expr, Expr] = {}

    def __call__(self, node: Expr) -> Expr:
        if self._is_switch(node):
            # Each switch has its own constant, so that two of them never cancel.
            return self.constants.setdefault(node, sympy.Rational(37 + len(self.constants), 101))
        if node.is_Atom or isinstance(node, Member):
            return node
        if isinstance(node, sympy.Piecewise):
            return self._every_branch(node)
        parts = [self(part) for part in node.args]
        if self._reads_state(node):
            if isinstance(node, sympy.floor):
                return parts[0]
            if isinstance(node, _SATURATING):
                size = sympy.Abs(parts[0], evaluate=False)
                return node.func(parts[0] / (1 + size), evaluate=False)
            if isinstance(node, sympy.Max) and (self._reads_time(node) or any(map(self._difference, parts))):
                return sympy.Add(*map(self._where_positive, parts))
        if parts == list(node.args):
            return node
        return node.func(*parts, evaluate=False) if isinstance(node, sympy.Min | sympy.Max) else node.func(*parts)

    def _reads_state(self, node: Expr) -> bool:
        return not self.of_state.isdisjoint(names_in(node))

    def _reads_time(self, node: Expr) -> bool:
        return not self.of_time.isdisjoint(names_in(node))

    def _is_switch(self, node: Expr) -> bool:
        """Whether this reads no compartment, and may be zero only at some times or on some branch."""
        if node.is_Atom:
            return getattr(node, "name", None) in self.clocks and not isinstance(node, Index)
        if node.is_Mul or isinstance(node, Member) or self._reads_state(node):
            return False
        timed = self._reads_time(node)
        if node.has(Member, Index):
            return timed and isinstance(node, (*_SATURATING, sympy.Min, sympy.Max, sympy.floor))
        return timed or isinstance(node, _BRANCHING)

    def _every_branch(self, node: sympy.Piecewise) -> Expr:
        result = sympy.S.Zero
        for value, condition in reversed(node.args):
            if condition is sympy.true:
                result = self(value)
            elif condition.has(Member, Index) and (self.of_state | self.of_time).isdisjoint(names_in(condition)):
                result = sympy.Piecewise((self(value), condition), (result, True), evaluate=False)
            else:  # unequal weights, so that "x if condition else -x" does not cancel
                result = (4 * self(value) + 3 * result) / 7
        return result

    def _difference(self, node: Expr) -> list[Expr]:
        """The terms that are added in a difference such as B - c or k*(B - c). It is empty for anything else."""
        sign = -1 if node.is_Mul and node.as_coeff_Mul()[0] < 0 else 1
        for factor in sympy.Mul.make_args(node):
            if factor.is_Add and self._reads_state(factor):
                added = [term for term in factor.args if sign * term.as_coeff_Mul()[0] > 0]
                if 0 < len(added) < len(factor.args):
                    return added
        return []

    def _where_positive(self, node: Expr) -> Expr:
        """A difference cannot be positive while all that it adds is zero."""
        if not (added := self._difference(node)):
            return node
        return sympy.Piecewise((node, sympy.Ne(sympy.Add(*added), 0, evaluate=False)), (0, True), evaluate=False)
