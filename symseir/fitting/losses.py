"""The likelihoods, each written as a sum of squared deviance residuals so that one optimiser serves all."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import betaln, gammaln, xlogy

type Array = NDArray[np.float64]

LOSSES = ("squares", "poisson", "negbin")
SMALLEST_MEAN = 1e-9  # a count's mean is held above this, so that an impossible count costs much but not inf
SIZES = (1e-2, 1e8)  # of the negative binomial: from very overdispersed to practically Poisson


def variance(loss: str, mean: Array, size: Array | None) -> Array:
    """The variance of each observation; for `squares`, up to a common factor."""
    if loss == "squares":
        return np.ones_like(mean)
    mean = np.maximum(mean, SMALLEST_MEAN)
    return mean if size is None else mean + mean * mean / size


def _excess(count: Array, mean: Array) -> Array:
    """count log(count/mean) - (count - mean), without cancellation where the two are close."""
    u = (count - mean) / mean
    exact = xlogy(count, count / mean) - (count - mean)
    return np.where(np.abs(u) < 1e-3, mean * u * u * (1 / 2 - u * (1 / 6 - u * (1 / 12 - u / 20))), exact)


def residuals(loss: str, data: Array, mean: Array, size: Array | None) -> tuple[Array, Array | None]:
    """Residuals whose squares sum to the deviance, and their derivatives in `mean` (None where all are 1)."""
    if loss == "squares":
        return mean - data, None
    held = np.maximum(mean, SMALLEST_MEAN)
    half = _excess(data, held)
    if size is not None:
        half = np.maximum(half - _excess(data + size, held + size), 0)
    gap, spread = held - data, variance(loss, held, size)
    values = np.copysign(np.sqrt(2 * half), gap)
    # The deviance has the slope 2 gap/variance; at a perfect match the ratio tends to 1/sqrt(variance).
    slopes = np.divide(gap, spread * values, out=spread**-0.5, where=np.abs(values) > 1e-7)
    return values, slopes * (mean > SMALLEST_MEAN)


def log_likelihood(loss: str, data: Array, mean: Array, size: Array | float | None) -> float:
    if loss == "squares":
        scatter = max(float(np.mean((mean - data) ** 2)), 1e-300)
        return -len(data) / 2 * (math.log(2 * math.pi * scatter) + 1)
    mean = np.maximum(mean, SMALLEST_MEAN)
    if size is None:
        return float(np.sum(xlogy(data, mean) - mean - gammaln(data + 1)))
    ways = -betaln(size, data + 1) - np.log(size + data)
    of_zero, share = -size * np.log1p(mean / size), mean / (mean + size)
    terms = ways + of_zero + xlogy(data, share)
    return float(terms.sum())


def best_size(data: Array, mean: Array, fitted: float = 0) -> float:
    """The negative binomial's likeliest size k, in variance = mean + mean**2/k.

    With `fitted`, it is Cox and Reid's adjusted estimate instead, which allows for that many parameters
    having been fitted to the same counts, as n - p does for a normal variance.
    """

    def cost(log_size: float) -> float:
        size = math.exp(log_size)
        allowance = fitted / 2 * float(np.mean(np.log1p(np.maximum(mean, 0) / size))) if fitted else 0
        return -log_likelihood("negbin", data, mean, size) - allowance

    return math.exp(minimize_scalar(cost, bounds=np.log(SIZES), method="bounded", options={"xatol": 1e-5}).x)
