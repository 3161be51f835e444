"""How the noise grows with the mean, for least squares on the increases of running totals.

Those are counts, whose variance is far from constant. The estimates of least squares stay sound, but its usual
intervals are too narrow. The variance is taken as a + b*mean + c*mean**2, with the coefficients averaged over
a few shapes in proportion to their restricted likelihood (REML) in the linearised model.
"""

import numpy as np

from symseir.fitting.losses import Array

# From constant noise, by way of Poisson's, to a constant coefficient of variation; the average mean is 1.
_SHAPES = np.array([[1, b, 0] for b in (0, 1, 10)] + [[1e-3, 1, c] for c in (0, 0.3, 1, 3, 10, 30, 100)])


def powers(mean: Array) -> Array:
    """The columns 1, mean and mean**2, which the coefficients multiply."""
    return np.vander(np.abs(mean), 3, increasing=True)


def coefficients(mean: Array, residuals: Array, directions: Array) -> Array:
    """`directions` has an orthonormal column for each way in which the fit could move the means."""
    units = (float(np.abs(mean).mean()) or 1.0) ** -np.arange(3.0)
    freedom, costs, found = len(mean) - directions.shape[1], [], []
    for shape in _SHAPES * units:
        spread = np.sqrt(powers(mean) @ shape)
        basis, triangle = np.linalg.qr(directions / spread[:, None])
        left = residuals / spread - basis @ (basis.T @ (residuals / spread))
        scale = max(float(left @ left) / freedom, 1e-300)
        costs.append(freedom / 2 * np.log(scale) + np.log(spread).sum() + np.log(np.abs(triangle.diagonal())).sum())
        found.append(scale * shape)
    weights = np.exp(min(costs) - np.array(costs))
    return np.asarray(weights @ np.array(found) / weights.sum())
