"""Maximum likelihood by SciPy's Gauss-Newton optimisers, from the given values and from seeded others."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, leastsq

from symseir.errors import RunError
from symseir.fitting import losses
from symseir.fitting.losses import Array
from symseir.fitting.predictor import Predictor

ROUGH, FINE = 1e-5, 1e-12  # relative falls in the deviance at which a descent stops
_FAILED = 1e100  # every residual where the model cannot be run, which makes the optimiser step back
_SAME = 0.02  # coordinates this close lead to one optimum
_DRAWS = 4  # points tried for each further start; the best of them are used
_FIRST_SIZE = 5.0

Penalty = Callable[[Array], tuple[float, Array]]
"""One more residual and its gradient."""


class Evaluation(NamedTuple):
    """Coordinates, with the predictions there, their derivatives, and -2 log likelihood."""

    at: Array
    mean: Array
    slopes: Array
    size: Array | None  # of the negative binomial, for each observation
    misfit: float


class _Known(Exception):
    """A descent has come to an optimum that was found before."""


class Likelihood:
    def __init__(self, predictor: Predictor, loss: str) -> None:
        self.predictor, self.loss = predictor, loss
        self.data = np.concatenate([one.values for one in predictor.series])
        self.has_totals = any(one.totals is not None for one in predictor.series)
        ends = np.cumsum([len(one.values) for one in predictor.series]).tolist()
        self.parts = list(map(slice, [0, *ends], ends, strict=False))
        self.low = np.array([u.coordinate(u.low) for u in predictor.unknowns])
        self.high = np.array([u.coordinate(u.high) for u in predictor.unknowns])
        self.is_unbounded = bool(np.isinf(self.low).all() and np.isinf(self.high).all())
        self.logarithmic = np.array([u.positive for u in predictor.unknowns])
        self.first_size = np.full_like(self.data, _FIRST_SIZE) if loss == "negbin" else None

    def sizes(self, mean: Array, fitted: int = 0) -> Array | None:
        """Each series has its own dispersion."""
        if self.loss != "negbin":
            return None
        size = np.empty_like(mean)
        for part in self.parts:
            size[part] = losses.best_size(self.data[part], mean[part], fitted * len(mean[part]) / len(mean))
        return size

    def misfit(self, mean: Array, size: Array | None) -> float:
        return -2 * losses.log_likelihood(self.loss, self.data, mean, size)

    def descend(
        self,
        start: Array,
        size: Array | None,
        tolerance: float,
        known: Sequence[Evaluation] = (),
        penalty: Penalty | None = None,
        retries: int = 2,
    ) -> Evaluation | None:
        """The nearest optimum with `size` held. None if the model cannot be run or it is one of `known`."""
        visited: dict[bytes, tuple[Array, Array, Array, Array]] = {}
        count = len(self.data) + bool(penalty)
        rough = tolerance == ROUGH or (penalty is not None and not self.predictor.exact)

        def visit(step: Array) -> tuple[Array, Array, Array, Array]:
            key = step.tobytes()
            if key not in visited:
                at = start + step
                if any(max(map(abs, (at - point.at).tolist())) < _SAME for point in known):
                    raise _Known
                try:
                    mean, slopes = self.predictor.with_slopes(at, rough=rough)
                    values, weights = losses.residuals(self.loss, self.data, mean, size)
                    jacobian = slopes if weights is None else slopes * weights[:, None]
                    if penalty:
                        value, gradient = penalty(at)
                        values, jacobian = np.append(values, value), np.vstack([jacobian, gradient])
                except RunError:
                    if not visited:
                        raise
                    mean = values = np.full(count, _FAILED)
                    slopes = jacobian = np.zeros((count, len(at)))
                visited[key] = values, jacobian, mean, slopes
            return visited[key]

        try:
            step = self._minimise(lambda x: visit(x)[0].copy(), lambda x: visit(x)[1], start, tolerance)
            values, jacobian, mean, slopes = visit(step)
        except _Known, RunError:
            return None
        point = Evaluation(start + step, mean, slopes, size, self.misfit(mean, size))
        back = self._way_back(point.at, values, jacobian) if retries else None
        if back is None:
            return point
        return self.descend(back, size, tolerance, penalty=penalty, retries=retries - 1) or point

    def _way_back(self, at: Array, values: Array, jacobian: Array) -> Array | None:
        """A new start, if a logarithm has gone so far out that the likelihood is flat though the optimum is elsewhere.

        Newton's step is then taken in the rate itself, or in its reciprocal.
        """
        far = self.logarithmic & (np.abs(at) > 4)
        if not far.any():
            return None
        step = -(values @ jacobian) / np.maximum((jacobian**2).sum(axis=0), 1e-300)
        stranded = far & (step * at < 0) & (np.abs(step) > 1)
        back = at + stranded * np.sign(step) * np.minimum(np.log1p(np.abs(step)), np.abs(at))
        return back if stranded.any() else None

    def _minimise(
        self, values: Callable[[Array], Array], slopes: Callable[[Array], Array], start: Array, tolerance: float
    ) -> Array:
        """The step from `start` to the optimum. Both methods then begin with a trust region of radius 1."""
        zero, most = np.zeros_like(start), (100 if tolerance == FINE else 20) + 20 * len(start)
        if self.is_unbounded:
            # Levenberg-Marquardt runs in compiled code, which halves the time of a small fit.
            options = {"ftol": tolerance, "xtol": 1e-10, "maxfev": most, "factor": 1.0, "diag": zero + 1}
            return np.asarray(leastsq(values, zero, Dfun=slopes, full_output=True, **options)[0])
        # Started on a bound, SciPy would move inside by 1e-10 and take that for the region's radius.
        margin = np.minimum(1e-8, (self.high - self.low) / 4)
        start[:] = np.clip(start, self.low + margin, self.high - margin)
        bounds = (self.low - start, self.high - start)
        return np.asarray(
            least_squares(values, zero, slopes, bounds, ftol=tolerance, xtol=1e-10, gtol=None, max_nfev=most).x
        )

    def settle(
        self, start: Array, size: Array | None, penalty: Penalty | None = None, tolerance: float = FINE
    ) -> Evaluation | None:
        """The nearest optimum, with its dispersion. That is orthogonal to the mean, so few alternations are needed."""
        point = self.descend(start.copy(), size, tolerance, penalty=penalty)
        for _ in range(20 if self.loss == "negbin" else 0):
            if point is None:
                break
            size = self.sizes(point.mean)
            gain = point.misfit - self.misfit(point.mean, size)
            point = self.descend(point.at.copy(), size, tolerance, penalty=penalty)
            if gain < (1e-4 if penalty else 1e-6):
                break
        return point


def _scattered(likelihood: Likelihood, origin: Array, count: int, seed: int) -> Array:
    """A Latin hypercube that reaches to each bound that is finite, and otherwise a factor of ten away."""
    low = np.where(np.isfinite(likelihood.low), likelihood.low, origin - math.log(10))
    high = np.where(np.isfinite(likelihood.high), likelihood.high, origin + math.log(10))
    random = np.random.default_rng(seed)
    strata = random.permuted(np.tile(np.arange(count), (len(origin), 1)), axis=1).T
    return np.asarray(low + (high - low) * (strata + random.random(strata.shape)) / count)


def optima(likelihood: Likelihood, starts: int, seed: int) -> list[Evaluation]:
    """The distinct optima that the starts lead to, best first; those that might be the best are refined."""
    predictor, size = likelihood.predictor, likelihood.first_size
    origin = np.array([u.coordinate(u.start) for u in predictor.unknowns])
    predictor.progress.stage = f"search 1 of {starts}"
    first = likelihood.descend(origin.copy(), size, ROUGH)
    found = [first] if first else []
    drawn = []
    for at in _scattered(likelihood, origin, _DRAWS * (starts - 1), seed) if starts > 1 else ():
        try:
            values, _ = losses.residuals(likelihood.loss, likelihood.data, predictor.mean(at), size)
        except RunError:
            continue
        drawn.append((float(values @ values), at))
    drawn.sort(key=lambda pair: pair[0])
    for number, (_, at) in enumerate(drawn[: starts - 1], 2):
        predictor.progress.stage = f"search {number} of {starts}"
        if point := likelihood.descend(at.copy(), size, ROUGH, found):
            found.append(point)
    if likelihood.loss == "negbin":
        sized = ((point, likelihood.sizes(point.mean)) for point in found)
        found = [point._replace(size=k, misfit=likelihood.misfit(point.mean, k)) for point, k in sized]
    predictor.progress.stage = "refining the optimum"
    lowest = min((point.misfit for point in found), default=0)
    settled = (likelihood.settle(p.at, p.size) for p in found if p.misfit < lowest + 10)
    best = sorted(filter(None, settled), key=lambda point: point.misfit)
    if not best:
        predictor.with_slopes(found[0].at if found else origin)  # raises, with the cause
        raise RunError("the model cannot be run near any of the starting values")
    return best
