"""The part of the running cost that is spent on the controls, for the comparison of strategies."""

from collections.abc import Iterator

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.controlling.problem import ControlProblem
from symseir.errors import listing
from symseir.model.expressions.exact import exact
from symseir.model.expressions.symbols import t
from symseir.model.text_printer import Printer

_PROBES = 8


class Spending:
    """`rate` is what the controls add to the running cost, at the same state.

    It leaves out `burdens`: the terms of the state that the controls can only lower, such as the new infections
    beta*(1 - u)*S*I. Their fall is the effect of a strategy, and would otherwise cancel its price.
    """

    def __init__(self, problem: ControlProblem) -> None:
        self._problem, self._states = problem, set(problem.states)
        self._idle = {control.symbol: exact(repr(control.baseline)) for control in problem.controls}
        terms, probes = self._terms(problem.model.expand(problem.running)), list(self._probes())
        self.burdens = [x for x in terms if x.free_symbols & self._states and self._only_falls(x, probes)]
        prices = sympy.Add(*(x for x in terms if x not in self.burdens))
        self.rate = prices - prices.xreplace(self._idle)

    def _terms(self, cost: Expr) -> list[Expr]:
        """Those that read a control. A common factor, such as a discount, is multiplied into a sum over the state."""
        moving = [x for x in cost.args if not x.free_symbols.isdisjoint(self._idle)]
        if cost.is_Add:
            return [term for x in moving for term in self._terms(x)]
        if cost.is_Mul and len(moving) == 1 and moving[0].is_Add and moving[0].free_symbols & self._states:
            common = sympy.Mul(*(x for x in cost.args if x is not moving[0]))
            return [common * term for term in self._terms(moving[0])]
        return [cost]

    def _probes(self) -> Iterator[dict[Symbol, Expr]]:
        """Times of the run, with positive states near the initial one, and controls at and between their bounds."""
        problem, random = self._problem, np.random.default_rng(0)
        little = 0.01 * max(abs(problem.values[x.name]) for x in problem.model.compartments) or 1.0
        shares = random.random((_PROBES, len(problem.controls)))
        shares[0], shares[1] = 0, 1
        for time, row in zip(np.linspace(problem.end, problem.start, _PROBES).tolist(), shares, strict=True):
            point = {Symbol(name): value for name, value in problem.values.items()}
            for x in (x for x in (*problem.states, *problem.passive) if x not in problem.model.parameters):
                point[x] = point.get(x, 0.0) + little * random.random()
            point |= {x: data.at(time) for x, data in problem.model.series.items()} | {t: time}
            for control, share in zip(problem.controls, row, strict=True):
                point[control.symbol] = float(np.interp(share, (0, 1), (control.low, control.high)))
            yield {x: sympy.Float(value) for x, value in point.items()}

    def _only_falls(self, term: Expr, probes: list[dict[Symbol, Expr]]) -> bool:
        idle, has_fallen = {x.symbol: sympy.Float(x.baseline) for x in self._problem.controls}, False
        for point in probes:
            change = term.xreplace(point) - term.xreplace(point | idle)
            if not change.is_nonpositive:
                return False
            has_fallen = has_fallen or bool(change.is_negative)
        return has_fallen

    def cautions(self) -> Iterator[str]:
        problem = self._problem
        if self.burdens:
            terms = listing(map(Printer(problem.declared), self.burdens), 2)
            yield f"the control cost leaves out {terms}, which the controls can only lower"
        read = problem.reads([problem.running, problem.terminal]) & (self._states - {*problem.model.compartments})
        rates = {x: sympy.Add(*(flow.rate for flow in problem.flows if flow.target == x)) for x in read}
        if doses := sorted(str(x) for x, rate in rates.items() if rate != 0 and self._is_idle(rate)):
            yield (
                f"the control cost leaves out the cost of the counter {listing(doses, 3)}. "
                "To include it, put the rate of that counter in the cost to minimise"
            )

    def _is_idle(self, rate: Expr) -> bool:
        return bool(self._problem.model.expand(rate).xreplace(self._idle) == 0)
