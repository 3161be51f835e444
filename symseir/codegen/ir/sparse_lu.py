"""The plan of a sparse LU factorisation: the order of the pivots, and the zero entries that become nonzero.

A pattern has one whole number for each row, in which bit j is set if column j may be nonzero. Pivots stay on the
diagonal. So the plan does not depend on the values, and a compartment that is exactly zero stays exactly zero.
"""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

MOST_OPERATIONS = 300_000_000  # of one factorisation


class Elimination(NamedTuple):
    order: list[int]  # of the pivots
    filled: list[int]  # the pattern of L and U together
    operations: int


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def plan_elimination(pattern: Sequence[int]) -> Elimination | None:
    """Markowitz's rule: take next the pivot that changes the fewest entries. None if the work is too great."""
    rows = [row | 1 << i for i, row in enumerate(pattern)]  # without the columns that have been eliminated
    columns = [0] * len(rows)
    for i, row in enumerate(rows):
        for j in bits(row):
            columns[j] |= 1 << i
    filled, order, operations = list(rows), [], 0

    def cost(k: int) -> int:
        return (rows[k].bit_count() - 1) * (columns[k].bit_count() - 1)

    queue = sorted((cost(k), k) for k in range(len(rows)))
    while queue:
        queued, k = heapq.heappop(queue)
        if queued < cost(k):  # its cost has grown since it was put in the queue
            heapq.heappush(queue, (cost(k), k))
            continue
        order.append(k)
        operations += cost(k)
        if operations > MOST_OPERATIONS:
            return None
        right, below = rows[k] ^ 1 << k, columns[k] ^ 1 << k
        for i in bits(below):
            rows[i] = rows[i] ^ 1 << k | right
            filled[i] |= right
        for j in bits(right):
            columns[j] = columns[j] ^ 1 << k | below
    return Elimination(order, filled, operations)
