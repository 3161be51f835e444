"""The fitted curves between the data, with their uncertainty."""

from typing import NamedTuple

import numpy as np
lazy from scipy import stats

from symseir.fitting.augmented_model import system_for
from symseir.fitting.losses import SMALLEST_MEAN, Array
from symseir.fitting.predictor import Predictor
from symseir.fitting.results import ESTIMATED, Fit

_POINTS = 300


class Curve(NamedTuple):
    """`of_curve` is the 95 % confidence band and `of_data` the prediction band: (low, high), or None."""

    t: Array
    mean: Array
    of_curve: tuple[Array, Array] | None
    of_data: tuple[Array, Array] | None


def curves(result: Fit) -> list[Curve]:
    """One for each series. A counter's increments exist only at the data's own times."""
    basis, information = result._basis, result._basis.information
    series = [
        one
        if one.opens is not None
        else one._replace(times=np.union1d(one.times, np.linspace(one.times[0], one.times[-1], _POINTS)))
        for one in basis.observations.series
    ]
    system = system_for(basis.rewritten, basis.unknowns, basis.wanted)
    means, slopes = Predictor(system, basis.unknowns, series, None).with_slopes(basis.at)
    cuts = np.cumsum([len(one.times) for one in series])[:-1]
    has_intervals, found = any(estimate.status == ESTIMATED for estimate in result.parameters.values()), []
    for one, fitted, mean, slope in zip(
        series, result.series, np.split(means, cuts), np.split(slopes, cuts), strict=True
    ):
        if not has_intervals:
            found.append(Curve(one.times, mean, None, None))
            continue
        error = np.linalg.norm(slope @ information.root, axis=1)
        floor = -np.inf if one.observed.signed else 0
        reach = information.quantile * error
        of_curve = np.maximum(mean - reach, floor), mean + reach
        if result.loss == "squares":
            reach = information.quantile * np.sqrt(error**2 + information.noise(mean))
            of_data = np.maximum(mean - reach, floor), mean + reach
        else:  # a negative binomial whose variance includes the curve's uncertainty as well as the noise
            held = np.maximum(mean, SMALLEST_MEAN)
            size = 1 / np.clip((error / held) ** 2 + 1 / (fitted.dispersion or np.inf), 1e-9, 1e9)
            low, high = (stats.nbinom.ppf(level, size, size / (size + held)) for level in (0.025, 0.975))
            of_data = low, high
        found.append(Curve(one.times, mean, of_curve, of_data))
    return found
