"""What the information matrix says at an optimum: whether it is one, and what the data determine."""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from symseir.fitting import losses, variance_function
from symseir.fitting.likelihood import Evaluation, Likelihood
from symseir.fitting.losses import Array

VAGUE = math.log(100)  # an interval that is wider than this factor on either side is of no use
_NEGLIGIBLE = 0.01  # a fall in the deviance, over its scale: the step to it is a tenth of a standard error
_INVOLVED = 1e-3  # share of a flat direction from which a quantity counts as moved by it


class Information:
    """Fisher's information J'WJ, held as the singular values of the weighted sensitivities."""

    def __init__(self, likelihood: Likelihood, point: Evaluation) -> None:
        loss, data, exact = likelihood.loss, likelihood.data, likelihood.predictor.exact
        count = len(point.at)
        self.size = likelihood.sizes(point.mean, count)
        weighted = point.slopes / np.sqrt(losses.variance(loss, point.mean, self.size))[:, None]
        weighted[(point.mean <= losses.SMALLEST_MEAN) & (loss != "squares")] = 0
        lengths = np.linalg.norm(weighted, axis=0)
        self.idle = lengths <= 1e-13 * lengths.max()
        self._lengths = np.where(self.idle, 1, lengths)
        # With columns of one length, a small singular value means similar effects, whatever the units.
        effects, singular, directions = np.linalg.svd(weighted * ~self.idle / self._lengths, full_matrices=False)
        cut = 1e-7 if exact else 1e-5
        kept = singular > cut
        self.rank, self._flat = int(kept.sum()), directions[~kept]
        self.freedom = len(data) - self.rank
        values, slopes = losses.residuals(loss, data, point.mean, point.size)
        deviance = float(values @ values) / self.freedom
        # Data without noise leave only the solver's error, which tells nothing and cannot be reduced.
        noise = max(deviance, 1e-12 * float(np.mean(data**2)) + 1e-300 if loss == "squares" else 1)
        self.noiseless = loss == "squares" and noise > deviance
        self.scale = noise if loss == "squares" else 1.0
        self.root = directions[kept].T / singular[kept] / self._lengths[:, None] * math.sqrt(self.scale)
        """The covariance of the coordinates is root root'."""
        self._plain_root, self._noise_terms = self.root, np.array([self.scale, 0, 0])
        self.has_variance_function = likelihood.has_totals and loss == "squares" and not self.noiseless
        if self.has_variance_function:  # the sandwich estimate
            self._noise_terms = variance_function.coefficients(point.mean, values, effects[:, kept])
            self.root = self.root @ (effects[:, kept].T * np.sqrt(self.noise(point.mean) / self.scale))
        self.quantile = float(ndtri(0.975) if loss == "poisson" else stdtrit(self.freedom, 0.975))
        jacobian = point.slopes if slopes is None else point.slopes * slopes[:, None]
        self.sides = _sides(likelihood, point, values, jacobian, noise)
        inside = (jacobian / self._lengths)[:, (self.sides == 0) & ~self.idle]
        gain = inside @ np.linalg.lstsq(inside, values, rcond=max(cut, 1e-6))[0]
        # A moving jump puts corners in the likelihood, where the gradient need not vanish.
        self.converged = bool(gain @ gain <= (_NEGLIGIBLE if exact else 0.25) * noise)

    def determines(self, gradient: Array) -> bool:
        """Whether a function with this gradient is the same along every flat direction."""
        scaled = np.where(self.idle, 0, gradient / self._lengths)
        if np.abs(gradient[self.idle]).sum() > 1e-6 * np.abs(gradient).sum():
            return False
        return bool(np.linalg.norm(self._flat @ scaled) <= _INVOLVED * np.linalg.norm(scaled))

    def reach(self, gradient: Array) -> float:
        """Half the width of the 95 % interval of a function with this gradient, by the delta method."""
        return self.quantile * float(np.linalg.norm(gradient @ self.root))

    def noise(self, mean: Array) -> Array:
        """The variance of an observation with this mean, under least squares."""
        return np.asarray(variance_function.powers(mean) @ self._noise_terms)

    def inflation(self, gradient: Array) -> float:
        """How many times as large a function's variance is as it would be if the noise were constant."""
        return float(np.sum((gradient @ self.root) ** 2) / (np.sum((gradient @ self._plain_root) ** 2) or 1))

    def ridges(self) -> list[list[int]]:
        """The sets of coordinates that can change together without changing any prediction."""
        linked = np.abs(self._flat.T @ self._flat) > _INVOLVED**2
        ridges: list[set[int]] = []
        for i in np.flatnonzero(linked.diagonal() & ~self.idle):
            members = set(np.flatnonzero(linked[i] & linked.diagonal() & ~self.idle).tolist())
            touching = [ridge for ridge in ridges if ridge & members]
            ridges = [ridge for ridge in ridges if not ridge & members] + [members.union(*touching)]
        return [sorted(ridge) for ridge in ridges]


def _sides(likelihood: Likelihood, point: Evaluation, values: Array, jacobian: Array, noise: float) -> Array:
    """-1 or 1 for each coordinate that has run into its lower or upper bound, and 0 for the others.

    It has when Newton's step would cross the bound and almost nothing is gained on the way there. Near
    zero the likelihood is linear in a rate, so the rest of the way counts as 1 in its logarithm; and
    likewise in its reciprocal on the way to infinity.
    """
    gradient, curvature = values @ jacobian, (jacobian**2).sum(axis=0)
    way = np.where(gradient > 0, point.at - likelihood.low, likelihood.high - point.at)
    heading_back = np.isinf(way) & (gradient * point.at > 0)  # towards the start, and so not to a limit
    way = np.where(likelihood.logarithmic & ~heading_back, np.minimum(way, 1), np.minimum(way, 1e30))
    stopped = (np.abs(gradient) > curvature * way) & (2 * np.abs(gradient) * way < _NEGLIGIBLE * noise)
    return np.asarray(-np.sign(gradient) * (stopped | (way < 1e-7) & (gradient != 0)))
