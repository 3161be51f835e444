"""Partial rank correlation coefficients (Marino, Hogue, Ray and Kirschner 2008)."""

import math
from collections.abc import Mapping

import numpy as np
lazy from scipy.stats import rankdata

from symseir.errors import InputError

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)  # of the quantiles that make bands


def partial_rank_correlations(inputs: Mapping[str, np.ndarray], outcome: np.ndarray) -> dict[str, float]:
    """For each input, its correlation with the outcome in ranks, once the other inputs are regressed out."""
    data = np.column_stack([*inputs.values(), outcome])
    data = data[~np.isnan(data).any(axis=1)]
    if len(data) < len(inputs) + 2:
        raise InputError(
            f"partial rank correlations of {len(inputs)} names need at least {len(inputs) + 2} runs "
            f"with an outcome, and there are {len(data)}"
        )
    ranks = (rankdata(data, axis=0) - (len(data) + 1) / 2) / len(data) ** 1.5  # columns of length about 0.3
    ranks = np.asarray(np.linalg.qr(ranks, mode="r"))  # the same inner products, in a few rows
    found = {}
    for position, name in enumerate(inputs):
        pair, others = ranks[:, [position, -1]], np.delete(ranks, [position, -1], axis=1)
        own, result = (pair - others @ np.linalg.lstsq(others, pair, rcond=1e-10)[0]).T
        lengths = np.linalg.norm(own), np.linalg.norm(result)
        # Nothing is left of a constant, or of what the other inputs explain entirely.
        found[name] = float(np.clip(own @ result / math.prod(lengths), -1, 1)) if min(lengths) > 1e-10 else math.nan
    return found
