"""Butcher's order conditions: one for each rooted tree. With rational coefficients they are tested exactly."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

Tree = tuple[Any, ...]  # a root's subtrees, sorted; the single vertex is ()
Matrix = Sequence[Sequence[Any]]


@cache
def trees(vertices: int) -> frozenset[Tree]:
    if vertices == 1:
        return frozenset({()})
    return frozenset(grown for tree in trees(vertices - 1) for grown in _with_leaf(tree))


def _with_leaf(tree: Tree) -> Iterator[Tree]:
    yield tuple(sorted((*tree, ())))
    for i, branch in enumerate(tree):
        for grown in _with_leaf(branch):
            yield tuple(sorted((*tree[:i], grown, *tree[i + 1 :])))


def _vertices(tree: Tree) -> int:
    return 1 + sum(map(_vertices, tree))


def _density(tree: Tree) -> int:
    return _vertices(tree) * math.prod(map(_density, tree))


def _stage_weights(tree: Tree, matrix: Matrix, gammas: Matrix | None) -> list[Any]:
    branches = [_stage_weights(branch, matrix, gammas) for branch in tree]
    weights = [math.prod(_dot(row, branch) for branch in branches) for row in matrix]
    if gammas is not None and len(branches) == 1:  # the Jacobian in a Rosenbrock stage is a vertex with one child
        weights = [weight + _dot(row, branches[0]) for weight, row in zip(weights, gammas, strict=True)]
    return weights


def _dot(left: Sequence[Any], right: Sequence[Any]) -> Any:
    return sum(a * b for a, b in zip(left, right, strict=False))


def order_of(
    matrix: Matrix, weights: Sequence[Any], gammas: Matrix | None = None, fraction: float = 1, round_off: float = 0
) -> int:
    """The largest p such that the method meets the condition of every tree with at most p vertices.

    `gammas` makes it a Rosenbrock method. With `fraction`, the weights are for that part of a step.
    """

    def holds(tree: Tree) -> bool:
        value = _dot(weights, _stage_weights(tree, matrix, gammas)) * _density(tree)
        return bool(abs(value - fraction ** _vertices(tree)) <= round_off)

    order = 0
    while all(map(holds, trees(order + 1))):
        order += 1
    return order
