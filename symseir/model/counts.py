"""A state as numbers of individuals, which random runs and the probability of an outbreak need."""

import math
from collections.abc import Sequence

NEARLY_WHOLE = 1e-9  # a value this close to a whole number counts as that number


def is_whole(state: Sequence[float]) -> bool:
    return all(abs(value - round(value)) <= NEARLY_WHOLE for value in state)


def is_in_proportions(state: Sequence[float]) -> bool:
    """Whether some value is a fraction, and none is above 1."""
    return max(state) <= 1 + NEARLY_WHOLE and not is_whole(state)


def whole_counts(state: Sequence[float]) -> list[float]:
    """Each value rounded down or up, so that the running total stays nearest to the true one."""
    counts, carry = [], 0.5
    for value in state:
        whole = math.floor(value + NEARLY_WHOLE)
        carry += max(value - whole, 0.0)
        counts.append(float(whole + (carry >= 1)))
        carry %= 1
    return counts
