"""Checks of a finished fit: whether the residuals suit the loss, and whether the fitted model runs soundly."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import chdtrc, fdtrc

from symseir.errors import SymseirError, collecting_warnings
from symseir.fitting import losses
from symseir.fitting.likelihood import Evaluation, Likelihood
from symseir.fitting.losses import Array
from symseir.model.members import family_of
from symseir.model.model import Model
from symseir.simulation._simulate import simulate
lazy from symseir.analysis import r0


def doubts(likelihood: Likelihood, point: Evaluation, freedom: int) -> Iterator[str]:
    loss, data = likelihood.loss, likelihood.data
    values, _ = losses.residuals(loss, data, point.mean, point.size)
    deviance = float(values @ values)
    if loss == "poisson" and deviance > 1.5 * freedom and chdtrc(freedom, deviance) < 1e-3:
        yield (
            f"The counts scatter {deviance / freedom:.3g} times as much as Poisson counts do, in variance, so "
            "the intervals are too narrow. Try --loss negbin."
        )
    if loss == "squares" and likelihood.has_totals:
        yield (
            "The errors of running totals are not independent, so their increases were fitted. The intervals allow "
            "for noise that grows with the counts. For counts, --loss negbin gives more precise estimates."
        )
    spreads = {}
    for one, part in zip(likelihood.predictor.series, likelihood.parts, strict=True):
        name, own, count = one.name, values[part], len(one.values)
        squares = float(own @ own)
        spreads[name] = math.sqrt(squares / count)
        if loss != "squares" and (data[part] > 0)[point.mean[part] <= losses.SMALLEST_MEAN].any():
            yield f"{name} has counts where the model gives none. Check the start and the initial values."
        if point.size is not None and point.size[part.start] > 1000 * max(data[part].max(), 1):
            yield f"{name} scatters no more than Poisson counts do, so k is unbounded: --loss poisson is enough."
        if count < 8 or not squares:
            continue
        if np.sum((point.mean[part] - data[part]) ** 2) > 1.5 * count * np.var(data[part]) > 0:
            yield f"The model follows {name} less closely than a constant would. Look at the plot."
        elif (alike := float(own[1:] @ own[:-1]) / squares) > max(0.5, 3 / math.sqrt(count)):
            yield (
                f"The residuals of {name} keep one sign for long stretches (successive ones correlate by "
                f"{alike:.2f}), so the intervals are too narrow. Look at the plot."
            )
        if loss == "squares" and not likelihood.has_totals and _fans_out(own[np.argsort(point.mean[part])]):
            yield (
                f"{name} scatters more where it is large, but least squares gives every value one variance, so "
                "the intervals may be too narrow. For counts, try --loss negbin."
            )
    widest, narrowest = (choose(spreads, key=spreads.__getitem__) for choose in (max, min))
    if loss == "squares" and spreads[widest] > 4 * spreads[narrowest]:
        yield (
            f"{widest} scatters far more than {narrowest}, but least squares gives them one variance, so it "
            "decides the fit. For counts, try --loss negbin."
        )


def run_warnings(model: Model, values: Mapping[str, float], end: float, backend: str | None) -> list[str]:
    """What `simulate` warns of at these values, judged at every step up to `end` and not only at the data's times."""
    with collecting_warnings() as caught:
        try:
            simulate(model, end=end, parameters=values, backend=backend)
            failures = []
        except SymseirError as error:
            failures = [f"simulate fails: {error.message}"]
    return [f"At the fitted values, {message.rstrip('.')}." for message in dict.fromkeys(caught + failures)]


def never_infected(model: Model, end: float) -> list[str]:
    """The infected compartments, if all of them are empty from the start until `end`."""
    try:
        with collecting_warnings():
            infected, run = r0(model).infected, simulate(model, end=float(end), backend="python")
    except SymseirError:
        return []
    if any(run[name].any() for name in infected):
        return []
    return list(dict.fromkeys(family_of(name) for name in infected))


def _fans_out(residuals: Array) -> bool:
    """Goldfeld and Quandt's test, on residuals in the order of their fitted values."""
    half = len(residuals) // 2
    lower, upper = (float(part @ part) for part in (residuals[:half], residuals[-half:]))
    return upper > 4 * lower and (not lower or fdtrc(half, half, upper / lower) < 1e-3)
