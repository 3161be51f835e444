"""Profile likelihood intervals, for a coordinate or for any smooth function of them such as log R0.

The function is tied to a target by one more, stiff, residual. Wherever the optimiser then ends is the best
fit among those with the same value of the function, so it lies on the profile exactly.
"""

import math

from scipy.optimize import brentq

from symseir.errors import RunError
from symseir.fitting.information import VAGUE, Information
from symseir.fitting.likelihood import Evaluation, Likelihood, Penalty
from symseir.fitting.losses import Array

_STIFFNESS = 100.0  # of the tie, in standard errors
_PRECISION = 1e-4  # of -2 log likelihood


class BetterFit(Exception):
    """A profile has led to a better fit than the optimum that it started from."""

    def __init__(self, point: Evaluation) -> None:
        self.point = point


def profile_end(
    likelihood: Likelihood, best: Evaluation, information: Information, function: Penalty, side: int
) -> float:
    """The function's value where the profile leaves the 95 % region or meets a bound; infinite if neither."""
    centre, gradient = function(best.at)
    reach, count = information.reach(gradient), len(likelihood.data)
    limit = information.quantile**2
    if likelihood.loss != "poisson":  # the noise is estimated too; for a linear model this is exact
        limit = count * math.log1p(limit * information.inflation(gradient) / information.freedom)
    if information.noiseless:  # the interval is so short that the likelihood is quadratic on it
        return centre + side * reach
    weight = _STIFFNESS * information.quantile / reach * math.sqrt(information.scale)
    path, tolerance = {0.0: best}, _PRECISION / max(count, abs(best.misfit))

    def excess(distance: float) -> float:
        def tie(at: Array) -> tuple[float, Array]:
            value, slopes = function(at)
            return weight * (value - centre - side * distance), weight * slopes

        if distance not in path:
            near = path[max(known for known in path if known < distance)]
            point = likelihood.settle(near.at, near.size, tie, tolerance)
            if point is None:
                raise RunError("the model cannot be run along a profile")
            if point.misfit < best.misfit - 0.01:
                raise BetterFit(point)
            path[distance] = point
        return math.sqrt(max(path[distance].misfit - best.misfit, 0)) - math.sqrt(limit)

    inside, outside = 0.0, min(reach / 2, 0.5)
    while excess(outside) < 0:
        value = function(path[outside].at)[0]
        if abs(value - centre) < outside - (outside - inside) / 2:  # bounds keep it from following
            return value
        if outside > max(2 * VAGUE, 10 * reach):
            return side * math.inf
        inside, outside = outside, outside * 1.6
    distance = brentq(excess, inside, outside, xtol=3e-4 * min(reach, outside))
    excess(distance)
    return function(path[distance].at)[0]
