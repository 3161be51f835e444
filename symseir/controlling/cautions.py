"""What a user should know before trusting an optimum that has passed its checks."""

from collections.abc import Iterator

import numpy as np

from symseir.controlling.optimiser import Optimum
from symseir.controlling.passes import Passes
from symseir.controlling.problem import ControlProblem
from symseir.model.members import family_of

_OTHER_OPTIMUM = 0.01  # a start that ends higher by this share of the cost has found another optimum
_OTHER_CONTROLS = 0.05  # of their range, as a root mean square over time


def cautions(problem: ControlProblem, optimum: Optimum, without: tuple[Passes, float] | None) -> Iterator[str]:
    best, times = optimum.start_costs[0], optimum.passes.grid.times
    direct = {x for flow in problem.flows for x in flow.rate.free_symbols} & {x.symbol for x in problem.controls}
    for x in problem.following:  # such as beta = "R0*gamma", by which treatment would also raise transmission
        if (causes := direct & problem.reads([x])) and x in problem.reads(flow.rate for flow in problem.flows):
            yield (
                f"the parameter {x} is computed from the control {min(map(str, causes))}, so it changes in time too. "
                f"If {x} should stay constant, give it a number, as in --set {x}={problem.following[x]:.6g}"
            )
    if others := [cost for cost in optimum.start_costs if cost - best > _OTHER_OPTIMUM * optimum.scale]:
        yield (
            f"{len(others)} of {len(optimum.start_costs)} starts ended at a higher cost, from {others[0]:.4g} upward. "
            "So there may be several local optima: try more --starts"
        )
    if optimum.doubt > _OTHER_CONTROLS:
        yield (
            "some starts reached the lowest cost with clearly different controls. "
            "So the cost is reliable, but other courses of the controls are as good"
        )
    columns = dict(zip(problem.model.compartments, optimum.passes.states.T, strict=False))
    largest = max(np.abs(column).max() for column in columns.values())
    for x, column in columns.items():
        if family_of(x) not in problem.declared.signed and column.min() < -1e-6 * largest:
            yield (
                f"with these controls {x} falls to {column.min():.4g} at t = {times[column.argmin()]:.6g}. "
                f"A flow out of {x} should be zero when {x} is empty"
            )
    if without is None:
        yield (
            "without control the model cannot be solved to the end, or the cost is not finite. "
            "So there is nothing to compare with"
        )


def reversed_flows(problem: ControlProblem, passes: Passes, without: Passes) -> Iterator[str]:
    """A caution if the controls turn a flow backwards, as 1 - u - w does where u + w is more than 1."""
    controls, signed = {x.symbol for x in problem.controls}, set(problem.declared.signed)
    flows = [
        flow
        for flow in problem.model.flows
        if controls & problem.reads([flow.rate])
        and signed.isdisjoint(family_of(x) for x in (flow.source, flow.target) if x is not None)
    ]
    rates = passes.functions.of_state([flow.rate for flow in flows])
    for flow, column, usual in zip(flows, passes.along(rates).T, without.along(rates).T, strict=False):
        if usual.min() >= 0 and usual.any() and column.min() < -1e-6 * np.abs(column).max():
            yield (
                f"with these controls the flow {flow.label} runs backwards, with the rate {column.min():.4g} "
                f"at t = {passes.grid.times[column.argmin()]:.6g}. If it should not, narrow the bounds"
            )
            return
