"""Events that wait for a time, such as `when = "t > 30"`. SBML has no other way to write a timed event."""

import itertools
from collections.abc import Collection

import sympy
from sympy import Expr, Symbol

from symseir.model.declaration import Event
from symseir.model.expressions.exact import exact
from symseir.model.expressions.symbols import t
from symseir.model.model import Model


def trigger_times(event: Event, model: Model, constants: Collection[Symbol], end: float) -> list[float] | None:
    """When the event fires, up to `end`. None unless its condition only compares the time with `constants`."""
    condition = model.expand(event.when)
    if not all(x == t or x in constants for x in condition.free_symbols) or condition.has(sympy.floor):
        return None
    condition = condition.xreplace(dict(model.values))
    first, last = (exact(repr(float(time))) for time in (model.time.start, end))
    moments: set[Expr] = {first, last}
    for comparison in condition.atoms(sympy.Rel):
        difference = comparison.lhs - comparison.rhs
        if not difference.is_polynomial(t) or not (slope := difference.diff(t)).is_number or slope == 0:
            return None
        if first < (root := -difference.xreplace({t: sympy.S.Zero}) / slope) < last:
            moments.add(root)
    # The condition is tested at each moment, and in the stretch after it.
    tests = [(a, time) for a, b in itertools.pairwise(sorted(moments)) for time in (a, (a + b) / 2)]
    found, has_held = [], not event.at_start
    for moment, time in (*tests, (last, last)):
        holds = bool(condition.xreplace({t: time}))
        if holds and not has_held:
            found.append(float(moment))
        has_held = holds
    return found[:1] if event.once else found
