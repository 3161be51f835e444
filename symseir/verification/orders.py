"""The order that the errors at halved steps show, or the reason why they show none."""

import itertools
import math
from collections.abc import Sequence

from symseir.verification.results import Finding

TOLERANCE = 0.25
_SETTLED = 0.15  # two slopes in a row that differ by less show the asymptotic order
_ASYMPTOTIC = 0.2  # relative errors above this say nothing about the order


def slopes(errors: Sequence[float], floor: float) -> list[float]:
    """The order shown by each halving, up to the first error that is not above `floor`."""
    usable = itertools.takewhile(lambda error: error > floor, errors)
    return [math.log2(a / b) for a, b in itertools.pairwise(usable) if max(a, b) < math.inf and b < _ASYMPTOTIC]


def judge(errors: Sequence[float], floor: float, order: int, roughness: str | None) -> Finding:
    """The verdict on `errors`. Each belongs to half the step of the one before."""
    found = slopes(errors, floor)
    if not found:
        if min(errors, default=math.inf) > floor:
            return "unmeasured", None, "the steps that were tried are all too long for this model"
        if max(errors) <= floor:
            return "unmeasured", None, "the method is exact here, to round-off"
        return "unmeasured", None, "the error reaches round-off before two steps can be compared"
    last = found[-1]
    settled = len(found) > 1 and abs(last - found[-2]) < _SETTLED
    if abs(last - order) <= TOLERANCE:
        return "pass", last, f"order {last:.2f}, expected {order}"
    if last > order:
        return (
            "unmeasured",
            None,
            f"the error falls at order {last:.2f}, faster than {order}, until round-off",
        )
    if roughness:
        return "unmeasured", None, f"order {last:.2f} and not {order}, but {roughness}"
    if settled and last < order - 2 * TOLERANCE:
        return "fail", last, f"order {last:.2f}, expected {order}"
    ending = "round-off" if min(errors) <= floor else "the shortest step"
    return "unmeasured", None, f"the order, {last:.2f}, had not settled when {ending} was reached"
